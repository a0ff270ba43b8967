"""What a meter gives: its values, or why it has none."""

import math
from typing import NamedTuple

Lines = tuple[float, ...]  # on the meter's own L1, L2 and L3

TOGETHER_S = 0.5  # the parts of one measurement come within this time


class Values(NamedTuple):
    """NaN stands for a value that the meter does not have."""

    amps: Lines
    watts: Lines | None = None
    volts: Lines | None = None  # to neutral
    total_watts: float = math.nan
    volts_between: Lines | None = None  # L1 to L2, L2 to L3, L3 to L1
    three_wires: bool = False  # the meter says that it has no neutral
    age_s: float = 0.0  # of the oldest, where they come one by one

    def same_as(self, other: "Values") -> bool:
        """As text, since no NaN equals another."""
        return repr(self._replace(age_s=0.0)) == repr(other._replace(age_s=0.0))


class MeterFault(Exception):
    """Its text completes "The meter …"."""


class Silence(MeterFault):
    """No value came. That is a fault only once it has lasted."""


class Unreachable(Silence):
    """From this machine. Another may fare better."""
