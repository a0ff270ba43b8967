"""A line that stays over its limit although the cars under its meter have been lowered.

Some car then took less than was thought, so lowering it freed nothing, and nothing tells which.
"""

import math

from app.control.building.own_load import NOISE_A, Amps, as_amps


class OverloadWatch:
    def __init__(self) -> None:
        self._highs: dict[int, tuple[float, float]] = {}  # by line that is over: when, and how high

    def least_load(
        self, shown: Amps, cars: Amps, limit_a: float, now: float, lag_s: float
    ) -> Amps | None:
        """What to count as the building's, if a lowering has failed.

        Once the cars have had their time to follow, ever less of their draw is taken off what the
        meter shows, and after twice that time again, none.
        """
        least = [-math.inf] * 3
        for line, amps in enumerate(shown):
            since, high_a = self._highs.pop(line, (now, -math.inf))
            if round(amps - limit_a, 1) <= 0 or not cars[line]:
                continue
            since, _ = self._highs[line] = (
                (now, amps) if amps > high_a + NOISE_A else (since, high_a)
            )
            if (late_s := now - since - lag_s) > 0:
                least[line] = amps - cars[line] * (1 - late_s / max(2 * lag_s, late_s))
        return as_amps(least) if max(least) > -math.inf else None
