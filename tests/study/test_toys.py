import numpy as np
import pytest

from app.planning.safety import SafetyCheck
from app.study.toys import STEPS, baseline_kwh, offline_kwh, toy_site, toys

TOYS = toys()
every_toy = pytest.mark.parametrize("toy", TOYS, ids=lambda toy: toy.number)


def test_four_have_no_slack_and_five_have_some():
    assert [toy.slack for toy in TOYS] == [False] * 4 + [True] * 5
    for toy in TOYS:
        assert toy.visits[-1].departure - toy.visits[0].arrival <= 3600 * STEPS
        for visit in toy.visits:
            assert (visit.energy_kwh < 3 * (visit.departure - visit.arrival) / 3600) == toy.slack


@pytest.mark.parametrize("toy", TOYS[:4], ids=lambda toy: toy.number)
def test_with_no_slack_the_hidden_phases_pass_the_safety_check_at_full_rate(toy):
    site, hours = toy_site(), toy.visits[0].arrival + 3600 * np.arange(STEPS)
    kw = np.array([3.0 * ((v.arrival <= hours) & (hours < v.departure)) for v in toy.visits])
    limit_kw = np.full((len(site.wiring.lines), STEPS), np.inf)
    assert (SafetyCheck(site).passed([v.slot for v in toy.visits], kw, limit_kw, {}) == kw).all()


@every_toy
def test_pxa_meets_all_demand(toy):
    variant = "p3" if toy.slack else "p1"
    assert offline_kwh(toy, "pxa-offline", variant) == pytest.approx(toy.demand_kwh, rel=2e-4)


@every_toy
def test_one_phase_falls_short_but_by_no_more_than_physics_says(toy):
    assert 1 / 3**0.5 <= baseline_kwh(toy, "worst") / toy.demand_kwh < 0.95
