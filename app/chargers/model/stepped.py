"""A limit over time that only ever steps down, and whose last step lasts for ever."""

import math

# (from, kW) in order of time. The first step has always been in force, so its `from` is 0.
SteppedLimit = tuple[tuple[float, float], ...]

# A profile starts, and steps down, this much early: a charger's clock may be slow.
CLOCK_MARGIN_S = 60


def flat(kw: float) -> SteppedLimit:
    return ((0.0, kw),)


def descending(moments: list[float], kw: list[float]) -> SteppedLimit:
    """The highest limit that stays within `kw[k]` from `moments[k]` on."""
    steps = [(0.0, kw[0])]
    for moment, value in zip(moments[1:], kw[1:], strict=True):
        if value < steps[-1][1]:
            steps.append((moment, value))
    return tuple(steps)


def at(limit: SteppedLimit, moment: float) -> float:
    for start, kw in reversed(limit):
        if start <= moment:
            return kw
    return limit[0][1]


def just_before(limit: SteppedLimit, moment: float) -> float:
    return at(limit, math.nextafter(moment, -math.inf))


def highest(*every: SteppedLimit) -> SteppedLimit:
    if max(map(len, every)) == 1:
        return max(every)
    moments = _moments(every)
    return descending(moments, [max(at(one, moment) for one in every) for moment in moments])


def lowest(*every: SteppedLimit) -> SteppedLimit:
    if max(map(len, every)) == 1:
        return min(every)
    moments = _moments(every)
    return descending(moments, [min(at(one, moment) for one in every) for moment in moments])


def scaled(limit: SteppedLimit, factor: float) -> SteppedLimit:
    return limit if factor == 1 else tuple((start, round(kw * factor, 9)) for start, kw in limit)


def exceeds(limit: SteppedLimit, other: SteppedLimit, now: float) -> bool:
    """True if `limit` is above `other` at any time from now on."""
    return at(limit, now) > at(other, now) or any(
        at(limit, start) > kw for start, kw in other[1:] if start > now
    )


def merged(limit: SteppedLimit, most_steps: int) -> SteppedLimit:
    """At most so many steps: the later ones become one, at the lowest of their limits."""
    if len(limit) <= most_steps:
        return limit
    return (*limit[: most_steps - 1], (limit[most_steps - 1][0], limit[-1][1]))


def _moments(every: tuple[SteppedLimit, ...]) -> list[float]:
    return sorted({start for one in every for start, _ in one})
