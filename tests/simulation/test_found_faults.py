"""Seeds that have found a fault of the service. One that is not mended is expected to fail."""

import pytest

from app.simulation.faults import FAULTS
from app.simulation.run import simulate
from app.simulation.seeds import report


def found(seed, days, faults, invariant, unmended=None):
    marks = [pytest.mark.xfail(strict=True, raises=AssertionError, reason=unmended)]
    name = f"{invariant}-{'any' if faults is FAULTS else '+'.join(faults)}-{seed}"
    return pytest.param(seed, days, faults, invariant, marks=marks if unmended else (), id=name)


FOUND = [
    found(6, 2, ["edit_charger_id"], "overload"),
    found(10, 2, ["edit_charger_id"], "overload"),
    found(56, 2, ["no_show"], "owner"),
    found(3, 2, ["network_cut", "power_cut", "edit_tariff"], "price"),
    found(4, 2, ["power_cut", "charger_clock"], "price"),
    found(50, 1, ["edit_currency"], "price"),
    found(43, 2, ["edit_time_zone"], "closed_month"),
    found(11, 2, ["edit_connectors"], "energy"),
    found(6, 1, ["edit_charger_id"], "energy"),
    found(60, 2, ["power_cut"], "told"),
    found(42, 2, FAULTS, "price", "A charge that spans a wrong clock can be off by a few cents"),
    found(18, 2, FAULTS, "overload", "A meter that sees the chargers can allow a brief overload"),
]


@pytest.mark.parametrize(("seed", "days", "faults", "invariant"), FOUND)
def test_the_invariant_holds(seed, days, faults, invariant):
    result = simulate(seed, days, faults)
    assert invariant not in result.breaches, report(result, days)
