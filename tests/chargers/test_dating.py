"""Each kWh gets the price of its own time, whatever the clocks do and however late it is told."""

from unittest.mock import patch

import pytest
from pytest import approx

from app.chargers.logic import access
from app.chargers.logic.steering import Steering
from app.chargers.simulated.habits import Car
from app.control.events import Arrival
from tests.chargers.direct import DirectWire
from tests.chargers.test_owners import billed, charge, roomy
from tests.chargers.test_placing import every_session
from tests.processes import iso

pytestmark = pytest.mark.anyio

HOUR, YEARS = 3600, 3 * 365 * 86_400
KW = 6.656
TARIFF = {"periods": [{"prices": {"00:00": 0.5, "09:00": 0.1, "10:00": 0.9}}]}  # it is 08:00


async def set_up(version, clock_error_s=0):
    garage = roomy(version, tariff=TARIFF)
    charger = garage.add("ab-1")
    charger.clock_error_s = clock_error_s
    return garage, await garage.connect(charger)


async def reconnect(garage, charger):
    """As in the service, each message of its queue is a unit of work of its own."""
    call = DirectWire.call

    async def steered_in_between(wire, action, payload):
        Steering(garage.chargers)
        return await call(wire, action, payload)

    with patch.object(DirectWire, "call", steered_in_between):
        await garage.connect(charger)


async def sampled(garage, charger, *minutes):
    for some in minutes:
        await charge(garage, charger, some)


@pytest.mark.parametrize("error_s", [-YEARS, YEARS])
async def test_a_clock_that_is_set_right_while_its_charger_is_away(version, error_s):
    garage, charger = await set_up(version, error_s)
    await charger.disconnect()
    charger.clock_error_s = 0
    await garage.wait(HOUR)
    await charger.plug_in(3)
    await sampled(garage, charger, 60)
    await charger.unplug()
    await garage.wait(5 * HOUR)
    await garage.connect(charger)
    [session] = every_session(garage)
    assert (session.delivered_kwh, session.cost) == approx((3, 0.3), abs=0.002)


@pytest.mark.parametrize(("first_s", "then_s"), [(0, -300), (300, 0), (HOUR, 0), (HOUR, 60)])
async def test_a_clock_that_is_set_back_during_a_charge(version, first_s, then_s):
    garage, charger = await set_up(version, first_s)
    session = await garage.park(charger)
    await sampled(garage, charger, 20)
    charger.clock_error_s = then_s
    await sampled(garage, charger, 10, 10)
    assert session.measured.at == approx(garage.now(), abs=1)


async def test_a_slow_clock_is_not_taken_for_a_queue_after_an_outage(version):
    garage, charger = await set_up(version, -1800)
    session = await garage.park(charger)
    await charger.disconnect()
    await garage.wait(HOUR)
    await garage.connect(charger)
    await sampled(garage, charger, 0.25)
    assert session.measured.at == approx(garage.now(), abs=1)


@pytest.mark.parametrize("error_s", [-YEARS, YEARS])
async def test_one_stamp_that_is_years_off_does_not_shut_out_the_rest_of_a_queue(version, error_s):
    garage, charger = await set_up(version)
    session = await garage.park(charger)
    await charger.disconnect()
    with patch.object(charger, "time", lambda: iso(garage.now() + error_s)):
        await sampled(garage, charger, 30)
    await sampled(garage, charger, 30, 30)
    await charger.unplug()
    await garage.wait(5 * HOUR)
    await garage.connect(charger)
    assert (session.delivered_kwh, session.cost) == approx((1.5 * KW, 0.55 * KW), abs=0.002)


async def test_a_queue_is_not_billed_to_a_driver_who_confirms_the_slot_meanwhile(version):
    garage, charger = await set_up(version)
    ann = garage.controller.arrive("ann's", Arrival(50, slot="ab-1", driver="ann"))
    await charger.plug_in(50)
    await garage.settle()
    await charger.disconnect()
    await sampled(garage, charger, 30, 30)
    await charger.unplug()
    garage.controller.end(ann.id)
    await garage.wait(HOUR)
    garage.controller.arrive("bob's", Arrival(50, slot="ab-1", driver="bob"))
    await garage.settle()
    await garage.wait(HOUR)
    await reconnect(garage, charger)
    assert billed(garage) == {"ann": 6.7}
    assert garage.state.sessions["bob's"].awaiting_start


async def test_a_charge_that_goes_on_after_a_power_cut_while_away_is_booked_whole(version):
    garage, charger = await set_up(version)
    session = await garage.park(charger)
    await charger.disconnect()
    await sampled(garage, charger, 60)
    await charger._stop(charger.charges[1], "PowerLoss")
    await garage.wait(600)
    await charger._start(1)
    await sampled(garage, charger, 20, 20)
    drawn_kwh = KW + 2 / 3 * charger.draw_a() * 0.208
    await reconnect(garage, charger)
    assert drawn_kwh > KW + 1
    assert session.delivered_kwh == approx(drawn_kwh, abs=0.01)


async def test_what_a_car_takes_past_its_demand_while_away_moves_no_earlier_energy(version):
    garage, charger = await set_up(version)
    session = garage.controller.arrive("ann's", Arrival(1.25 * KW, slot="ab-1"))
    await charger.plug_in(50, car=Car(wake_s=600))
    await garage.settle()
    await sampled(garage, charger, *[10] * 7)
    so_far = session.delivered_kwh, session.cost
    await charger.disconnect()
    await sampled(garage, charger, *[5] * 6)
    await charger.unplug()
    await garage.connect(charger)
    more_kwh = session.delivered_kwh - so_far[0]
    assert (more_kwh, session.cost) == approx((KW / 2, so_far[1] + 0.1 * KW / 2), abs=0.002)


async def test_an_estimate_that_was_taken_back_does_not_fix_a_charges_currency(version):
    garage, charger = await set_up(version)
    session = await garage.park(charger, car=Car(wake_s=HOUR))
    await sampled(garage, charger, 20)
    session.cost += 1e-17  # what the sum of many estimates and their corrections may come to
    await garage.edit(tariff=TARIFF | {"currency": "CHF"})
    await garage.wait(60)
    assert session.currency == "CHF"


async def test_an_invitation_from_a_clock_that_was_ahead_admits_nobody(version):
    garage, _ = await set_up(version)
    [outlet] = garage.chargers.outlets("ab-1")
    outlet.connector.invited_at = garage.now() + YEARS
    assert not access.is_confirmed(outlet)
