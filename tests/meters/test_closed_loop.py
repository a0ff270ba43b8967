"""A meter that sees the chargers too, with the cars and the meter each behind."""

import math
import random
from itertools import pairwise

import pytest
from pytest import approx

from app.control.supply.line_limits import other_loads
from app.meters.values import Values
from tests.garage import Garage
from tests.meters.world import NoisyBuilding, World
from tests.sites import european_keys

both_ways = pytest.mark.parametrize("posted", [False, True])


def settled(building_a=10, line_a=50, car=(), **lags):
    world = World(Garage(**european_keys(line_a=line_a)), **lags)
    world.building_a = (building_a,) * 3
    world.run(10)
    world.park("abc-1", **dict(car))
    world.run(150)
    return world


def levels(offers):
    """Each offer of the first car that differs from the one before."""
    amps = [row[0] for row in offers]
    return [amps[0], *(new for old, new in pairwise(amps) if abs(new - old) > 0.6)]


@both_ways
@pytest.mark.parametrize(("car_lag_s", "meter_lag_s"), [(0, 0), (5, 2), (10, 8), (1, 15)])
def test_a_rise_is_answered_once_and_room_comes_back_within_a_minute(
    posted, car_lag_s, meter_lag_s
):
    world = settled(posted=posted, car_lag_s=car_lag_s, meter_lag_s=meter_lag_s)
    assert world.offers_a() == [32]
    world.building_a = (35, 10, 10)
    offers = world.run(180)
    assert offers[meter_lag_s] == [15]
    assert levels(offers[meter_lag_s:]) == [15]
    world.building_a = (20, 10, 10)
    offers = world.run(180)
    assert (offers[20], offers[meter_lag_s + 40], levels(offers)) == ([15], [30], [15, 30])


@both_ways
def test_a_second_rise_is_not_taken_for_a_car_that_has_followed_already(posted):
    world = settled(posted=posted, car_lag_s=1, meter_lag_s=0)
    world.building_a = (30, 10, 10)
    world.run(3)
    world.building_a = (40, 10, 10)
    assert world.run(1) == [[10]]


@both_ways
def test_a_car_that_does_not_follow_is_not_excused_for_long(posted):
    world = settled(posted=posted, car_lag_s=1000, meter_lag_s=0, car={"max_a": 32})
    world.run(1000)
    world.building_a = (30, 10, 10)
    assert world.run(25)[-1][0] < 10


def test_a_line_comes_back_under_its_limit_although_a_full_car_hides_the_building():
    world = World(Garage(**european_keys(line_a=64)))
    world.building_a = (10, 10, 10)
    world.run(10)
    world.park("abc-1", wants_kwh=0.1)
    world.park("abc-2")
    world.run(300)
    world.building_a = (50, 10, 10)
    world.run(65)
    assert max(world.amps) <= 64


@both_ways
def test_a_paused_car_resumes_within_a_minute_but_never_flaps(posted):
    world = settled(posted=posted)
    world.building_a = (47, 10, 10)
    assert world.run(20)[-1] == [0]
    world.building_a = (10, 10, 10)
    assert world.run(60)[-1] == [32]
    offers = []
    for minute in range(30):
        world.building_a = (47 if minute % 2 == 0 else 10, 10, 10)
        offers += world.run(60)
    assert 1 <= levels(offers).count(32) - 1 <= 2


@both_ways
def test_a_flickering_building_holds_the_lower_offer(posted):
    world, offers = settled(posted=posted), []
    for high in [True, False] * 10:
        world.building_a = (35 if high else 10, 10, 10)
        offers += world.run(10)
    assert levels(offers) == [32, 15]


@both_ways
def test_a_measured_car_is_subtracted_as_it_draws_and_not_as_offered(posted):
    world = settled(25, posted=posted, sample_s=60, car={"max_a": 10, "declared": False})
    assert other_loads(world.garage.site, world.garage.state)["main"].amps == approx(
        (25,) * 3, abs=0.6
    )
    assert world.offers_a()[0] <= 25


@both_ways
@pytest.mark.parametrize("wakes_in_s", [20, 70, 200])
def test_a_car_that_wakes_between_two_samples_is_not_taken_for_the_building(posted, wakes_in_s):
    world = World(Garage(**european_keys(line_a=40)), posted=posted, sample_s=60)
    world.building_a = (20, 20, 20)
    world.run(10)
    world.park("abc-1", wakes_in_s=wakes_in_s)
    assert levels(world.run(400)) == [20]


@both_ways
def test_cars_between_two_lines_settle_under_the_limit(posted):
    world = World(Garage(line_a=60), posted=posted)
    world.building_a = (25, 30, 20)
    world.run(5)
    for slot in ("ab-1", "bc-1", "ca-1", "ab-2"):
        world.park(slot)
    world.run(200)
    assert len(levels(world.run(90))) == 1
    assert 57 < max(world.amps) < 60.1


def test_a_steady_meter_costs_two_writes_a_minute_at_most():
    world, dice = settled(), random.Random(1)
    before = world.writes
    for _ in range(900):
        world.building_a = [10 + dice.uniform(-0.2, 0.2) for _ in "abc"]
        world.run(1)
        counted = other_loads(world.garage.site, world.garage.state)["main"].amps
        assert min(counted) > 9.79
    assert world.writes - before <= 30


@pytest.mark.parametrize(
    ("shows", "within_s", "cause"),
    [
        (lambda values, last: None, 6, "is silent"),
        (lambda values, last: Values((math.nan, 1, 1)), 2, "no number"),
        (lambda values, last: Values((1e6, 1, 1)), 2, "cannot be"),
        (lambda values, last: last.setdefault("shown", values), 302, "same values"),
    ],
)
def test_a_faulty_meter_means_the_worst_case_until_it_is_sound(shows, within_s, cause):
    circuit = {"id": "main", "max_a": 50, "other_load": {"worst_case_a": 42}}
    world, last = World(Garage(**european_keys(circuits=[circuit]))), {}
    world.building_a = (10, 10, 10)
    world.park("abc-1")
    world.run(100)
    world.shows = lambda values: shows(values, last)
    assert world.run(within_s)[-1] == [8]
    assert cause in world.garage.state.site_loads["main"].fault
    writes = world.writes
    assert (world.run(100)[-1], world.writes) == ([8], writes)
    world.shows = lambda values: values
    assert world.run(60)[-1] == [32]


def test_one_wrong_value_changes_nothing():
    world = settled()
    world.shows = lambda values: Values((math.nan,) * 3)
    offers = world.run(1)
    world.shows = lambda values: values
    assert levels(offers + world.run(10)) == [32]


def test_a_frozen_meter_gives_no_room_to_cars_that_it_does_not_show():
    world, last = World(Garage(**european_keys(line_a=50))), {}
    world.building_a = (40, 40, 40)
    world.shows = lambda values: last.setdefault("shown", values)
    world.run(10)
    world.park("abc-1")
    assert levels(world.run(120)) == [10, 0]


@pytest.mark.parametrize("seed", range(3))
def test_beside_a_noisy_building_no_line_is_over_for_longer_than_the_lags(seed):
    world = World(Garage(**european_keys(line_a=80)), sample_s=60)
    building, over_s, longest_s, used = NoisyBuilding(seed, 15), 0, 0, []
    world.building_a = building.amps(world.garage.state.now, 1)
    world.run(1)
    for number, slot in enumerate(world.garage.site.slots):
        world.park(slot, phases=1 + 2 * (number % 2), declared=bool(number % 3))
    for _ in range(1200):
        world.building_a = building.amps(world.garage.state.now, 1)
        world.run(1)
        over_s = (over_s + 1) * (max(world.amps) > 82)
        longest_s, used = max(longest_s, over_s), [*used, max(world.amps)]
    assert longest_s <= 8
    assert sum(used) / len(used) > 72


def test_reports_that_are_minutes_apart_take_the_lower_of_two_offers():
    garage = Garage(**european_keys(line_a=50))
    garage.building((30, 30, 30), includes_chargers=True)
    garage.wait(minutes=4)
    car = garage.arrive(50, 8, "abc-1", phases=1)
    garage.building((50, 30, 30), includes_chargers=True)  # just what the car was offered
    assert garage.amps()[0] == approx(20, abs=0.01)
    garage.do("end", car.id)
    garage.wait(minutes=4)
    garage.arrive(50, 8, "abc-1", phases=1)
    garage.building((40, 30, 30), includes_chargers=True)  # the car may not have begun
    assert garage.amps()[0] == approx(10, abs=0.01)


def test_room_comes_back_with_no_further_report():
    garage = Garage(**european_keys(line_a=50))
    garage.building((40, 0, 0), includes_chargers=True)
    garage.arrive(50, 8, "abc-1", phases=1)
    garage.building((50, 0, 0), includes_chargers=True)
    garage.building((20, 0, 0), includes_chargers=True)
    assert garage.amps()[0] == approx(10, abs=0.01)
    garage.wait(minutes=1)
    assert garage.amps()[0] == approx(32, abs=0.01)
