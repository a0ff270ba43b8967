from itertools import product

import pytest
from pytest import approx

from app.control.building import rotation
from app.control.errors import NotFound
from app.control.state import Limit
from app.store import records
from tests.garage import Garage
from tests.meters.world import NoisyBuilding, World
from tests.sites import european_keys, make_site, site_keys


def visited(keys, wired, slots, times=3, phases=(1,), **options):
    """Cars come and go in these slots, beside a noisy building."""
    world = World(Garage(**keys), wired=wired, poll_s=5, **options)
    building = NoisyBuilding(1, 15)

    def run(minutes):
        for _ in range(12 * minutes):
            world.building_a = building.amps(world.garage.state.now, 5)
            world.poll()

    run(1)
    for count, slot in product(phases, slots * times):
        car = world.park(slot, phases=count)
        run(3)
        world.leave(car)
        run(2)
    return world


@pytest.mark.parametrize("posted", [False, True])
@pytest.mark.parametrize(
    ("keys", "slot", "real", "phases"),
    [
        (european_keys(line_a=150), "abc-1", "bca", [1]),
        (european_keys(line_a=150), "cab-2", "bca", [2]),
        (european_keys(line_a=150), "abc-1", "acb", [2, 1]),
        (site_keys(line_a=150), "ab-1", "ca", [1]),
    ],
)
def test_a_mistake_is_named_with_the_right_phase(keys, slot, real, phases, posted):
    other = keys["slots"][1]["ids"][0]
    world = visited(keys, {slot: real}, [slot, other], phases=phases, posted=posted)
    assert world.garage.state.miswired == {slot: real}
    stored = records.decode_state(records.encode_state(world.garage.state))
    assert stored == world.garage.state


def test_a_car_that_takes_nothing_of_its_offer_accuses_nobody():
    world = World(Garage(**european_keys(line_a=150)), poll_s=5)
    for _ in range(10):
        world.run(60)
        car = world.park("abc-1", wants_kwh=0)
        world.run(120)
        world.leave(car)
    assert max(world.garage.state.rotations.scores["abc-1"]) < 2


def test_until_it_is_mended_the_slot_counts_on_both_lines():
    world = visited(european_keys(line_a=150), {"abc-1": "bca"}, ["abc-1"])
    garage = world.garage
    garage.do("add_limit", Limit("cap", "main", 0, 1e10, line_kw=garage.site.to_kw(30)))
    world.building_a = (0, 0, 0)
    doubted = world.park("abc-1")
    for neighbour in ("abc-2", "bca-1"):
        car = world.park(neighbour)
        world.run(120)
        assert sum(world.offers_a()) == approx(30, abs=1)
        assert max(world.amps) < 30.01
        world.leave(car)
    world.leave(doubted)
    garage.do("forget_wiring_mistake", "abc-1")
    assert garage.controller.site.slots["abc-1"].seen_as is None
    with pytest.raises(NotFound):
        garage.do("forget_wiring_mistake", "abc-1")


def test_the_alert_ends_by_itself_once_the_slot_is_rewired():
    world = visited(european_keys(line_a=150), {"abc-1": "bca"}, ["abc-1"])
    world.wired = {}
    for _ in range(3):
        car = world.park("abc-1")
        world.run(120)
        world.leave(car)
        world.run(120)
    assert world.garage.state.miswired == {}


def test_the_best_reading_stays_ahead_however_long_the_evidence_grows():
    site, known = make_site(**european_keys()), rotation.Evidence({"abc-1": (9, 12, 9, 9, 12)})
    car = rotation.CarDraw((), 0), rotation.CarDraw(("a",), 16, measured=True)
    step = rotation.MeterStep((0, 0, 16), {"abc-1": car}, ((0, 12, 0),), 2)
    for _ in range(10):
        known = rotation.with_step(site, known, step)
    assert rotation.verdicts(site, known, {}) == {"abc-1": "cab"}
