"""What holds for every strategy, online and offline, on small random garages."""

import itertools
import random
from typing import get_args

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.site.load import build_site
from app.site.spec import OnlineStrategy
from app.study.bound import upper_bound_kwh
from app.study.offline import OFFLINE_STRATEGIES, Search, replay_offline
from app.study.replay import replay
from app.study.visits import Visit, prepare
from tests.sites import MONDAY_8AM

every_strategy = pytest.mark.parametrize("name", get_args(OnlineStrategy) + OFFLINE_STRATEGIES)
seeds = st.integers(0, 2**32 - 1)
TARIFF = {"demand_charge_per_kw": 5, "periods": [{"prices": {"00:00": 0.1, "21:00": 0.3}}]}


def random_garage(dice, line_kw, slot_kw):
    """Four slots, one on a branch circuit, and five visits around midnight."""
    floor = dice.choice([{}, {"min_a": 6}])
    places = [("ab", "main"), ("ab", "pod"), ("bc", "main"), ("ca", "main")]
    site = build_site(
        {
            "id": "small",
            "timezone": "America/Los_Angeles",
            "voltage": 208,
            "step_minutes": dice.choice([30, 60]),
            "objective": dice.choice(["quick_charge", "energy", "cost"]),
            "tariff": TARIFF,
            "circuits": [
                {"id": "main", "max_kw": line_kw, "primary": {"turns_ratio": 2, "max_kw": line_kw}},
                {"id": "pod", "parent": "main", "max_kw": line_kw / 2},
            ],
            "slots": [
                {"ids": [f"s{n}"], "phase": phase, "circuit": circuit}
                | {"max_kw": dice.choice(slot_kw)}
                | floor
                for n, (phase, circuit) in enumerate(places)
            ],
        }
    )
    visits = []
    for _ in range(5):
        arrival = MONDAY_8AM + dice.randrange(12 * 3600, 17 * 3600)
        departure = arrival + dice.randrange(3600, 6 * 3600)
        slot, max_kw = dice.choice(list(site.slots)), dice.choice([None, None, 3.3])
        visits.append(Visit(arrival, departure, dice.uniform(1, 25), slot, max_kw=max_kw))
    return site, prepare(visits, site, paper=dice.random() < 0.3)


def play(site, visits, name):
    if name in OFFLINE_STRATEGIES:
        return replay_offline(site, visits, name, Search(time_limit_s=600, iterations=100))
    return replay(site, visits, name)


def assert_invariants(site, visits, outcome):
    assert [stay.visit for stay in outcome.stays] == visits
    assert outcome.fallbacks == 0
    assert outcome.solver
    assert_one_car_a_slot(site, outcome.stays)
    assert_energy_adds_up(site, visits, outcome)
    assert_lines_hold(site, outcome)


def assert_one_car_a_slot(site, stays):
    parked = [stay for stay in stays if stay.slot]
    assert all(stay.phase == site.slots[stay.slot].phase for stay in parked)
    for first, second in itertools.combinations(parked, 2):
        assert first.slot != second.slot or first.visit.departure <= second.visit.arrival
    for refused in (stay.visit for stay in stays if not stay.slot):
        present = [s for s in parked if s.visit.arrival <= refused.arrival < s.visit.departure]
        assert len(present) == len(site.slots)


def assert_energy_adds_up(site, visits, outcome):
    for stay in outcome.stays:
        visit, slot_kw = stay.visit, site.slots[stay.slot].max_kw if stay.slot else 0
        most_kwh = min(slot_kw, visit.max_kw or slot_kw) * (visit.departure - visit.arrival) / 3600
        assert 0 <= stay.delivered_kwh <= min(visit.energy_kwh, most_kwh) + 1e-6
    for index, phase in enumerate(("ab", "bc", "ca")):
        by_car = sum(stay.delivered_kwh for stay in outcome.stays if stay.phase == phase)
        assert sum(kwh[index] for kwh in outcome.phase_kwh.values()) == pytest.approx(by_car)
    delivered_kwh = sum(stay.delivered_kwh for stay in outcome.stays)
    assert 0 < delivered_kwh <= upper_bound_kwh(site, visits) + 1e-6


def assert_lines_hold(site, outcome):
    """Also from the energy alone: a quarter-hour's mean is within a limit that always held."""
    assert 0 < outcome.worst_line_load <= 1 + 1e-6
    for quarter_kwh in outcome.phase_kwh.values():
        for x, y in itertools.combinations(quarter_kwh, 2):
            assert 4 * (x * x + y * y + x * y) ** 0.5 <= site.circuits["main"].max_kw + 1e-5


@every_strategy
@settings(max_examples=6)
@given(seeds)
def test_invariants_hold_on_a_tight_supply(name, seed):
    site, visits = random_garage(random.Random(seed), line_kw=6, slot_kw=[3.5, 7])
    assert_invariants(site, visits, play(site, visits, name))


@every_strategy
@settings(max_examples=3)
@given(seeds)
def test_with_room_on_the_lines_every_parked_car_is_filled(name, seed):
    site, visits = random_garage(random.Random(seed), line_kw=100, slot_kw=[7])
    outcome = play(site, visits, name)
    assert_invariants(site, visits, outcome)
    for stay in outcome.stays:
        assert stay.delivered_kwh == pytest.approx(stay.demand_kwh * bool(stay.slot), abs=0.02)
