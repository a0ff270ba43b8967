"""What a car draws of what it is offered."""

import math
from dataclasses import dataclass

_TAPER = ((0.05, 0.25), (0.2, 0.5))  # with this share left to fill, it takes this share of its most


@dataclass
class Car:
    driver: str
    room_wh: float  # in its battery, on arrival
    phases: int
    most_a: float
    least_a: float = 6
    wakes_after_s: float = 2
    ramp_s: float = 0
    tapers: bool = False
    taken_wh: float = 0
    _offered_since_s: float | None = None

    def draw(self, offer_a: float, phases: int, now_s: float) -> tuple[list[float], float]:
        """The current on each of so many conductors, and when that changes by itself."""
        if offer_a < self.least_a - 0.05 or self.left_wh < 0.5:
            self._offered_since_s = None
            return [], math.inf
        if self._offered_since_s is None:
            self._offered_since_s = now_s
        awake_s, phases = self._offered_since_s + self.wakes_after_s, min(phases, self.phases)
        amps = min(offer_a, self.most_a * self._stage()[1])
        if now_s < awake_s:
            return [], awake_s
        if now_s < awake_s + self.ramp_s / 2:
            return [min(amps, 5.0), 0.4, 0.4][:phases], awake_s + self.ramp_s / 2
        if now_s < awake_s + self.ramp_s:
            return [amps / 2] * phases, awake_s + self.ramp_s
        return [amps] * phases, math.inf

    @property
    def left_wh(self) -> float:
        return self.room_wh - self.taken_wh

    @property
    def steady_for_wh(self) -> float:
        """How much more it takes before it slows down or stops."""
        return self.left_wh - self._stage()[0] * self.room_wh

    def _stage(self) -> tuple[float, float]:
        """The share left at which this stage ends, and the share of its most that it takes."""
        ends_at = 0.0
        for left, takes in _TAPER if self.tapers else ():
            if self.left_wh < left * self.room_wh + 0.5:
                return ends_at, takes
            ends_at = left
        return ends_at, 1.0
