"""Limits and transactions where the sockets, the database or a second replica play a part."""

import pytest
from ocpp.messages import MessageType

from app.chargers.links import link
from app.chargers.logic import steering
from app.service.clock import RealClock
from app.store import chargers
from tests.chargers.bench import until

pytestmark = pytest.mark.anyio

YEAR_S = 365 * 86_400
URGENT = {"energy_kwh": 6.656, "duration_hours": 1}


async def test_a_lowering_is_accepted_before_a_raise_is_sent(bench):
    b, a = await bench.charger("ab-2"), await bench.charging("ab-1")
    a.awake.clear()
    await bench.park(b, **URGENT)
    await until(lambda: a.offered[-1].periods[0]["limit"] < 32)
    await b.drain()
    assert b.limit_a() == 0
    assert all(profile.purpose == "TxDefaultProfile" for profile in b.offered)

    a.awake.set()
    await b.reaches(32)
    assert a.limit_a() == 0


async def test_raises_wait_for_lowerings_on_another_replica(start):
    one, other = await start(), await start()
    b, a = await one.charger("ab-2", other.url), await one.charging("ab-1")
    a.awake.clear()
    await one.park(b, **URGENT)
    await until(lambda: a.offered[-1].periods[0]["limit"] < 32)
    await b.drain()
    assert b.limit_a() == 0

    a.awake.set()
    await b.reaches(32)
    await one.limit(10)
    await b.reaches(10)


@pytest.mark.parametrize("conduct", ["reject", "ignore", "hush"])
async def test_others_make_room_for_a_limit_that_would_not_come_down(start, conduct, monkeypatch):
    bench = await start(line_a=64)
    a, b = await bench.charging("ab-1"), await bench.charging("ab-2")
    await bench.call("PATCH", f"/sessions/{b.session}", energy_kwh=100)
    monkeypatch.setattr(steering, "PATIENCE_S", 0.3)
    monkeypatch.setattr(link, "_ANSWER_WITHIN_S", 0.6)
    a.treats = lambda profile: conduct
    await bench.limit(40)

    await b.reaches(8)
    kind = "refused" if conduct == "reject" else "unanswered"
    shown = await bench.shows("ab-1", lambda c: set(c["faults"]) == {kind})
    assert (shown["limit_a"], shown["reserved_kw"], shown["steerable"]) == (32, 6.656, False)
    assert (await bench.session(a.session))["setpoint_kw"] == 6.656

    a.treats = lambda profile: "accept"
    await bench.shows("ab-1", lambda c: c["faults"] == [] and c["steerable"])
    await b.reaches(32)
    assert a.limit_a() <= 8


async def test_a_raise_that_got_no_answer_stays_reserved(bench, monkeypatch):
    a, b = await bench.charger("ab-1"), await bench.charger("ab-2")
    a.treats = lambda profile: "hush"
    await bench.park(a)
    await a.reaches(32)
    await a.disconnect()
    await bench.shows("ab-1", lambda c: not c["steerable"] and c["reserved_kw"] == 6.656)
    urgent = await bench.park(b, **URGENT)
    await b.drain()
    assert b.limit_a() == (await bench.session(urgent))["setpoint_kw"] == 0


async def test_a_charger_that_takes_no_default_is_budgeted_at_its_rating(start):
    bench = await start(line_a=48)
    b = await bench.unplugged("ab-2")
    b.treats = lambda profile: "reject"
    await b.connect(bench.url)
    await bench.shows("ab-2", lambda c: c["faults"] == ["refused"] and c["limit_a"] is None)
    a = await bench.charging("ab-1", amps=16)

    await b.disconnect()
    await bench.shows("ab-2", lambda c: not c["connected"])
    await bench.call("DELETE", "/chargers/ab-2")
    await a.reaches(32)


async def test_profiles_step_down_for_a_building_meter_that_may_fall_silent(start):
    meter = {"worst_case_a": 50, "silent_after_minutes": 10}
    bench = await start(circuits=[{"id": "main", "max_a": 60, "other_load": meter}])
    amps = {"a": 5, "b": 5, "c": 5}
    await bench.call("POST", "/site-load", circuit="main", amps=amps)
    a = await bench.charging("ab-1")
    assert [a.limit_a(ahead_s=s) for s in (500, 600, YEAR_S)] == [32, 10, 10]

    await bench.wait(300)
    await bench.call("POST", "/site-load", circuit="main", amps=amps)
    await until(lambda: a.limit_a(ahead_s=500) == 32)
    assert a.limit_a(ahead_s=600) == 10


async def test_a_transactions_profile_follows_the_reply_and_names_it(bench):
    a = await bench.charger("ab-1")
    await a.drain()
    a.wire.frames.clear()
    charge = await a.plug_in()
    await a.reaches(32)
    assert [frame[0] for frame in a.wire.frames][:1] == [MessageType.CallResult]
    assert [(p.transaction, p.start) for p in a.offered if p.purpose == "TxProfile"] == [
        (charge.transaction, bench.now() - 60)
    ]


async def test_after_a_restore_no_stored_limit_is_believed(bench):
    a = await bench.charging("ab-1")
    await bench.limit(16)
    await bench.shows("ab-1", lambda c: c["limit_a"] <= 16)
    await a.disconnect()
    await bench.shows("ab-1", lambda c: not c["connected"])
    await bench.service.query(chargers.doubt_all)
    await bench.charger("bc-1")
    await bench.shows("ab-1", lambda c: c["limit_a"] is None and c["reserved_kw"] == 6.656)


async def test_a_whole_charge_on_the_real_clock(start):
    bench = await start(clock=RealClock())
    a = await bench.charging("ab-1")
    await bench.limit(12, ahead_s=-1)
    await a.reaches(12)
    charge = await a.unplug()
    assert (await bench.session(a.session))["delivered_kwh"] == pytest.approx(
        charge.got_kwh, abs=0.001
    )


async def test_a_car_that_waited_for_a_slow_charger_does_not_lose_its_turn(start, monkeypatch):
    bench = await start(min_a=6)
    b, a = await bench.charger("ab-2"), await bench.charging("ab-1")
    await bench.wait(1800)
    await a.drain()
    monkeypatch.setattr(steering, "PATIENCE_S", 0.3)
    a.awake.clear()
    urgent = await bench.park(b, **URGENT)
    await bench.shows("ab-1", lambda c: not c["steerable"])
    assert (await bench.session(urgent))["setpoint_kw"] == 0
    a.awake.set()
    await until(lambda: b.limit_a() > 25)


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
