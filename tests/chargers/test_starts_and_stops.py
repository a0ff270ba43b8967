"""Sessions that call for a remote start or stop, and what the API says meanwhile."""

import pytest

from app.control.events import Arrival
from app.control.sessions import free_slots
from tests.chargers.direct import Garage

pytestmark = pytest.mark.anyio

STARTS = ("RemoteStartTransaction", "RequestStartTransaction")
STOPS = ("RemoteStopTransaction", "RequestStopTransaction")
REFUSALS = [{"status": "Rejected"}, {"status": "Accepted"}, "silent", "NotImplemented"]


async def test_a_confirmed_car_is_started_and_an_unknown_one_only_takes_its_slot(garage):
    a = await garage.charger("ab-1", waits_for_start=True)
    await a.plug_in()
    await garage.wait(600)
    assert (a.count(*STARTS), garage.slot_state("ab-1")) == (0, "occupied")

    session = garage.controller.arrive("driver", Arrival(20, slot="ab-1"))
    assert garage.status(session) == "waiting_for_charger"
    await garage.settle()
    assert (a.count(*STARTS), a.draw_a(), garage.status(session)) == (1, 32, "charging")


@pytest.mark.parametrize("refusal", REFUSALS, ids=str)
async def test_a_start_that_does_not_come_books_and_holds_nothing(garage, refusal):
    a, b = await garage.charger("ab-1", waits_for_start=True), await garage.charger("ab-2")
    a.meddle = lambda action, payload: refusal if action in STARTS else None
    waiting = await garage.park(a, energy_kwh=6, hours=1)
    await garage.park(b)
    for _ in range(6):
        await garage.wait(300)
        assert b.draw_a() > 31.8
    assert (waiting.delivered_kwh, garage.status(waiting)) == (0, "waiting_for_charger")
    assert garage.faults("ab-1") == {"not_started"}
    assert 2 < a.count(*STARTS) < 12

    a.meddle = lambda action, payload: None
    await garage.wait(300)
    assert a.draw_a() > 0
    assert garage.faults("ab-1") == set()


async def test_a_car_that_leaves_unstarted_ends_its_session_unless_it_plugs_in_again(garage):
    a = await garage.charger("ab-1", waits_for_start=True)
    a.meddle = lambda action, payload: "silent" if action in STARTS else None
    session = await garage.park(a)
    await a.unplug()
    await garage.wait(30)
    await a.plug_in()
    await garage.wait(600)
    assert session.state == "plugged"
    await a.unplug()
    await garage.wait(300)
    assert (session.state, garage.slot_state("ab-1")) == ("ended", "free")


@pytest.mark.parametrize("line_a", [31, 20])  # the second leaves every default at 0 A
async def test_a_charge_that_stops_at_a_pause_is_started_again(version, line_a):
    garage = Garage(version, line_a=line_a)
    a = await garage.charger("ab-1", stops_at_zero=True)
    session = await garage.park(a)
    await garage.wait(900)
    await garage.limit(0, seconds=1200)
    starts = a.count(*STARTS)
    await garage.wait(900)
    assert (session.state, a.charges[1].running, a.count(*STARTS)) == ("plugged", False, starts)

    await garage.wait(300)
    assert a.draw_a() > line_a - 0.2
    await garage.wait(900)
    charge = await a.unplug()
    assert session.state == "ended"
    assert session.delivered_kwh == pytest.approx(charge.got_kwh, abs=0.003)


async def test_a_car_that_leaves_during_such_a_pause_ends_its_session(garage):
    a = await garage.charger("ab-1", stops_at_zero=True)
    session = await garage.park(a)
    await garage.limit(0)
    await a.unplug()
    assert session.state == "ended"


@pytest.mark.parametrize(("reason", "state"), [("Local", "ended"), ("PowerLoss", "plugged")])
async def test_only_a_stop_that_nobody_wanted_keeps_the_session(garage, reason, state):
    a = await garage.charger("ab-1")
    session = await garage.park(a)
    await a._stop(a.charges[1], reason)
    await garage.settle()
    assert (session.state, a.charges[1].running) == (state, state == "plugged")
    assert garage.slot_state("ab-1") == "occupied"


@pytest.mark.parametrize("refusal", [None, *REFUSALS], ids=str)
async def test_an_ended_session_stops_its_charge_and_frees_its_slot_with_the_car(garage, refusal):
    a = await garage.charger("ab-1")
    a.meddle = lambda action, payload: refusal if action in STOPS else None
    session = await garage.park(a)
    await garage.wait(900)
    garage.controller.end(session.id)
    await garage.settle(60)
    assert (a.draw_a(), a.charges[1].running) == (0, refusal is not None)
    assert garage.faults("ab-1") == ({"not_stopped"} if refusal else set())
    assert "ab-1" not in [slot.id for slot in free_slots.unheld_slots(garage.site, garage.state)]

    charge = await a.unplug()
    await garage.settle()
    assert (garage.slot_state("ab-1"), garage.faults("ab-1")) == ("free", set())
    assert session.delivered_kwh == pytest.approx(charge.got_kwh, abs=0.001)


async def test_a_driver_claims_the_charge_that_began_in_another_slot(version):
    garage = Garage(version, line_a=64)
    session = garage.controller.arrive("driver", Arrival(20, duration_hours=8))
    a = await garage.charger(free_slots.offered_slots(garage.site, garage.state, session)[1])
    await a.plug_in(max_kw=3)
    await garage.settle()
    await garage.wait(300)
    garage.controller.plug_in("driver", a.name)
    await a.report()
    await garage.wait(600)
    assert (list(garage.state.sessions), a.count(*STOPS)) == (["driver"], 0)
    await a.unplug()
    assert (session.state, session.delivered_kwh) == ("ended", pytest.approx(0.75))


async def test_a_slot_whose_charger_is_forgotten_is_driven_over_http_again(garage):
    await garage.charger("ab-1")
    session = garage.controller.arrive("driver", Arrival(20, slot="ab-1"))
    await garage.settle()
    del garage.chargers.by_name["ab-1"], garage.simulated["ab-1"]
    await garage.settle()
    assert garage.status(session) == "charging"


@pytest.mark.parametrize("version", ["2.0.1"])
async def test_a_transaction_that_began_with_the_cable_is_authorized(garage):
    a = await garage.charger("ab-1")
    call = a.wire.call

    async def unauthorized(action, payload):
        payload.get("transactionInfo", {})["chargingState"] = "EVConnected"
        payload.pop("idToken", None)
        return await call(action, payload)

    a.wire.call = unauthorized
    await garage.park(a)
    assert a.count(*STARTS) > 0
