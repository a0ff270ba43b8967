"""Chargers under a meter that sees them, with cars that take less than the service thinks."""

import pytest
from pytest import approx

from app.chargers.simulated.habits import Car
from app.control.building import car_draws
from app.meters.follower import Follower
from app.meters.values import Values
from tests.chargers.direct import Garage
from tests.sites import european_keys

pytestmark = pytest.mark.anyio

LIMIT_A, BUILDING_A = 50, 20


class MeteredGarage(Garage):
    """Its cars and its building all draw alike on the three lines."""

    def __init__(self, version, worst_case_a=BUILDING_A):
        meter = {"kind": "sdm630", "host": "meter", "includes_chargers": True}
        circuit = {"id": "main", "max_a": LIMIT_A, "other_load": {"worst_case_a": worst_case_a}}
        keys = european_keys(per_phase=1, circuits=[circuit | {"meter": meter}])
        super().__init__(version, **keys)
        self.follower = Follower("main", self.site.circuits["main"].meter, None, self.now())
        self.most_a = 0

    def draws_a(self):
        return [charger.draw_a() for charger in self.simulated.values()]

    async def run(self, seconds):
        for _ in range(seconds // 2):
            await self.wait(2)
            amps, now = BUILDING_A + sum(self.draws_a()), self.now()
            values = Values((amps,) * 3, (230 * amps + now % 7,) * 3)
            self.follower.take(self.site, self.state, values, now, now)
            if report := self.follower.report(self.site, self.state, now, now):
                report.tell(self.controller)
                await self.settle()
            self.most_a = max(self.most_a, amps, BUILDING_A + sum(self.draws_a()))


async def two_cars(version, first_car):
    garage = MeteredGarage(version)
    chargers = [await garage.charger(name) for name in ("abc-1", "bca-1")]
    await garage.run(2)
    first = await garage.park(chargers[0], 200, 4, car=first_car)
    second = await garage.park(chargers[1], 200, 4)
    await garage.run(120)
    return garage, first, second


async def test_room_that_a_car_never_used_is_not_handed_on(version):
    garage, first, _ = await two_cars(version, Car(share=0.5))
    garage.controller.change(first.id, energy_kwh=0.01)
    await garage.run(120)
    assert garage.most_a <= LIMIT_A + 0.01
    assert garage.draws_a() == approx([0, LIMIT_A - BUILDING_A], abs=1)


async def test_room_that_a_car_did_use_is_handed_on_with_the_next_value(version):
    garage, first, _ = await two_cars(version, Car())
    garage.controller.change(first.id, energy_kwh=0.01)
    await garage.run(2)
    assert garage.draws_a() == approx([0, LIMIT_A - BUILDING_A], abs=0.2)


async def test_a_profile_that_steps_down_by_itself_is_not_taken_for_the_building(version):
    garage = MeteredGarage(version, worst_case_a=40)
    charger = await garage.charger("abc-1")
    await garage.run(2)
    await garage.park(charger)
    await garage.run(30)
    assert garage.draws_a() == approx([30], abs=0.2)
    await charger.disconnect()
    for _ in range(24):
        await garage.run(10)
        counted = car_draws.under(garage.site, garage.state, "main", garage.now())
        assert counted.amps[0] == approx(charger.draw_a(), abs=0.1)
    assert garage.draws_a() == approx([10], abs=0.2)
