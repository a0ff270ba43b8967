"""A limit over time that only ever steps down, and whose last step lasts for ever."""

import math

# (from, kW) in order of time. The first step has always been in force, so its `from` is 0.
Stairs = tuple[tuple[float, float], ...]


def flat(kw: float) -> Stairs:
    return ((0.0, kw),)


def descending(moments: list[float], kw: list[float]) -> Stairs:
    """The highest stairs that stay within `kw[k]` from `moments[k]` on."""
    steps = [(0.0, kw[0])]
    for moment, value in zip(moments[1:], kw[1:], strict=True):
        if value < steps[-1][1]:
            steps.append((moment, value))
    return tuple(steps)


def at(stairs: Stairs, moment: float) -> float:
    return next((kw for start, kw in reversed(stairs) if start <= moment), stairs[0][1])


def just_before(stairs: Stairs, moment: float) -> float:
    return at(stairs, math.nextafter(moment, -math.inf))


def highest(*every: Stairs) -> Stairs:
    moments = _moments(every)
    return descending(moments, [max(at(one, moment) for one in every) for moment in moments])


def lowest(*every: Stairs) -> Stairs:
    moments = _moments(every)
    return descending(moments, [min(at(one, moment) for one in every) for moment in moments])


def exceeds(stairs: Stairs, other: Stairs, now: float) -> bool:
    """True if `stairs` is above `other` at any time from now on."""
    moments = [now, *(start for start, _ in other if start > now)]
    return any(at(stairs, moment) > at(other, moment) for moment in moments)


def merged(stairs: Stairs, most_steps: int) -> Stairs:
    """At most so many steps: the later ones become one, at the lowest of their limits."""
    if len(stairs) <= most_steps:
        return stairs
    return (*stairs[: most_steps - 1], (stairs[most_steps - 1][0], stairs[-1][1]))


def _moments(every: tuple[Stairs, ...]) -> list[float]:
    return sorted({start for one in every for start, _ in one})
