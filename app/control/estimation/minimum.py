"""The least current that a car charges on. Some take nothing of 6 A, and look full or asleep.

So a quiet car's trials step up, until it draws or has refused all that could make a difference.
Currents are for each conductor.
"""

import math
from dataclasses import dataclass, replace

from app.control.estimation.observation import Observation
from app.control.estimation.physics import (
    FALLS_SHORT,
    JITTER_S,
    NOISE_A,
    SLOWEST_CAR_A,
    STOPPED_S,
    WAKE_S,
)
from app.control.estimation.uptake import Uptake
from app.control.estimation.waits import DOUBT_LASTS_S, LONGEST_WAIT_S, RETRY_S

_STEPS_A = (8, 10, 13, 16, 24, 32, 48, math.inf)  # the currents that cars and cables are built for


@dataclass(frozen=True, slots=True)
class Minimum:
    least_a: float = 0.0  # it drew only once it was offered this much
    took_a: float | None = None  # the lowest offer that it has drawn on
    refused_a: float = 0.0  # the highest offer that it has left untouched since it last drew
    trial_a: float = 0.0  # the step that it is being tried at
    changed_at: float = 0.0  # when either of the last two changed

    @property
    def enough_a(self) -> float:
        """If it refuses this much, it is full or asleep. Steps beyond would cost others energy."""
        if self.took_a is None:
            return math.inf
        return self.took_a if self.least_a else min(self.took_a, SLOWEST_CAR_A)


def with_observation(known: Minimum, seen: Observation, uptake: Uptake) -> Minimum:
    """Once `uptake` has had the observation."""
    stretch, offers = seen.stretch, seen.stretch.offers
    at, per_amp_kw = stretch.end, stretch.per_amp_kw
    took_kw = seen.highest_kw if seen.draws else 0.0
    if stretch.has_own_gain:
        took_kw = min(took_kw or math.inf, offers.highest_kw(stretch.start + JITTER_S, at))
    if took_kw:
        known = with_draw(known, took_kw / per_amp_kw)
        lowest_kw = offers.lowest_kw(stretch.start, at)
        slowed = seen.draw.high_kw < FALLS_SHORT * min(lowest_kw, uptake.seen_kw)
        if slowed and not (seen.withheld or (seen.sampled and seen.draws)):  # it may be ramping
            return when_slowing(known, lowest_kw / per_amp_kw, at)
    elif uptake.pause and seen.run and not seen.withheld:
        start, end = seen.run
        if seen.awake or end - start >= WAKE_S:
            refused_kw = offers.lowest_kw(end - stretch.lag_s - STOPPED_S, end)
            return with_refusal(known, refused_kw / per_amp_kw, at)
    return known


def with_draw(known: Minimum, offer_a: float) -> Minimum:
    """The step above a refusal is a low guess. If it is too low, the car refuses that too."""
    least_a, took_a = known.least_a, min(known.took_a or math.inf, offer_a)
    if 0 < known.refused_a < min(took_a, known.enough_a) - NOISE_A:
        least_a = max(least_a, _step_above(known.refused_a))
    return Minimum(min(least_a, took_a), took_a)


def with_refusal(known: Minimum, offer_a: float, at: float) -> Minimum:
    if offer_a <= known.refused_a + NOISE_A:
        return known
    return replace(known, refused_a=offer_a, changed_at=at)


def when_slowing(known: Minimum, offer_a: float, at: float) -> Minimum:
    """A car that slows by itself is nearly full, so no steps follow if it then stops."""
    return with_refusal(known, offer_a, at) if offer_a >= known.enough_a - NOISE_A else known


def may_need_more(known: Minimum, most_a: float) -> bool:
    return 0 < known.refused_a < min(most_a, known.enough_a) - NOISE_A


def with_next_trial(known: Minimum, now: float, most_a: float, room_a: float) -> Minimum:
    """`most_a` is what its slot can offer, and `room_a` what the lines could give it alone."""
    if known.trial_a and now >= known.changed_at + RETRY_S:  # other cars leave no room for it
        known = with_refusal(known, known.trial_a, now)
    trial_a = 0.0
    if may_need_more(known, min(most_a, room_a)):
        trial_a = min(_step_above(known.refused_a), most_a, known.enough_a)
    return known if trial_a == known.trial_a else replace(known, trial_a=trial_a, changed_at=now)


def at_time(known: Minimum, now: float, plugged_at: float) -> Minimum:
    """A car that has never drawn may have slept through its steps. The waits for more double."""
    wait_s = min(max(known.changed_at - plugged_at, DOUBT_LASTS_S), LONGEST_WAIT_S)
    return Minimum() if known.took_a is None and now >= known.changed_at + wait_s else known


def _step_above(amps: float) -> float:
    return next(step for step in _STEPS_A if step > amps + NOISE_A)
