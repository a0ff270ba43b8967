"""Faults of the service that seeds have found. When one is mended, its mark must go."""

import pytest

from app.simulation.run import simulate
from app.simulation.seeds import report


def known(seed, days, faults, invariant, reason):
    mark = pytest.mark.xfail(strict=True, raises=AssertionError, reason=reason)
    name = f"{invariant}-{'+'.join(faults)}-{seed}"
    return pytest.param(seed, days, faults, invariant, marks=mark, id=name)


KNOWN = [
    known(6, 2, ["edit_charger_id"], "overload", "A renamed charger's reserve is dropped"),
    known(10, 2, ["edit_charger_id"], "overload", "A running car's default is cleared first"),
    known(56, 2, ["no_show"], "owner", "A card's charge joins the session that confirmed the slot"),
    known(
        3,
        2,
        ["network_cut", "power_cut", "edit_tariff"],
        "price",
        "A late meter value is priced under the newest tariff",
    ),
    known(
        4, 2, ["power_cut", "charger_clock"], "price", "A charger with a wrong clock is mispriced"
    ),
    known(50, 1, ["edit_currency"], "price", "Past costs are shown in the newest currency"),
    known(43, 2, ["edit_time_zone"], "closed_month", "Months are cut anew in the newest zone"),
    known(11, 2, ["edit_connectors"], "energy", "A charge follows its slot, not its connector"),
    known(6, 1, ["edit_charger_id"], "energy", "A renamed charger's transaction is forgotten"),
    known(60, 2, ["power_cut"], "told", "A car at an offline charger is shown as charging"),
]


@pytest.mark.parametrize(("seed", "days", "faults", "invariant"), KNOWN)
def test_the_invariant_holds(seed, days, faults, invariant):
    result = simulate(seed, days, faults)
    assert invariant not in result.breaches, report(result, days)
