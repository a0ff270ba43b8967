"""Transactions become sessions, and samples become readings."""

import pytest

from app.chargers.simulated.dialects import Charge
from tests.chargers.bench import until
from tests.processes import iso

pytestmark = pytest.mark.anyio

REGISTER_WH = 1_000_000  # a simulated charger's, before its first charge


async def delivered_kwh(bench, session):
    return round((await bench.session(session))["delivered_kwh"], 6)


async def test_a_transaction_finds_the_driver_who_was_sent_to_its_slot(bench):
    session = await bench.call("POST", "/sessions", energy_kwh=10, duration_hours=4)
    a = await bench.charger(session["slots"][0])
    await a.plug_in(10)
    await a.reaches(32)
    assert [(s["id"], s["state"]) for s in await bench.sessions()] == [(session["id"], "plugged")]

    await bench.wait(1800)
    await a.unplug()
    ended = await bench.session(session["id"])
    assert (ended["state"], ended["delivered_kwh"]) == ("ended", pytest.approx(3.328))
    await until(lambda: a.calls[-1][0] == "ClearChargingProfile")


async def test_a_driver_who_confirmed_early_is_neither_billed_nor_taken_for_idle(bench):
    a = await bench.charger("ab-1")
    session = await bench.call("POST", "/sessions", slot="ab-1", energy_kwh=10)
    await bench.wait(600)
    await a.plug_in()
    await a.reaches(32)
    assert await delivered_kwh(bench, session["id"]) == 0


async def test_an_unannounced_car_gets_a_session_on_what_cars_took_before(start):
    bench = await start(defaults={"stay_hours": 2, "energy_kwh": 7})
    a = await bench.charger("bc-2")
    await a.plug_in()
    await a.reaches(32)
    [session] = await bench.sessions()
    assert (session["slot"], session["energy_kwh"]) == ("bc-2", pytest.approx(15, abs=0.5))
    assert session["departure"] == iso(bench.now() + 6 * 3600)


async def test_a_stranger_does_not_take_over_tomorrows_booking(bench):
    booked = await bench.call("POST", "/sessions", arrival=iso(bench.now() + 86_400))
    await (await bench.charger(booked["slots"][0])).plug_in()
    assert (await bench.session(booked["id"]))["state"] == "assigned"
    assert len(await bench.sessions()) == 2


async def test_a_session_ended_over_http_gets_no_more_power(bench):
    a = await bench.charging("ab-1")
    await bench.call("POST", f"/sessions/{a.session}/end")
    await until(lambda: not a.charges[1].running)
    assert await bench.slot_state("ab-1") == "occupied"
    await a.report()
    await a.unplug()
    assert len(await bench.sessions()) == 1


async def test_each_connector_is_its_own_slot(start):
    bench = await start(chargers=[{"id": "twin/1: ü", "slots": ["ca-1", "ab-1"]}], line_a=100)
    twin = await bench.charger("twin/1: ü")
    await bench.park(twin, connector=2, max_kw=2.08)
    await bench.park(twin, connector=1)
    await twin.reaches(10, connector=2)
    await twin.reaches(32, connector=1)
    await twin.unplug(2)
    assert [await bench.slot_state(name) for name in twin.slots] == ["occupied", "free"]


@pytest.mark.parametrize("connector", [0, 1])
async def test_a_faulted_connector_is_out_of_service_until_it_recovers(bench, connector):
    a = await bench.charging("ab-1")
    await a.send_status("Faulted", connector)
    assert await bench.slot_state("ab-1") == "out_of_service"
    await bench.shows("ab-1", lambda c: c["faults"] == ["faulted"])
    await a.reaches(0)

    await a.send_status(a.dialect.busy if connector else "Available", connector)
    assert await bench.slot_state("ab-1") == "occupied"
    await a.reaches(32)


async def test_a_car_in_a_slot_that_the_operator_closed_waits_for_it_to_open(bench):
    a = await bench.charger("ab-1")
    await bench.call("PATCH", "/slots/ab-1", state="out_of_service")
    await a.plug_in()
    await a.reaches(0)
    assert await bench.sessions() == []
    await bench.call("PATCH", "/slots/ab-1", state="free")
    await a.reaches(32)


async def test_odd_samples_are_read_or_skipped_one_by_one(bench, version):
    a = await bench.charging("ab-1")
    await bench.wait(600)
    kwh = {"unit": "kWh"} if version == "1.6" else {"unitOfMeasure": {"unit": "kWh"}}
    by_line = [{"value": REGISTER_WH / 2 + 200, "phase": line} for line in ("L1", "L2")]
    junk = [{"value": ""}, {"value": "NaN"}, {"value": float("nan")}, {}, None, {"value": [1]}]
    for samples, expected_kwh in [
        ([{"value": "1000100"}], 0.1),
        ([{"value": "1000.2", **kwh}], 0.2),
        ([{"value": 1_000_300}, *junk], 0.3),
        (by_line, 0.4),
        (junk, 0.4),
        ([{"value": "1000350"}], 0.4),
        ([{"value": "9e99"}], 0.4),
    ]:
        assert await a.send_samples(*samples) == {}
        assert await delivered_kwh(bench, a.session) == expected_kwh


@pytest.mark.parametrize("stop_wh", [300, REGISTER_WH + 300])
async def test_samples_that_count_from_zero_are_not_taken_from_the_register(bench, stop_wh):
    a = await bench.charging("ab-1")
    for wh in (104, 228):
        await bench.wait(90)
        await a.send_samples({"value": wh})
    assert await delivered_kwh(bench, a.session) == 0.228
    charge = a.charges[1]
    await a.wire.call(*a.dialect.addressed(charge, a.dialect.stop(charge, stop_wh, a.time())))
    assert await delivered_kwh(bench, a.session) == 0.3


@pytest.mark.parametrize("clock_is_set", [True, False])
async def test_events_that_are_sent_again_count_once(bench, clock_is_set):
    a = await bench.charger("ab-1")
    a.clock_error_s = 0 if clock_is_set else -bench.now()
    sent, call = [], a.wire.call

    async def twice(*message):
        sent.append(message)
        first = await call(*message)
        assert await call(*message) == first
        return first

    a.wire.call = twice
    await a.plug_in()
    await until(a.held)
    for _ in range(2):
        await bench.wait(300)
        await a.report()
    charge = await a.unplug()

    a.wire.call = call
    await bench.wait(300)
    await a.plug_in()
    for message in sent:
        if message[0] != "StatusNotification":
            await call(*message)
    now, before = await bench.sessions()
    assert (now["state"], now["delivered_kwh"]) == ("plugged", 0)
    assert before["delivered_kwh"] == pytest.approx(charge.got_kwh, abs=0.001)
    assert charge.got_kwh > 0.3
    assert (await bench.shown("ab-1"))["faults"] == []


async def test_a_whole_charge_during_an_outage_is_booked_afterwards(bench):
    a = await bench.charger("ab-1")
    await a.disconnect()
    await a.plug_in()
    await bench.wait(3600)
    await a.report()
    charge = await a.unplug()
    await bench.wait(600)
    await a.connect(bench.url)
    [session] = await bench.sessions()
    assert charge.got_kwh == pytest.approx(9.2 * 0.208)
    assert (session["state"], session["delivered_kwh"]) == ("ended", pytest.approx(1.914))


async def test_a_charge_that_began_out_of_our_sight_is_adopted(bench):
    a = await bench.unplugged("ab-1")
    charge = await a.plug_in()
    a._queue.clear()  # another backend was told of its start
    charge.transaction = "77"
    await a.connect(bench.url)
    await a.report()
    await until(a.held)
    await a.reaches(32)
    await bench.wait(900)
    await a.unplug()
    [session] = await bench.sessions()
    assert (session["state"], session["delivered_kwh"]) == ("ended", pytest.approx(1.664))


async def test_an_available_connector_ends_its_session_and_a_late_stop_still_counts(bench):
    a = await bench.charging("ab-1")
    await bench.wait(900)
    charge = a.charges.pop(1)
    a.holdings.end_transaction(1)
    await a.send_status("Available")
    assert (await bench.session(a.session))["state"] == "ended"
    assert await delivered_kwh(bench, a.session) == 1.664

    stop = a.dialect.stop(charge, REGISTER_WH + 1500, a.time())
    await a.wire.call(*a.dialect.addressed(charge, stop))
    assert await delivered_kwh(bench, a.session) == 1.5


async def test_a_status_from_before_the_transaction_does_not_end_it(bench):
    a = await bench.charging("ab-1")
    await a.wire.call(*a.dialect.status(1, "Available", iso(bench.now() - 30)))
    assert (await bench.session(a.session))["state"] == "plugged"


async def test_a_new_start_ends_the_transaction_whose_stop_never_came(bench):
    a = await bench.charging("ab-1")
    await bench.wait(60)
    a.holdings.end_transaction(1)
    await a.plug_in()
    assert [session["state"] for session in await bench.sessions()] == ["plugged", "ended"]
    await a.reaches(32)


async def test_a_stop_for_an_unknown_transaction_is_answered_and_ends_nothing(bench):
    a = await bench.charging("ab-1")
    stranger = Charge(1, 0, 0, 0, transaction="-1")
    await a.wire.call(*a.dialect.addressed(stranger, a.dialect.stop(stranger, 5, a.time())))
    assert (await bench.session(a.session))["state"] == "plugged"


async def test_an_old_start_with_no_usable_time_leaves_the_running_charge_alone(bench):
    a = await bench.charging("ab-1")
    old = Charge(1, began=0, wants_kwh=0, max_a=0)
    await a.wire.call(*a.dialect.start(old, REGISTER_WH - 9000, iso(0)))
    assert [session["state"] for session in await bench.sessions()] == ["plugged"]
    assert (await bench.shown("ab-1"))["connectors"][0]["reserved_kw"] == 6.656


@pytest.mark.parametrize("version", ["1.6"])
async def test_a_start_on_a_connector_that_has_no_slot_is_refused(bench):
    a = await bench.charger("ab-1")
    reply = await a.wire.call(*a.dialect.start(Charge(2, 0, 0, 0), 0, a.time()))
    assert reply["idTagInfo"].keys() == {"status", "expiryDate"}  # its card may be good elsewhere
    assert reply["idTagInfo"]["status"] == "Invalid"
    assert await bench.sessions() == []


@pytest.mark.parametrize("version", ["2.0.1"])
async def test_a_transaction_whose_meter_values_all_come_with_its_end(bench):
    a, charge = await bench.charger("ab-1"), Charge(1, 0, 0, 0)
    action, start = a.dialect.start(charge, 5000, a.time())
    await a.wire.call(action, {key: start[key] for key in start if key != "meterValue"})
    await bench.wait(1800)
    action, stop = a.dialect.stop(charge, 7500, a.time())
    await a.wire.call(action, stop | {"meterValue": start["meterValue"] + stop["meterValue"]})
    [session] = await bench.sessions()
    assert (session["state"], session["delivered_kwh"]) == ("ended", pytest.approx(2.5))


async def test_a_replayed_charge_does_not_use_up_a_waiting_drivers_session(bench):
    waiting = await bench.call("POST", "/sessions")
    a, old = await bench.charger(waiting["slots"][0]), Charge(1, 0, 0, 0)
    reply = await a.wire.call(*a.dialect.start(old, 5000, iso(bench.now() - 7200)))
    old.transaction = old.transaction or reply["transactionId"]
    await a.wire.call(*a.dialect.addressed(old, a.dialect.stop(old, 9000, iso(bench.now() - 60))))
    assert (await bench.session(waiting["id"]))["state"] == "assigned"


@pytest.mark.parametrize("clock_error_s", [-3600, -40, 3600])
async def test_the_books_follow_a_meter_whose_clock_is_off(bench, clock_error_s):
    a = await bench.unplugged("ab-1")
    a.clock_error_s = clock_error_s
    await a.connect(bench.url)
    session = await bench.park(a)
    await until(a.held)
    await a.reaches(32)
    for _ in range(3):
        await bench.wait(1800)
        await a.report()
    assert await delivered_kwh(bench, session) == pytest.approx(9.984)


async def test_a_sample_that_comes_late_counts_as_of_its_own_time(bench):
    a = await bench.charging("ab-1")
    await bench.wait(900)
    taken = a.time()
    await bench.wait(900)
    await a.send_samples({"value": REGISTER_WH + 1600}, time=taken)
    assert await delivered_kwh(bench, a.session) == pytest.approx(1.6 + 1.664)
