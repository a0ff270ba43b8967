"""Three-phase chargers on 230/400 V: phases in profiles, reserves by line, and switching."""

import random

import pytest

from app.chargers.simulated.habits import Car
from app.control.events import Measurement
from tests.chargers.direct import Garage
from tests.sites import european_keys

pytestmark = pytest.mark.anyio

ROTATIONS = ("abc-1", "bca-1", "cab-1")
ONE, THREE = Car(phases=1), Car(phases=3)


def european(version, line_a=20, **keys):
    return Garage(version, **european_keys(line_a=line_a, **keys))


async def minutes(garage, count):
    for _ in range(count):
        await garage.wait(60)
        for charger in garage.simulated.values():
            await charger.report()
        await garage.settle()
        assert garage.worst_load() <= 1 + 1e-6


async def plugged(garage, names, car, **make):
    chargers = [await garage.charger(name, **make) for name in names]
    for charger in chargers:
        await charger.plug_in(car=car)
        await garage.settle()
        assert garage.worst_load() <= 1 + 1e-6
    return chargers


def period(charger):
    return charger.held().periods[0]


def watch_switches(charger):
    """Gives a list that gets the car's draw at each change of the lines that it is on."""
    switched_at_a, last = [], [None]

    def note():
        now = charger.legs(), charger.draw_a()
        if charger.charges and last[0] and last[0][0] != now[0]:
            switched_at_a.append(last[0][1])
        last[0] = now if charger.charges else None

    charger.on_change = note
    return switched_at_a


@pytest.mark.parametrize(
    "make", [{}, {"unit": "W"}, {"needs_three_phases": True}, {"switches": "any_line"}]
)
async def test_three_one_phase_cars_on_rotated_chargers_each_get_a_whole_line(version, make):
    if version == "1.6" and "switches" in make:
        make = {"switches": "three_to_one"}
    garage = european(version)
    chargers = await plugged(garage, ROTATIONS, ONE, **make)
    await minutes(garage, 10)
    assert [charger.draw_a() for charger in chargers] == pytest.approx([20] * 3, abs=0.11)
    assert [charger.legs() for charger in chargers] == [("a",), ("b",), ("c",)]
    assert [garage.faults(name) for name in ROTATIONS] == [set()] * 3


def named_phases(charger):
    """Of each transaction's profile that it was sent, the limit and the number of phases."""
    periods = [p.periods[0] for p in charger.offered if p.purpose == "TxProfile"]
    return [(period["limit"], period["numberPhases"]) for period in periods]


@pytest.mark.parametrize("make", [{}, {"unit": "W"}, {"unit": "W", "divides_watts": False}])
@pytest.mark.parametrize("phases", [1, 2])
async def test_a_car_with_fewer_phases_gets_its_limit_and_is_never_told_to_switch(
    version, make, phases
):
    garage = european(version, line_a=40)
    [charger] = await plugged(garage, ["abc-1"], Car(phases=phases), **make)
    await minutes(garage, 4)
    await garage.limit(16)
    for _ in range(3):
        assert charger.draw_a() == pytest.approx(16, abs=0.11)
        await minutes(garage, 2)
    assert {count for _, count in named_phases(charger)} == {3}
    assert garage.faults("abc-1") == set()


async def test_watts_that_all_go_to_one_phase_are_lowered_at_the_first_sample(version):
    garage = european(version, line_a=16)
    charger = await garage.charger("abc-1", unit="W", divides_watts=False)
    await charger.plug_in(car=ONE)
    await garage.wait(60)
    await charger.report()
    await garage.settle()
    for _ in range(6):
        assert charger.draw_a() == pytest.approx(16, abs=0.11)
        await minutes(garage, 1)


@pytest.mark.parametrize("named", [1, 2])
async def test_a_charge_that_names_fewer_phases_than_its_slot_has_goes_through_0_a(version, named):
    """As after an upgrade, or a correction of the slot's wiring."""
    garage = european(version)
    [charger] = await plugged(garage, ["abc-1"], ONE)
    garage.chargers.by_name["abc-1"].connectors[0].transaction.named_phases = named
    charger.offered.clear()
    await minutes(garage, 3)
    first, *_, last = named_phases(charger)
    assert (first, last) == ((0, named), (pytest.approx(20, abs=0.11), 3))


async def test_a_charger_that_says_it_cannot_switch_is_never_told_to(version):
    garage = european(version, switching="three_to_one")
    garage.controller.report_site_load("main", Measurement((4, 16, 0)))
    charger = garage.add("abc-1")
    await charger.plug_in(car=THREE)
    await garage.connect(charger)
    await minutes(garage, 5)
    assert {count for _, count in named_phases(charger)} == {3}


async def test_a_car_counts_on_all_lines_where_samples_do_not_show_its_phases(version):
    garage = european(version)
    chargers = await plugged(garage, ROTATIONS, ONE, measures_current=False)
    await minutes(garage, 12)
    assert 12 <= sum(charger.limit_a() for charger in chargers) <= 20
    booked_kwh = sum(session.delivered_kwh for session in garage.state.sessions.values())
    assert booked_kwh == pytest.approx(sum(c.charges[1].got_kwh for c in chargers), abs=0.01)


async def test_samples_that_are_already_rotated_are_turned_back(version):
    entries = [{"id": name, "slots": [name], "samples_rotated": True} for name in ROTATIONS]
    garage = european(version, chargers=entries)
    chargers = await plugged(garage, ROTATIONS, ONE, rotates_samples=True)
    await minutes(garage, 10)
    assert min(charger.draw_a() for charger in chargers) > 19.8


async def test_an_offline_charger_reserves_only_the_line_of_its_car(version):
    garage = european(version)
    first, *others = await plugged(garage, ROTATIONS, ONE)
    await minutes(garage, 10)
    await first.disconnect()
    await minutes(garage, 6)
    assert min(charger.draw_a() for charger in [first, *others]) > 19.8


async def test_cars_that_are_steered_through_the_default_share_all_lines(version):
    garage = european(version)
    chargers = await plugged(garage, ROTATIONS, ONE, purposes=("TxDefaultProfile",))
    await minutes(garage, 10)
    assert 12 <= sum(charger.limit_a() for charger in chargers) <= 20


async def test_a_charger_that_picks_lines_spreads_cars_that_all_parked_on_one_rotation():
    garage = european("2.0.1", per_phase=3, switching="any_line")
    chargers = await plugged(garage, ["abc-1", "abc-2", "abc-3"], ONE, switches="any_line")
    switches = [watch_switches(charger) for charger in chargers]
    await minutes(garage, 40)
    assert sorted(charger.legs() for charger in chargers) == [("a",), ("b",), ("c",)]
    assert min(charger.draw_a() for charger in chargers) > 19.8
    assert sorted(switches) == [[], [0], [0]]
    assert {period(charger).get("phaseToUse") for charger in chargers} == {None, 2, 3}


async def test_a_three_phase_car_goes_on_with_one_phase_where_three_have_no_room(version):
    garage = european(version, switching="three_to_one")
    [charger] = await plugged(garage, ["abc-1"], THREE, switches="three_to_one")
    switches = watch_switches(charger)
    await minutes(garage, 2)
    for _ in range(12):
        garage.controller.report_site_load("main", Measurement((4, 16, 0)))
        await minutes(garage, 1)
    assert (charger.legs(), switches) == (("a",), [0])
    assert charger.draw_a() > 15.8
    assert "phaseToUse" not in period(charger)


@pytest.mark.parametrize(
    ("version", "make"),
    [
        ("1.6", {"switches": "any_line"}),
        ("2.0.1", {}),
        ("2.0.1", {"says_it_switches": "any_line", "needs_three_phases": True}),
    ],
)
async def test_a_charger_that_cannot_be_told_to_switch_runs_without_and_shows_a_fault(
    version, make
):
    garage = european(version, switching="any_line")
    chargers = await plugged(garage, ["abc-1", "abc-2"], ONE, **make)
    await minutes(garage, 40)
    assert sum(charger.draw_a() for charger in chargers) == pytest.approx(20, abs=0.21)
    assert {"cannot_switch"} in [garage.faults(charger.name) for charger in chargers]


async def test_a_switch_that_is_accepted_and_ignored_is_taken_back_at_the_next_sample():
    garage = european("2.0.1", switching="any_line")
    chargers = await plugged(garage, ["abc-1", "abc-2"], ONE, says_it_switches="any_line")
    overloaded = 0
    for _ in range(40):
        await garage.wait(60)
        for charger in chargers:
            await charger.report()
        await garage.settle()
        overloaded += garage.worst_load() > 1 + 1e-6
    assert overloaded <= 2
    assert sum(charger.draw_a() for charger in chargers) == pytest.approx(20, abs=0.21)
    assert {"cannot_switch"} in [garage.faults(charger.name) for charger in chargers]


@pytest.mark.parametrize(("rotation", "faults"), [("STR", set()), ("RST", {"rotation"})])
async def test_a_rotation_setting_that_contradicts_the_site_file_is_a_fault(
    version, rotation, faults
):
    garage = european(version)
    await garage.charger("bca-1", rotation=rotation)
    assert garage.faults("bca-1") == faults


@pytest.mark.parametrize("seed", range(4))
async def test_no_line_is_ever_over_through_switches_reboots_and_outages(seed):
    dice = random.Random(seed)
    garage = european("2.0.1", line_a=dice.choice([20, 40]), switching="any_line")
    chargers = [await garage.charger(name, switches="any_line") for name in garage.site.slots]
    worst = []
    for charger in chargers:
        charger.on_change = lambda: worst.append(garage.worst_load())
    for _ in range(25):
        charger, deed = dice.choice(chargers), dice.random()
        if not charger.online:
            await garage.connect(charger)
        elif not charger.charges:
            await charger.plug_in(car=Car(phases=dice.choice([1, 1, 2, 3])))
        elif deed < 0.3:
            await charger.unplug()
        elif deed < 0.5:
            await charger.disconnect()
        elif deed < 0.7:
            await charger.wire.call(*charger.dialect.boot())
        await garage.settle()
        await minutes(garage, 3)
        garage.store_and_load()
    assert 0.5 < max(worst) <= 1 + 1e-6
