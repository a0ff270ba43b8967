"""Fixed seeds, with the faults that the service withstands."""

import pytest

from app.simulation.faults import FAULTS, draw
from app.simulation.run import simulate
from app.simulation.seeds import report

NOT_WITHSTOOD = {
    *("service_clock", "no_show", "meter_sees_chargers"),
    *("edit_connectors", "edit_charger_id", "edit_slot_id"),
    *("edit_tariff", "edit_currency", "edit_time_zone"),
}
# During these, a driver is told "charging". All else must hold.
OUTAGES = {"network_cut", "power_cut", "restart"}
WITHSTOOD = [name for name in FAULTS if name not in NOT_WITHSTOOD]

SEEDS = (2, 19, 22)
SEEDS_WITH_OUTAGES = (3, 7, 9, 28, 44)


@pytest.mark.parametrize("seed", SEEDS)
def test_no_invariant_is_broken(seed):
    result = simulate(seed, 2, set(WITHSTOOD) - OUTAGES)
    assert not result.breaches, report(result, 2)
    assert result.kwh > 30


@pytest.mark.parametrize("seed", SEEDS_WITH_OUTAGES)
def test_outages_cost_no_safety_and_no_money(seed):
    result = simulate(seed, 2, WITHSTOOD)
    assert not result.breaches.keys() - {"told"}, report(result, 2)
    assert OUTAGES.intersection(result.faults) and result.kwh > 30


def test_the_seeds_draw_every_fault_that_is_withstood():
    drawn = {name for seed in (*SEEDS, *SEEDS_WITH_OUTAGES) for name in draw(seed, WITHSTOOD)}
    assert drawn == set(WITHSTOOD)
