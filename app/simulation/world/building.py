"""The building that shares the main circuit, and the meter on it."""

import asyncio
import cmath
import math
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import suppress

from app.simulation.contact import Json, MeterValues
from app.simulation.world.electricity import DIRECTION, LINES
from app.simulation.world.outlets import Outlet
from app.simulation.world.scene import HOUR_S, Scene

SILENT_AFTER_S = 700
STEP_DOWN_S = 2700  # profiles are renewed three times in this span
# Of a real meter's values, it gives those that can matter: on a change, a few times after that,
# and while a line is over its limit. Otherwise it gives one seldom.
_PAUSES_S, _PAUSE_WHILE_OVER_S, _LONGEST_PAUSE_S = (25, 35), 10, 590
_REDIAL_S = 30


class Building:
    def __init__(
        self,
        scene: Scene,
        worst_a: float,
        volts: float,
        outlets: Sequence[Outlet],
        limit_a: Callable[[], float],
    ) -> None:
        self._scene, self._dice, self._limit_a = scene, scene.dice("building"), limit_a
        self.worst_a, self._volts, self._outlets = worst_a, volts, outlets
        self.sees_chargers = "meter_sees_chargers" in scene.faults
        self.currents = dict.fromkeys(LINES, 0j)
        self.rose_s = -math.inf
        self.meter_outages = 0
        self.meter_lost_s = self.meter_back_s = -math.inf  # of the latest outage
        self._changed = asyncio.Event()
        if self.sees_chargers:
            scene.on_current_change.append(self._changed.set)
        scene.spawn(self._live())

    def site_file_keys(self) -> Json:
        topics = {
            name: [{"topic": f"{name}/{line}"} for line in LINES] for name in ("amps", "watts")
        }
        meter = {"kind": "mqtt", "host": "meter.invalid", "topics": topics}
        timing = {"silent_after_seconds": SILENT_AFTER_S, "frozen_after_seconds": 3600}
        return {
            "meter": meter | timing | {"includes_chargers": self.sees_chargers},
            "other_load": {
                "worst_case_a": self.worst_a,
                "silent_after_minutes": 60,
                "step_down_minutes": STEP_DOWN_S / 60,
            },
        }

    async def meter_values(self) -> AsyncIterator[MeterValues | None]:
        noise, pauses_s = self._scene.dice("meter"), iter(_PAUSES_S)
        while True:
            if self.meter_outages:
                yield None
                await asyncio.sleep(_REDIAL_S)
                continue
            self._changed.clear()
            seen = self._outlets if self.sees_chargers else ()
            lines = {x: self.currents[x] + sum(o.currents.get(x, 0) for o in seen) for x in LINES}
            yield MeterValues(
                tuple(round(abs(i), 2) for i in lines.values()),
                tuple(
                    self._volts * (i / DIRECTION[line]).real + noise.random()
                    for line, i in lines.items()
                ),
            )
            pause_s = next(pauses_s, _LONGEST_PAUSE_S)
            if seen and max(map(abs, lines.values())) > self._limit_a() + 0.01:
                pause_s = _PAUSE_WHILE_OVER_S
            with suppress(TimeoutError):
                async with asyncio.timeout(pause_s):
                    await self._changed.wait()
                pauses_s = iter(_PAUSES_S)
                await asyncio.sleep(1)

    async def _live(self) -> None:
        dice = self._dice
        while True:
            before, level = self.currents, dice.choice([0.2, 0.4, 1])
            self.currents = {
                line: DIRECTION[line]
                * cmath.rect(self.worst_a * level * dice.uniform(0.4, 1), -dice.uniform(0, 0.4))
                for line in LINES
            }
            if any(abs(self.currents[line]) > abs(before[line]) for line in LINES):
                self.rose_s = self._scene.now_s()
            amps = [round(abs(current), 1) for current in self.currents.values()]
            self._scene.note("building", f"draws {amps} A")
            self._changed.set()
            self._scene.current_changed()
            await asyncio.sleep(dice.uniform(0.2, 4) * HOUR_S)
