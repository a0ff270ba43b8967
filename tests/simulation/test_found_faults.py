"""Seeds that have found a fault of the service, with the invariant that it broke."""

import pytest

from app.simulation.run import simulate
from app.simulation.seeds import report

FOUND = [
    (6, 2, ["edit_charger_id"], "overload"),
    (10, 2, ["edit_charger_id"], "overload"),
    (56, 2, ["no_show"], "owner"),
    (3, 2, ["network_cut", "power_cut", "edit_tariff"], "price"),
    (4, 2, ["power_cut", "charger_clock"], "price"),
    (50, 1, ["edit_currency"], "price"),
    (43, 2, ["edit_time_zone"], "closed_month"),
    (11, 2, ["edit_connectors"], "energy"),
    (6, 1, ["edit_charger_id"], "energy"),
    (60, 2, ["power_cut"], "told"),
]


@pytest.mark.parametrize(("seed", "days", "faults", "invariant"), FOUND, ids=str)
def test_the_invariant_holds(seed, days, faults, invariant):
    result = simulate(seed, days, faults)
    assert invariant not in result.breaches, report(result, days)
