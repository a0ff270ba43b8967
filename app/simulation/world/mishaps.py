"""The faults that strike for a while, and then end."""

import asyncio
import math
from collections.abc import Awaitable, Callable
from functools import partial
from random import Random

from app.simulation.world.garage import Garage, Limit
from app.simulation.world.scene import HOUR_S

_YEAR_S = 365 * 24 * HOUR_S
_CLOCK_ERRORS_S = (-6 * _YEAR_S, -2 * HOUR_S, -300, 300, HOUR_S, 3 * _YEAR_S)
_LEAST_DOWNTIME_S = 15  # the lease of a killed service has run out by then


class Mishaps:
    def __init__(self, garage: Garage) -> None:
        self._garage, self._scene = garage, garage.scene
        self._service_in_hand = asyncio.Lock()

    def schedule(self) -> None:
        spells = ("lost_messages", "late_messages", "repeated_messages")
        # Each with how often it strikes in a day at most, and how many hours it lasts at most
        kinds: dict[str, tuple[Callable[[Random, float], Awaitable[None]], int, float]] = {
            **{name: (partial(self._bad_network, name), 3, 2) for name in spells},
            "network_cut": (self._network_cut, 3, 6),
            "power_cut": (self._power_cut, 2, 3),
            "restart": (self._restart, 2, 1),
            "charger_clock": (self._charger_clock, 2, 8),
            "service_clock": (self._service_clock, 1, 1),
            "meter_outage": (self._meter_outage, 2, 2),
            "back_end_outage": (self._back_end_outage, 3, 0.5),
            "limits": (self._limit, 3, 3),
        }
        scene = self._scene
        for name, (mishap, most_a_day, most_hours) in kinds.items():
            dice = scene.dice(name)
            count = dice.randint(1, math.ceil(most_a_day * scene.calm_from_s / (24 * HOUR_S)))
            for number in range(count if name in scene.faults else 0):
                own = scene.dice(f"{name} {number}")
                at_s = own.uniform(HOUR_S, scene.calm_from_s - HOUR_S)
                lasts_s = min(most_hours * HOUR_S * own.random() ** 2, scene.calm_from_s - at_s)
                scene.spawn(self._at(at_s, partial(mishap, own, max(lasts_s, _LEAST_DOWNTIME_S))))

    async def _at(self, at_s: float, mishap: Callable[[], Awaitable[None]]) -> None:
        await self._scene.until(at_s)
        await mishap()

    async def _lasting(self, what: str, lasts_s: float) -> None:
        self._scene.note("FAULT", f"{what}, for {lasts_s:.0f} s")
        await asyncio.sleep(lasts_s)
        self._scene.note("FAULT", f"over: {what}")

    async def _bad_network(self, trouble: str, dice: Random, lasts_s: float) -> None:
        charger = self._garage.busy_charger(dice)
        charger.uplink.begin(trouble)
        await self._lasting(f"{trouble} at {charger.name}", lasts_s)
        charger.uplink.end(trouble)

    async def _network_cut(self, dice: Random, lasts_s: float) -> None:
        charger = self._garage.busy_charger(dice)
        charger.cut_network()
        await self._lasting(f"network cut at {charger.name}", lasts_s)
        charger.restore_network()

    async def _power_cut(self, dice: Random, lasts_s: float) -> None:
        everywhere = dice.random() < 0.4
        chargers = self._garage.chargers if everywhere else [self._garage.busy_charger(dice)]
        for charger in chargers:
            charger.cut_power()
        if everywhere and dice.random() < 0.5:
            self._scene.spawn(self._restart(dice, lasts_s + dice.uniform(0, 120)))
        await self._lasting(f"power cut at {', '.join(c.name for c in chargers)}", lasts_s)
        for charger in chargers:
            charger.restore_power()

    async def _restart(self, _: Random, lasts_s: float) -> None:
        if not self._service_in_hand.locked():
            async with self._service_in_hand:
                await self._scene.product.kill()
                await self._lasting("the service is down", lasts_s)
                await self._scene.product.start()

    async def _service_clock(self, dice: Random, lasts_s: float) -> None:
        product, error_s = self._scene.product, dice.choice(_CLOCK_ERRORS_S)
        if not self._service_in_hand.locked():
            async with self._service_in_hand:
                await product.kill()
                await self._lasting("the service is down", _LEAST_DOWNTIME_S)
                product.set_clock(error_s)
                await product.start()
                await self._lasting(f"the service's clock is {error_s:+} s off", lasts_s)
                product.set_clock(0)

    async def _charger_clock(self, dice: Random, lasts_s: float) -> None:
        charger, error_s = self._garage.busy_charger(dice), dice.choice(_CLOCK_ERRORS_S)
        charger.clock_is_stuck = True
        charger.set_clock(error_s)
        await self._lasting(f"the clock of {charger.name} is {error_s:+} s off", lasts_s)
        charger.clock_is_stuck = False
        charger.set_clock(0)

    async def _meter_outage(self, _: Random, lasts_s: float) -> None:
        if (building := self._garage.building) and not building.meter_outages:
            building.meter_outages += 1
            building.meter_lost_s, building.meter_back_s = self._scene.now_s(), math.inf
            await self._lasting("the meter is out of reach", lasts_s)
            building.meter_outages -= 1
            building.meter_back_s = self._scene.now_s()

    async def _back_end_outage(self, dice: Random, lasts_s: float) -> None:
        back_end = self._garage.back_end
        if dice.random() < 0.4:
            back_end.delay_s = dice.choice([3, 8, 20])
            await self._lasting(f"the back end takes {back_end.delay_s} s", lasts_s)
            back_end.delay_s = 0
        else:
            back_end.go_down()
            await self._lasting("the back end is down", lasts_s)
            back_end.outages -= 1

    async def _limit(self, dice: Random, lasts_s: float) -> None:
        scene, garage = self._scene, self._garage
        if scene.product.clock_error_s:  # the two would not mean the same times
            return
        from_s = int(scene.now_s() + dice.choice([0, 0, 600, HOUR_S]))
        until_s = int(min(from_s + lasts_s + 300, scene.calm_from_s))
        amps = dice.choice([0, 8, 12, 16]) + (garage.building.worst_a if garage.building else 0)
        times = {"from": scene.stamp(from_s), "until": scene.stamp(until_s)}
        body = {"circuit": "main", "max_a": amps} | times
        if (await scene.ask("operator", "POST", "/limits", body)).ok:
            garage.limits.append(Limit(scene.now_s(), from_s, until_s, amps))
            await scene.until(from_s)
            scene.current_changed()
