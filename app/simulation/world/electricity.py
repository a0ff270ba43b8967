"""Currents as phasors. Lines are named a, b and c, and every car has a power factor of 1."""

import cmath
import math
from collections.abc import Sequence

LINES = "abc"
# Each line's voltage to neutral, with length 1
DIRECTION = {line: cmath.rect(1, -2 * math.pi * n / 3) for n, line in enumerate(LINES)}


def conductor_volts(wiring: str, between_lines_v: float) -> float:
    """What drives the current in one of a car's phases."""
    return between_lines_v if len(wiring) == 2 else between_lines_v / math.sqrt(3)


def line_currents(wiring: str, amps: Sequence[float]) -> dict[str, complex]:
    """`wiring` is two lines that a car hangs between, or the lines on its L1, L2 and L3."""
    if len(wiring) == 2:
        across = DIRECTION[wiring[0]] - DIRECTION[wiring[1]]
        current = amps[0] * across / abs(across)
        return {wiring[0]: current, wiring[1]: -current}
    return {line: a * DIRECTION[line] for line, a in zip(wiring, amps, strict=False) if a}
