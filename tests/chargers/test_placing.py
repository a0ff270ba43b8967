"""Facts that a charger sends once, in any message, and transactions that it names by mistake."""

import pytest

from app.chargers.logic.access import Holder
from tests.chargers.direct import Garage
from tests.processes import iso

pytestmark = pytest.mark.anyio

TWIN = [{"id": "twin", "slots": ["ab-1", "bc-1"]}]
ADA = {"idToken": {"idToken": "ADA", "type": "ISO14443"}}
SECOND = {"evse": {"id": 2, "connectorId": 1}}


async def twin(version, **keys):
    garage = Garage(version, chargers=TWIN, line_a=100, **keys)
    garage.chargers.cards["ADA"] = Holder("ada", blocked=False)
    return garage, await garage.charger("twin")


def register(garage, wh, context="Sample.Periodic", amps=None):
    values = [{"value": str(wh), "context": context}]
    values += [{"value": str(amps), "measurand": "Current.Import"}] if amps is not None else []
    return {"meterValue": [{"timestamp": iso(garage.now()), "sampledValue": values}]}


async def event(garage, charger, kind, name="t1", state=None, reason="CablePluggedIn", **more):
    info = {"transactionId": name} | ({"chargingState": state} if state else {})
    payload = {"eventType": kind, "timestamp": iso(garage.now()), "triggerReason": reason}
    reply = await charger.wire.call("TransactionEvent", payload | {"transactionInfo": info} | more)
    garage.store_and_load()
    return reply


def every_session(garage):
    return [*garage.controller.journal.closed, *garage.state.sessions.values()]


def running(garage, name="twin"):
    return [c.transaction and c.transaction.id for c in garage.chargers.by_name[name].connectors]


@pytest.mark.parametrize("evse_at", range(3))
@pytest.mark.parametrize("token_at", range(4))
async def test_the_card_and_the_evse_each_count_in_whichever_event_they_come(token_at, evse_at):
    garage, charger = await twin("2.0.1")
    for index, kind in enumerate(["Started", "Updated", "Updated", "Ended"]):
        facts = (ADA if index == token_at else {}) | (SECOND if index == evse_at else {})
        if kind == "Ended":
            await garage.wait(1800)
        if kind != "Updated":
            facts |= register(garage, 5000 + 2000 * (kind == "Ended"))
        await event(garage, charger, kind, **facts)
        await garage.wait(5)
    [session] = every_session(garage)
    assert (session.state, session.slot, session.driver) == ("ended", "bc-1", "ada")
    assert session.delivered_kwh == pytest.approx(2)


@pytest.mark.parametrize(("card", "drivers"), [("ADA", ["ada"]), ("STRANGER", [])])
async def test_a_card_before_the_cable_is_judged_for_the_charge_that_follows(card, drivers):
    garage, charger = await twin("2.0.1", access="known_cards")
    await charger.send_status("Occupied", 1)  # another car, which has shown no card
    await event(garage, charger, "Started", idToken={"idToken": card, "type": "ISO14443"})
    await event(garage, charger, "Updated", state="Charging", **SECOND)
    assert running(garage) == [None, "t1"]
    assert [session.driver for session in every_session(garage)] == drivers


async def test_a_card_with_no_cable_leaves_nothing_behind():
    garage, charger = await twin("2.0.1")
    await event(garage, charger, "Started", **ADA)
    await event(garage, charger, "Ended", reason="EVConnectTimeout")
    assert (every_session(garage), garage.chargers.by_name["twin"].unplaced) == ([], {})


async def test_a_running_charge_that_names_no_evse_is_at_the_one_with_a_car():
    garage, charger = await twin("2.0.1")
    await charger.send_status("Occupied", 2)
    await event(garage, charger, "Updated", **register(garage, 9000))
    assert [session.slot for session in every_session(garage)] == ["bc-1"]


async def test_with_two_cars_a_charge_that_names_no_evse_is_a_fault_until_it_is_asked_for():
    garage, charger = await twin("2.0.1")
    asked = []
    charger.meddle = lambda action, payload: (
        asked.append(payload["evse"]["id"]) or {"status": "Accepted"}
        if payload.get("requestedMessage") == "TransactionEvent"
        else None
    )
    for number in (1, 2):
        await charger.send_status("Occupied", number)
    for name in ("of-2", "of-1"):
        await event(garage, charger, "Updated", name, **register(garage, 9000))
    await garage.settle()
    assert (garage.faults("twin"), running(garage), asked) == ({"unplaced"}, [None, None], [1])

    await event(garage, charger, "Updated", "of-1", "Charging", reason="Trigger")
    await event(garage, charger, "Updated", "of-2", **register(garage, 9000))
    assert (garage.faults("twin"), running(garage)) == (set(), ["of-1", "of-2"])


@pytest.mark.parametrize(
    "component",
    [
        {"name": "Connector", "evse": {"id": 2, "connectorId": 1}},
        {"name": "EVSE", "evse": {"id": 2}},
        {"name": "ChargingStation"},
    ],
)
async def test_a_status_may_come_as_an_event(component):
    garage, charger = await twin("2.0.1")
    for status, state in (("Faulted", "out_of_service"), ("Available", "free")):
        events = [
            {"component": component, "variable": {"name": name}, "actualValue": value}
            for name, value in (("Temperature", "Faulted"), ("AvailabilityState", status))
        ]
        await charger.wire.call("NotifyEvent", {"eventData": events})
        await garage.settle()
        assert garage.slot_state("bc-1") == state


async def sample(garage, charger, *values, **more):
    if charger.dialect.number == "2.0.1":
        facts = register(garage, *values, **more) | {"evse": {"id": 1}}
        return await event(garage, charger, "Updated", "1900000001", **facts)
    payload = {"connectorId": 1, "transactionId": 1_900_000_001}
    return await charger.wire.call("MeterValues", payload | register(garage, *values, **more))


@pytest.mark.parametrize("context", ["Sample.Clock", "Sample.Periodic"])
@pytest.mark.parametrize("status", ["Available", "Unavailable", "Finishing"])
async def test_samples_with_no_sign_of_a_car_make_no_session(garage, context, status):
    charger = await garage.charger("ab-1")
    await charger.send_status(status)
    for hours in range(30):  # it takes 5 W for itself
        await sample(garage, charger, 840_000 + 5 * hours, context, amps=0)
        await garage.wait(3600)
    assert (every_session(garage), garage.faults("ab-1") - {"unavailable"}) == ([], set())


@pytest.mark.parametrize(("gain_wh", "amps"), [(1000, None), (0, 16)])
async def test_samples_that_show_a_draw_are_adopted_whatever_the_status(garage, gain_wh, amps):
    charger = await garage.charger("ab-1")
    await sample(garage, charger, 840_000)
    await garage.wait(900)
    await sample(garage, charger, 840_000 + gain_wh, amps=amps)
    [session] = every_session(garage)
    assert (session.state, session.delivered_kwh) == ("plugged", pytest.approx(gain_wh / 1000))


async def test_a_clocks_sample_with_a_made_up_id_does_not_end_the_charge_that_runs(garage):
    charger = await garage.charger("ab-1")
    session = await garage.park(charger)
    await garage.wait(900)
    await sample(garage, charger, charger._wh(1), "Sample.Clock")
    assert (every_session(garage), session.state) == ([session], "plugged")


async def start(garage, charger, connector, wh, card="ADA"):
    payload = {"connectorId": connector, "idTag": card, "meterStart": wh}
    await charger.wire.call("StartTransaction", payload | {"timestamp": iso(garage.now())})


def stop(garage, wh, **more):
    return "StopTransaction", {"meterStop": wh, "timestamp": iso(garage.now())} | more


@pytest.mark.parametrize("named", [{"transactionId": n} for n in (-1, 0, 7)] + [{}])
@pytest.mark.parametrize("free_first", [False, True])
async def test_a_stop_with_no_usable_id_ends_the_one_charge_that_fits(named, free_first):
    garage, charger = await twin("1.6")
    await start(garage, charger, 1, 500_000)
    await start(garage, charger, 2, 1000)
    await garage.wait(3600)
    if free_first:
        await charger.send_status("Available", 2)
    await charger.wire.call(*(first := stop(garage, 4000, **named)))
    await start(garage, charger, 2, 4000)
    await charger.wire.call(*first)  # sent again
    await garage.wait(3600)
    await charger.wire.call(*stop(garage, 6000, **named))
    ended = [(s.slot, round(s.delivered_kwh, 3)) for s in garage.controller.journal.closed]
    assert ended == [("bc-1", 3), ("bc-1", 2)]
    assert [session.slot for session in garage.state.sessions.values()] == ["ab-1"]


@pytest.mark.parametrize("told_by", ["card", "status"])
async def test_a_stop_that_fits_two_charges_waits_for_a_sign(told_by):
    garage, charger = await twin("1.6")
    await start(garage, charger, 1, 0, "BOB")
    await start(garage, charger, 2, 0)
    await garage.wait(3600)
    card = {"idTag": "ada"} if told_by == "card" else {}
    await charger.wire.call(*stop(garage, 3000, transactionId=-1, **card))
    if told_by == "status":
        assert garage.controller.journal.closed == []
        await charger.send_status("Available", 2)
    [session] = garage.controller.journal.closed
    assert (session.driver, session.delivered_kwh) == ("ada", pytest.approx(3))
