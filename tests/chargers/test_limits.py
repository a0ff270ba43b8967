"""Lines stay within their limits whatever chargers do with the profiles that they are sent."""

from dataclasses import replace

import pytest

from app.chargers.simulated.watch import worst_load
from app.control.events import Measurement
from tests.chargers.direct import Garage

pytestmark = pytest.mark.anyio

YEAR_S = 365 * 86_400
URGENT = 6.656, 1  # kWh, and hours


@pytest.fixture
def garage(make_garage):
    return make_garage()


def sample(amps):
    return {"measurand": "Current.Import", "value": amps}


async def test_power_that_a_charger_refuses_goes_to_others(garage):
    b, a = await garage.charger("ab-2"), await garage.charging("ab-1")
    b.treats = lambda profile: "reject"
    urgent = await garage.park(b, *URGENT)
    assert garage.faults("ab-2") == {"refused"}
    await a.reaches(32)
    assert urgent.setpoint_kw == 0

    b.treats = lambda profile: "accept"
    await garage.settle(60)  # its next try
    await b.reaches(32)


@pytest.mark.parametrize(
    "excess", [sample(30), {"measurand": "Power.Active.Import", "value": 6240}]
)
async def test_a_draw_above_the_accepted_limit_is_budgeted_and_shown(make_garage, excess):
    garage = make_garage(line_a=48)
    b = await garage.charger("ab-2")
    a = await garage.charging("ab-1")
    await garage.park(b, *URGENT)
    await a.reaches(16)
    await b.reaches(32)

    await a.send_samples(excess)
    await b.reaches(18)
    shown = garage.shown("ab-1")
    assert garage.faults("ab-1") == {"overdraw"}
    assert (shown.measured_a, shown.reserved_kw) == (30, 6.24)
    assert a.limit_a() <= 16

    assert a.limit_a() < 16  # so that the excess fits too
    await a.send_samples(sample(a.limit_a() + 0.2))
    await b.reaches(32)
    assert garage.faults("ab-1") == set()


async def test_energy_alone_shows_an_excess_but_not_one_from_before_a_lowering(garage):
    a = await garage.charging("ab-1")
    await garage.wait(120)
    await garage.limit(16)
    assert garage.shown("ab-1").limit_a <= 16
    await a.send_samples({"value": 1_000_222})
    await garage.settle()
    assert garage.faults("ab-1") == set()

    await garage.wait(120)
    await a.send_samples({"value": 1_000_444})
    await garage.settle()
    assert garage.faults("ab-1") == {"overdraw"}


@pytest.mark.parametrize(("line_a", "share_a"), [(32, 9.2), (20, 0), (200, 32)])
async def test_a_default_of_an_even_share_is_installed_at_boot(make_garage, line_a, share_a):
    garage = make_garage(line_a=line_a)
    every = [await garage.charger(name) for name in garage.site.chargers]
    for charger in every:
        await charger.disconnect()
        await charger.plug_in()
    assert [charger.limit_a(ahead_s=YEAR_S) for charger in every] == [share_a] * 6
    assert worst_load(garage.site, every) <= 1


async def test_defaults_give_way_to_cars_and_come_back(garage):
    b = await garage.charger("ab-2")
    assert b.limit_a() == 9.2
    a = await garage.charging("ab-1")
    assert b.limit_a() == 0
    await a.unplug()
    await b.reaches(9.2)


async def test_a_default_that_cannot_be_lowered_stays_reserved(garage):
    b = await garage.charger("ab-2")
    await b.disconnect()
    await garage.settle()
    await garage.charging("ab-1", amps=22.8)


async def test_a_fussy_charger_gets_its_default_in_another_form(garage):
    a = garage.add("ab-1")
    a.treats = lambda p: "accept" if p.connector == 0 and p.start else "reject"
    await garage.connect(a)
    assert garage.shown("ab-1").default_a is not None
    assert garage.faults("ab-1") == set()
    assert a.limit_a() <= 9.2


async def test_defaults_that_others_left_are_cleared_once(garage):
    a = await garage.charger("ab-1")
    ours = a.held("TxDefaultProfile")
    b = garage.add("ab-2")
    periods = ({"startPeriod": 0, "limit": 12},)
    b.holdings.set(replace(ours, id=7, stack_level=5, periods=periods))
    await garage.connect(b)
    await b.reaches(9.2)
    assert b.count("ClearChargingProfile") == 2
    await garage.settle()

    await b.lose_power()
    await garage.connect(b)
    await b.reaches(9.2)
    assert [action for action, _ in b.calls].count("ClearChargingProfile") == 2  # one a purpose


async def test_a_reboot_mid_charge_brings_both_profiles_again(garage):
    a = await garage.charging("ab-1")
    await garage.limit(20)
    await a.reaches(20)
    await a.lose_power()
    await garage.connect(a)
    assert a.held() and a.held("TxDefaultProfile")
    await a.reaches(20)


async def test_what_an_offline_charger_holds_stays_reserved(make_garage):
    garage = make_garage(line_a=48)
    b, a = await garage.charger("ab-2"), await garage.charging("ab-1")
    await a.disconnect()
    await garage.settle()
    assert not garage.shown("ab-1").steerable
    await garage.park(b, *URGENT)
    await b.reaches(16)
    await garage.wait(1800)
    assert b.limit_a() <= 16
    assert a.held().duration_s == b.held().duration_s == float("inf")
    assert worst_load(garage.site, [a, b], YEAR_S) <= 1

    await garage.connect(a)
    await b.reaches(32)


async def test_profiles_step_down_by_themselves_for_a_limit_announced_ahead(make_garage):
    garage = make_garage(line_a=64)
    a, b = await garage.charging("ab-1"), await garage.charging("ab-2")
    await garage.limit(20, ahead_s=3600)
    assert max(c.limit_a(ahead_s=3600, new_car=n) for c in (a, b) for n in (0, 1)) <= 10
    for charger in (a, b):
        assert [charger.limit_a(ahead_s=s) for s in (0, 3500, 3560, YEAR_S)] == [32, 32, 10, 10]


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
async def test_a_limit_applies_at_once_on_a_clock_that_is_off(garage, clock_error_s):
    a = await garage.charger("ab-1")
    a.clock_error_s = clock_error_s
    await garage.park(a)
    await a.reaches(32)
    await garage.limit(16)
    await a.reaches(16)
    assert a.held().start <= garage.now() - 60


async def test_a_charger_that_takes_watts_gets_watts_on_one_phase(make_garage):
    slots = [{"ids": ["ab-1"], "phase": "ab", "circuit": "main", "max_a": 16}]
    a = await make_garage(slots=slots).charging("ab-1", amps=16, unit="W")
    assert a.held().unit == "W"
    assert a.held().periods == ({"startPeriod": 0, "limit": 3328, "numberPhases": 1},)


async def test_a_limit_is_rounded_down_to_one_decimal(garage):
    a = await garage.charging("ab-1")
    await garage.limit(15.97)
    assert a.limit_a() == 15.9


async def test_a_chargers_bounds_on_periods_and_stack_levels_are_respected(garage):
    a = await garage.charging("ab-1", max_periods=3, max_stack_level=0)
    for hour, amps in enumerate([28, 24, 20, 16], start=1):
        await garage.limit(amps, ahead_s=3600 * hour)
    assert a.limit_a(ahead_s=4 * 3600) == 16
    assert [a.limit_a(ahead_s=3600 * hour) for hour in range(5)] == [32, 28, 16, 16, 16]
    assert {(len(p.periods) <= 3, p.stack_level) for p in a.offered} == {(True, 0)}


async def test_nothing_is_sent_while_the_plan_stands(garage):
    a = await garage.charging("ab-1")
    calls = len(a.calls)
    for _ in range(3):
        await garage.wait(300)
        await a.report()
        await garage.settle()
    assert len(a.calls) == calls


async def test_slots_that_are_driven_over_http_count_at_their_setpoints(make_garage):
    garage = make_garage(line_a=48)
    garage.arrive(slot="ab-2", energy_kwh=6.656, duration_hours=1)
    await garage.charging("ab-1", amps=16)
