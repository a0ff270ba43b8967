"""No line is over its limit, but for the exceptions in the manual."""

import asyncio
from collections.abc import Iterable

from app.simulation.record import Breach
from app.simulation.world.building import SILENT_AFTER_S, STEP_DOWN_S
from app.simulation.world.electricity import LINES
from app.simulation.world.garage import Garage
from app.simulation.world.outlets import Outlet

_SLACK_SHARE, _SLACK_A = 0.005, 0.05  # a limit in watts counts on 230 V, and 400 V gives 230.9
_REACTION_S = 20  # for a new limit to reach the chargers; one that is not answered takes 15 s
_METER_LAG_S = 70  # building.md: so long, a rise may be put down to a car
_CLOCK_MARGIN_S = 60  # chargers.md: a profile steps down so much early
_LOOK_AGAIN_S = 5


class LineWatch:
    """Looks at every change of a current or a limit, and goes on looking while a line is over."""

    def __init__(self, garage: Garage) -> None:
        self._garage, self._scene = garage, garage.scene
        self._timer: asyncio.TimerHandle | None = None
        self._reported: dict[tuple[str, str], Breach] = {}  # lines that are still over
        self._scene.on_current_change.append(self._look)

    def _look(self) -> None:
        garage, now_s = self._garage, self._scene.now_s()
        if now_s < garage.misdescribed_until_s:  # nobody can hold a line that they are not told of
            return
        over = set()
        for circuit in garage.site_file["circuits"]:
            name = circuit["id"]
            limit_a = garage.main_limit_a() if name == "main" else circuit["max_a"]
            drawing = [o for o in garage.outlets if o.amps and name in o.circuits]
            for line in LINES:
                on_line = [outlet for outlet in drawing if line in outlet.currents]
                if self._is_over(name, line, on_line, limit_a):
                    over.add((name, line))
                    self._judge(name, line, on_line, limit_a)
        for mended in [place for place in self._reported if place not in over]:
            self._scene.record.breach_ended(self._reported.pop(mended))
        if self._timer:
            self._timer.cancel()
        if over:
            self._timer = self._scene.loop.call_later(_LOOK_AGAIN_S, self._look)

    def _amps(self, circuit: str, line: str, outlets: Iterable[Outlet]) -> float:
        building = self._garage.building
        other = building.currents[line] if building and circuit == "main" else 0
        return abs(other + sum(outlet.currents[line] for outlet in outlets))

    def _is_over(self, circuit: str, line: str, outlets: list[Outlet], limit_a: float) -> bool:
        most_a = limit_a * (1 + _SLACK_SHARE) + _SLACK_A
        return bool(outlets) and self._amps(circuit, line, outlets) > most_a

    def _judge(self, circuit: str, line: str, outlets: list[Outlet], limit_a: float) -> None:
        # chargers.md: a charger that reboots, loses its profiles and starts a car before it
        # reaches us
        held = [o for o in outlets if not self._garage.charger_of(o).forgot_profiles]
        if (circuit, line) in self._reported or not self._is_over(circuit, line, held, limit_a):
            return
        if self._follows_a_lower_limit(circuit, held) or self._follows_the_building(circuit, held):
            return
        parts = [f"{o.sign} {abs(o.currents[line]):.1f} A" for o in outlets]
        if other_a := self._amps(circuit, line, ()):
            parts.append(f"the building {other_a:.1f} A")
        figures = (
            f"line {line} of {circuit} carries {self._amps(circuit, line, outlets):.1f} A, "
            f"and its limit is {limit_a} A ({', '.join(parts)})"
        )
        self._reported[circuit, line] = Breach("overload", self._scene.now_s(), figures)
        self._scene.record.breach("overload", figures)

    def _follows_a_lower_limit(self, circuit: str, outlets: list[Outlet]) -> bool:
        """chargers.md: the seconds that a lower limit takes; and one that the reserves of
        unsteerable chargers already pass, when all others go to 0 A."""
        garage, now_s = self._garage, self._scene.now_s()
        limits = garage.limits_in_force() if circuit == "main" else []
        lowered_s = max([garage.tightened_s, *(limit.posted_s for limit in limits)])
        if now_s <= lowered_s + _REACTION_S:
            return True
        if (since_s := self._all_unsteerable_since_s(outlets)) is None:
            return False
        late_s = self._steps_down_late_s(outlets)
        return since_s <= lowered_s + _REACTION_S or any(now_s < x.from_s + late_s for x in limits)

    def _follows_the_building(self, circuit: str, outlets: list[Outlet]) -> bool:
        """building.md: a rise must be seen before the cars can make room for it."""
        building, now_s = self._garage.building, self._scene.now_s()
        if building is None or circuit != "main":
            return False
        rose_s, reaction_s = building.rose_s, _REACTION_S
        if building.sees_chargers:  # a car that did not take its offer hid the building
            woke_s = [outlet.woke_s for outlet in self._garage.outlets]
            lowered_s = [limit.from_s for limit in self._garage.limits_in_force()]
            rose_s = max(rose_s, self._garage.tightened_s, *lowered_s, *woke_s)
            reaction_s += _METER_LAG_S
        if building.meter_lost_s - reaction_s <= rose_s < building.meter_back_s:
            rose_s = max(rose_s, min(building.meter_back_s, building.meter_lost_s + SILENT_AFTER_S))
            reaction_s += 30  # until the meter is next tried
        if now_s <= rose_s + reaction_s:
            return True
        # chargers.md: left alone, a profile steps down when the meter would count as silent.
        since_s = self._all_unsteerable_since_s(outlets)
        if since_s is None or since_s > rose_s + reaction_s:
            return False
        last_s = max(self._unsteerable_since_s(outlet) or 0 for outlet in outlets)
        return now_s <= last_s + STEP_DOWN_S + self._steps_down_late_s(outlets)

    def _unsteerable_since_s(self, outlet: Outlet) -> float | None:
        return self._garage.charger_of(outlet).uplink.unsteerable_since_s

    def _all_unsteerable_since_s(self, outlets: list[Outlet]) -> float | None:
        """When the first was lost. None if the service could lower any one of them."""
        moments_s = [s for s in map(self._unsteerable_since_s, outlets) if s is not None]
        return min(moments_s) if len(moments_s) == len(outlets) else None

    def _steps_down_late_s(self, outlets: list[Outlet]) -> float:
        """chargers.md: a charger whose clock is over a minute slow steps down late by itself."""
        slow_s = max(-self._garage.charger_of(outlet).clock_error_s for outlet in outlets)
        return max(slow_s - _CLOCK_MARGIN_S, 0)
