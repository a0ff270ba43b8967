"""A connector's draw is judged in one way, whether or not it has a session."""

import pytest

from app.chargers.model.reports import Metered, Sample
from app.chargers.simulated.habits import Car
from tests.chargers.direct import Garage
from tests.sites import european_keys

pytestmark = pytest.mark.anyio


async def shows(garage, name, transaction=None, **values):
    sample = Sample(garage.now(), **values)
    garage.take(name, Metered("running", 1, transaction, garage.now(), (sample,)))
    await garage.settle()


@pytest.mark.parametrize("shown", [{"current_a": 20}, {"power_w": 4160}])
async def test_a_connector_with_no_session_keeps_the_room_that_it_takes(version, shown):
    garage = Garage(version)
    await garage.charger("ab-1")
    await garage.park(other := await garage.charger("ab-2"))
    await shows(garage, "ab-1", **shown)
    assert (garage.faults("ab-1"), garage.reserved_a("ab-1")) == ({"overdraw"}, 20)
    assert other.limit_a() <= 12.2

    await garage.wait(60)
    await shows(garage, "ab-1", current_a=0.3)
    assert (garage.faults("ab-1"), other.limit_a()) == (set(), 32)


async def test_a_wild_current_does_not_cost_the_counters_value(version):
    garage = Garage(version)
    session = await garage.park(await garage.charger("ab-1"))
    transaction = garage.chargers.by_name["ab-1"].connectors[0].transaction
    await garage.wait(600)
    await shows(garage, "ab-1", transaction.id, energy_wh=transaction.last_wh + 900, current_a=1e9)
    assert session.delivered_kwh == pytest.approx(0.9)
    assert garage.reserved_a("ab-1") == 64


async def test_a_charger_that_divides_watts_does_not_make_its_car_look_slow(version):
    garage = Garage(version, **european_keys(line_a=25))
    charger = await garage.charger("abc-1", unit="W")
    session = await garage.park(charger, car=Car(phases=1))
    for _ in range(8):
        await garage.wait(60)
        await charger.report()
        await garage.settle()
        assert not (session.uptake.is_doubted or session.overdraw)
    assert charger.draw_a() == pytest.approx(25, abs=0.11)
