"""Which conductors a car has drawn on, and when that is good evidence that it uses no others.

A three-phase car may start on one phase, and may end its charge on one. So one sample can show
that a conductor is in use, but only a draw that has lasted can show that one is not.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from app.control.estimation.observation import Observation
from app.control.estimation.physics import (
    CHARGING_A,
    CLEARLY_MORE,
    IN_USE_A,
    RAMP_S,
    SLOWEST_CAR_A,
    SUPPLY_VARIES,
)

_USUAL_RAMP_S = 55  # one sample a minute suffices where the driver's last visits agree
_STEADY_S = 600  # a draw that ramps or tapers has moved by then


@dataclass(frozen=True, slots=True)
class Conductors:
    count: int = 0  # up to the last that has carried current in this visit
    since: float | None = None  # from when it has kept to `amps` or to its offer, unbroken
    amps: float = 0.0


def with_sample(
    known: Conductors, amps: Sequence[float], seen: Observation, leg_kw: float
) -> Conductors:
    """`leg_kw` is what one ampere on one conductor comes to."""
    count = max([known.count, *(n + 1 for n, current in enumerate(amps) if current > IN_USE_A)])
    stretch, at, draw_a = seen.stretch, seen.stretch.end, max(amps)
    if draw_a < CHARGING_A:
        return Conductors(count)
    offered_from = seen.run[0] if seen.run else known.since or at
    if known.since is not None and offered_from <= known.since <= at and count == known.count:
        if abs(draw_a - known.amps) <= SUPPLY_VARIES * known.amps:
            return known
        return Conductors(count, known.since if _is_full_rate(draw_a, seen) else at, draw_a)
    # The counter shows for how long it has drawn like this, unless it drew more than it does now.
    counted_s = 3600 * stretch.gain_kwh / (sum(amps) * leg_kw)
    if counted_s > CLEARLY_MORE * stretch.offers.on_s(stretch.start, at):
        counted_s = 0.0
    return Conductors(count, max(at - counted_s, offered_from), draw_a)


def evidence(
    known: Conductors, seen: Observation, usual_count: int | None
) -> Literal["full_rate", "steady"] | None:
    """On what grounds the other conductors are ruled out, if they are."""
    if known.since is None:
        return None
    if seen.highest_kw and seen.draw.exceeds(CLEARLY_MORE * seen.highest_kw):
        return "full_rate"  # a limit in watts went whole to the phases in use
    lasted_s = seen.stretch.end - known.since
    ramp_s = _USUAL_RAMP_S if known.count == usual_count else RAMP_S
    if lasted_s >= ramp_s and _is_full_rate(known.amps, seen):
        return "full_rate"
    return "steady" if lasted_s >= _STEADY_S else None


def _is_full_rate(draw_a: float, seen: Observation) -> bool:
    offer_a = seen.highest_kw / seen.stretch.per_amp_kw
    return draw_a >= min((1 - SUPPLY_VARIES) * offer_a, SLOWEST_CAR_A)
