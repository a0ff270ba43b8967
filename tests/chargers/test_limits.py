"""Lines stay within their limits whatever chargers do with the profiles that they are sent."""

from dataclasses import replace

import pytest
from ocpp.messages import MessageType

from app.chargers.links import link
from app.chargers.logic import steering
from app.chargers.simulated.watch import worst_load
from app.control.events import Measurement
from app.service.clock import RealClock
from app.store import chargers
from tests.chargers.bench import until
from tests.chargers.direct import Garage

pytestmark = pytest.mark.anyio

YEAR_S = 365 * 86_400
URGENT = {"energy_kwh": 6.656, "duration_hours": 1}


def sample(amps):
    return {"measurand": "Current.Import", "value": amps}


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


async def test_power_that_a_charger_refuses_goes_to_others(bench):
    b, a = await bench.charger("ab-2"), await bench.charging("ab-1")
    b.treats = lambda profile: "reject"
    urgent = await bench.park(b, **URGENT)
    await bench.shows("ab-2", lambda c: c["faults"] == ["refused"])
    await a.reaches(32)
    assert (await bench.session(urgent))["setpoint_kw"] == 0

    b.treats = lambda profile: "accept"
    await b.reaches(32)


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


@pytest.mark.parametrize(
    "excess", [sample(30), {"measurand": "Power.Active.Import", "value": 6240}]
)
async def test_a_draw_above_the_accepted_limit_is_budgeted_and_shown(start, excess):
    bench = await start(line_a=48)
    b = await bench.charger("ab-2")
    a = await bench.charging("ab-1")
    await bench.park(b, **URGENT)
    await a.reaches(16)
    await b.reaches(32)

    await a.send_samples(excess)
    await b.reaches(18)
    shown = await bench.shows("ab-1", lambda c: c["faults"] == ["overdraw"])
    assert (shown["measured_a"], shown["reserved_kw"]) == (30, 6.24)
    assert a.limit_a() <= 16

    await until(lambda: a.limit_a() < 16)  # so that the excess fits too
    await a.send_samples(sample(a.limit_a() + 0.2))
    await b.reaches(32)
    assert (await bench.shown("ab-1"))["faults"] == []


async def test_energy_alone_shows_an_excess_but_not_one_from_before_a_lowering(bench):
    a = await bench.charging("ab-1")
    await bench.wait(120)
    await bench.limit(16)
    await bench.shows("ab-1", lambda c: c["limit_a"] <= 16)
    await a.send_samples({"value": 1_000_222})
    assert (await bench.shown("ab-1"))["faults"] == []

    await bench.wait(120)
    await a.send_samples({"value": 1_000_444})
    await bench.shows("ab-1", lambda c: c["faults"] == ["overdraw"])


@pytest.mark.parametrize(("line_a", "share_a"), [(32, 9.2), (20, 0), (200, 32)])
async def test_a_default_of_an_even_share_is_installed_at_boot(start, line_a, share_a):
    bench = await start(line_a=line_a)
    every = [await bench.charger(name) for name in bench.site.chargers]
    for charger in every:
        await charger.disconnect()
        await charger.plug_in()
    assert [charger.limit_a(ahead_s=YEAR_S) for charger in every] == [share_a] * 6
    assert worst_load(bench.site, every) <= 1


async def test_defaults_give_way_to_cars_and_come_back(bench):
    b = await bench.charger("ab-2")
    assert b.limit_a() == 9.2
    a = await bench.charging("ab-1")
    assert b.limit_a() == 0
    await a.unplug()
    await b.reaches(9.2)


async def test_a_default_that_cannot_be_lowered_stays_reserved(bench):
    b = await bench.charger("ab-2")
    await b.disconnect()
    await bench.shows("ab-2", lambda c: not c["connected"])
    await bench.charging("ab-1", amps=22.8)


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


async def test_a_fussy_charger_gets_its_default_in_another_form(bench):
    a = await bench.unplugged("ab-1")
    a.treats = lambda p: "accept" if p.connector == 0 and p.start else "reject"
    await a.connect(bench.url)
    await bench.shows("ab-1", lambda c: c["default_a"] is not None and not c["faults"])
    assert a.limit_a() <= 9.2


async def test_defaults_that_others_left_are_cleared_once(bench):
    a = await bench.charger("ab-1")
    ours = a.held("TxDefaultProfile")
    b = await bench.unplugged("ab-2")
    periods = ({"startPeriod": 0, "limit": 12},)
    b.holdings.set(replace(ours, id=7, stack_level=5, periods=periods))
    await b.connect(bench.url)
    await b.reaches(9.2)
    await until(lambda: b.count("ClearChargingProfile") == 2)
    await b.drain()

    await b.lose_power()
    await b.connect(bench.url)
    await b.reaches(9.2)
    assert [action for action, _ in b.calls].count("ClearChargingProfile") == 2  # one a purpose


async def test_a_reboot_mid_charge_brings_both_profiles_again(bench):
    a = await bench.charging("ab-1")
    await bench.limit(20)
    await a.reaches(20)
    await a.lose_power()
    await a.connect(bench.url)
    await until(lambda: a.held() and a.held("TxDefaultProfile"))
    await a.reaches(20)


async def test_what_an_offline_charger_holds_stays_reserved(start):
    bench = await start(line_a=48)
    b, a = await bench.charger("ab-2"), await bench.charging("ab-1")
    await a.disconnect()
    await bench.shows("ab-1", lambda c: c["faults"] == ["offline"])
    await bench.park(b, **URGENT)
    await b.reaches(16)
    await bench.wait(1800)
    await b.drain()
    assert b.limit_a() <= 16
    assert a.held().duration_s == b.held().duration_s == float("inf")
    assert worst_load(bench.site, [a, b], YEAR_S) <= 1

    await a.connect(bench.url)
    await b.reaches(32)


async def test_profiles_step_down_by_themselves_for_a_limit_announced_ahead(start):
    bench = await start(line_a=64)
    a, b = await bench.charging("ab-1"), await bench.charging("ab-2")
    await bench.limit(20, ahead_s=3600)
    await until(
        lambda: max(c.limit_a(ahead_s=3600, new_car=n) for c in (a, b) for n in (0, 1)) <= 10
    )
    for charger in (a, b):
        assert [charger.limit_a(ahead_s=s) for s in (0, 3500, 3560, YEAR_S)] == [32, 32, 10, 10]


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


@pytest.mark.parametrize(("setting", "within_s"), [({}, 180), ({"step_down_minutes": 12}, 720)])
async def test_profiles_step_down_soon_for_a_meter_that_we_read(version, setting, within_s):
    meter = {"kind": "sdm630", "host": "127.0.0.1"}
    main = {"id": "main", "max_a": 60, "meter": meter, "other_load": {"worst_case_a": 50} | setting}
    garage = Garage(version, circuits=[main])
    garage.controller.report_site_load("main", Measurement((5, 5, 5)))
    a = await garage.charger("ab-1")
    await garage.park(a)
    a.offered.clear()
    for _ in range(12):
        assert [a.limit_a(ahead_s=s) for s in (within_s * 0.6, within_s, YEAR_S)] == [32, 10, 10]
        await garage.wait(within_s / 12)
        garage.controller.report_site_load("main", Measurement((5, 5, 5)))
        await garage.settle()
    assert len(a.offered) == 3


@pytest.mark.parametrize("clock_error_s", [-40, -3600, 3600])
async def test_a_limit_applies_at_once_on_a_clock_that_is_off(bench, clock_error_s):
    a = await bench.charger("ab-1")
    a.clock_error_s = clock_error_s
    await bench.park(a)
    await a.reaches(32)
    await bench.limit(16)
    await a.reaches(16)
    assert a.held().start <= bench.now() - 60


async def test_a_charger_that_takes_watts_gets_watts_on_one_phase(start):
    slots = [{"ids": ["ab-1"], "phase": "ab", "circuit": "main", "max_a": 16}]
    a = await (await start(slots=slots)).charging("ab-1", amps=16, unit="W")
    assert a.held().unit == "W"
    assert a.held().periods == ({"startPeriod": 0, "limit": 3328, "numberPhases": 1},)


async def test_a_limit_is_rounded_down_to_one_decimal(bench):
    a = await bench.charging("ab-1")
    await bench.limit(15.97)
    await until(lambda: a.limit_a() == 15.9)


async def test_a_chargers_bounds_on_periods_and_stack_levels_are_respected(bench):
    a = await bench.charging("ab-1", max_periods=3, max_stack_level=0)
    for hour, amps in enumerate([28, 24, 20, 16], start=1):
        await bench.limit(amps, ahead_s=3600 * hour)
    await until(lambda: a.limit_a(ahead_s=4 * 3600) == 16)
    assert [a.limit_a(ahead_s=3600 * hour) for hour in range(5)] == [32, 28, 16, 16, 16]
    assert {(len(p.periods) <= 3, p.stack_level) for p in a.offered} == {(True, 0)}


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


async def test_nothing_is_sent_while_the_plan_stands(bench):
    a = await bench.charging("ab-1")
    calls = len(a.calls)
    for _ in range(3):
        await bench.wait(300)
        await a.report()
        await a.drain()
    assert len(a.calls) == calls


async def test_slots_that_are_driven_over_http_count_at_their_setpoints(start):
    bench = await start(line_a=48)
    await bench.call("POST", "/sessions", slot="ab-2", **URGENT)
    await bench.charging("ab-1", amps=16)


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
