"""How large a site may be, so that planning it keeps writes quick.

The limits hold for what is submitted. A stored site is served whatever its size.
"""

from collections.abc import Callable
from typing import NamedTuple

from app.site.errors import Fault, SiteFaults
from app.site.model import Site

MAX_CIRCUIT_LEVELS = 100
MAX_WIRING_WEIGHTS = 20_000_000
MAX_PAPER_STEPS = 2016  # a week of 5-minute steps


class _Limit(NamedTuple):
    most: int
    measure: Callable[[Site], int]
    place: str
    cause: str


_LIMITS = (
    _Limit(
        MAX_CIRCUIT_LEVELS,
        lambda site: max(len(circuit.path) for circuit in site.circuits.values()),
        "circuits",
        "{found:,} circuits hang one below the other, and the limit is {most:,}",
    ),
    _Limit(
        MAX_WIRING_WEIGHTS,
        lambda site: len(site.wiring.lines) * len(site.wiring.groups),
        "circuits",
        "the wiring's size (its limits times its kinds of load) is {found:,}, and the limit is"
        " {most:,}; leave out circuits that feed one slot and are rated no lower than it",
    ),
    _Limit(
        MAX_PAPER_STEPS,
        lambda site: site.horizon_steps if site.spec.strategy == "pxa-paper" else 0,
        "horizon_hours",
        "strategy pxa-paper would plan {found:,} steps, and the limit is {most:,};"
        " shorten the horizon, lengthen step_minutes, or use strategy pxa",
    ),
)


def is_too_large(site: Site) -> bool:
    return any(limit.measure(site) > limit.most for limit in _LIMITS)


def check_size(site: Site, stored: Site | None = None) -> None:
    """A site that is `stored` over a limit can still be changed, as long as it does not grow."""
    faults = [
        Fault(limit.place, limit.cause.format(found=found, most=limit.most))
        for limit in _LIMITS
        if (found := limit.measure(site)) > max(limit.most, limit.measure(stored) if stored else 0)
    ]
    if faults:
        raise SiteFaults(*faults)
