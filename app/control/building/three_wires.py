"""Currents on a supply with no neutral, where many meters measure only two of the three lines.

The three currents add up to nothing as vectors, so none is larger than the other two together.
That sum is the most that an unmeasured line can carry; the angles would be needed to say more.
"""

from collections.abc import Collection, Sequence

from app.control.building.own_load import Amps, as_amps
from app.control.events import Measurement
from app.site.model import Site
from app.site.wiring import LINES

MIDDLE_LINE = 1  # the one that a meter with two clamps leaves out

_ROUNDING_A = 1.5  # three currents, each in whole amperes
_ROUNDING_SHARE = 0.05  # the three are not measured at one instant
_NOISE_A = 0.1  # what an input with no clamp may show


def is_usual_at(site: Site) -> bool:
    """With about 230 V between two lines there is no neutral, unless a slot hangs on it."""
    return 220 <= site.spec.voltage <= 240 and all(len(phase) > 1 for phase in site.phases)


def empty(amps: Sequence[float]) -> set[int]:
    return {line for line, current in enumerate(amps) if abs(current) < _NOISE_A}


def too_low(amps: Sequence[float]) -> set[int]:
    """Where the currents cannot all be true, the lines that may be at fault."""
    sizes = [abs(current) for current in amps]
    *lower, top = sorted(range(3), key=sizes.__getitem__)
    if sizes[top] - sum(sizes[n] for n in lower) <= max(_ROUNDING_A, _ROUNDING_SHARE * sizes[top]):
        return set()
    return empty(amps) or set(lower)


def at_most(amps: Sequence[float], unmeasured: Collection[int]) -> Amps:
    """With the sum of the other two on each unmeasured line, as load."""
    all_a = sum(map(abs, amps))
    return as_amps([all_a - abs(x) if n in unmeasured else x for n, x in enumerate(amps)])


def likely_kw(site: Site, amps: Sequence[float], unmeasured: Collection[int]) -> float:
    """For the bill, which `at_most` would overstate: one line is taken to match the fullest."""
    lacking_a = max(amps, key=abs) - min((amps[n] for n in unmeasured), key=abs)
    return site.neutral_kw(sum(amps) + lacking_a)


def posted(site: Site, amps: Amps, solar_kw: float | None) -> Measurement:
    """What counts of the currents that a program reports."""
    unmeasured = set()
    if is_usual_at(site) and len(empty(amps)) < 3:
        unmeasured = too_low(amps) | (empty(amps) & {MIDDLE_LINE})
    if not unmeasured:
        return Measurement(amps, solar_kw=solar_kw)
    kw, lines = likely_kw(site, amps, unmeasured), "".join(LINES[n] for n in sorted(unmeasured))
    return Measurement(at_most(amps, unmeasured), kw, solar_kw, worked_out=lines)
