"""Which conductors a car has drawn on, and when that is good evidence that it uses no others.

A three-phase car may start on one phase, and may end its charge on one. So one sample can show
that a conductor is in use, but only a draw that has lasted can show that one is not.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from app.control.estimation.offers import Offers

SLOWEST_CAR_A = 13  # one that took less was most likely held back
CHARGING_A = 4.0  # less may be a car's electronics, which draw on one phase whatever it has
IN_USE_A = 1.0
_STARTED_S = 90  # a car has brought in all its phases by then
_STARTED_AS_USUAL_S = 55  # one sample a minute, where the driver's last visits agree
_STEADY_S = 600  # a draw that ramps or tapers has moved by then
_ABOUT = 0.1  # two currents within this share are the same
_ALL_ON_FEWER = 1.3  # times its offer: a limit in watts went whole to the phases in use


@dataclass(frozen=True, slots=True)
class Conductors:
    count: int = 0  # up to the last that has carried current in this visit
    since: float | None = None  # from when it has kept to `amps` or to its offer, unbroken
    amps: float = 0.0


def _count_in(amps: Sequence[float]) -> int:
    return max((n + 1 for n, current in enumerate(amps) if current > IN_USE_A), default=0)


def with_sample(
    known: Conductors,
    amps: Sequence[float],
    at: float,
    offers: Offers,
    per_amp_kw: float,
    counted_s: float,
) -> Conductors:
    """`counted_s` is for how long the energy counter shows that it has drawn like this."""
    count, draw_a = max(known.count, _count_in(amps)), max(amps)
    if draw_a < CHARGING_A:
        return Conductors(count)
    offered_from = run[0] if (run := offers.last_run(at)) else known.since or at
    if known.since is not None and offered_from <= known.since <= at and count == known.count:
        if abs(draw_a - known.amps) <= _ABOUT * known.amps:
            return known
        if _is_full_rate(draw_a, offers.highest_kw(at - 1, at) / per_amp_kw):
            return Conductors(count, known.since, draw_a)
        counted_s = 0.0  # it is on the move
    return Conductors(count, max(at - counted_s, offered_from), draw_a)


def evidence(
    known: Conductors, at: float, offers: Offers, per_amp_kw: float, usual_count: int | None
) -> Literal["full_rate", "steady"] | None:
    """On what grounds the other conductors are ruled out, if they are."""
    if known.since is None:
        return None
    lasted_s = at - known.since
    offer_a = offers.highest_kw(at - _STARTED_S, at) / per_amp_kw
    if known.amps > _ALL_ON_FEWER * offer_a > 0:
        return "full_rate"
    started_s = _STARTED_AS_USUAL_S if known.count == usual_count else _STARTED_S
    if lasted_s >= started_s and _is_full_rate(known.amps, offer_a):
        return "full_rate"
    return "steady" if lasted_s >= _STEADY_S else None


def _is_full_rate(draw_a: float, offer_a: float) -> bool:
    return draw_a >= min((1 - _ABOUT) * offer_a, SLOWEST_CAR_A)
