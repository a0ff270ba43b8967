"""What a charger can do, as it says or as we have found out. Part of the stored format."""

from dataclasses import dataclass
from typing import Literal

Unit = Literal["A", "W"]
Setting = Literal[
    "unit",
    "max_periods",
    "max_stack_level",
    "measurands",
    "sample_interval_s",
    "three_to_one",
    "picks_line",
    "rotations",
]

PROFILE_SETTINGS: tuple[Setting, ...] = ("unit", "max_periods", "max_stack_level")
METER_SETTINGS: tuple[Setting, ...] = ("measurands", "sample_interval_s")
PHASE_SETTINGS: tuple[Setting, ...] = ("three_to_one", "picks_line", "rotations")
SAMPLE_INTERVAL_S = 60
ENERGY, CURRENT, POWER = "Energy.Active.Import.Register", "Current.Import", "Power.Active.Import"


@dataclass(frozen=True, slots=True)
class Capabilities:
    """The defaults are what we assume of a charger that does not say."""

    unit: Unit = "A"
    max_periods: int = 3
    max_stack_level: int = 0
    measurands: tuple[str, ...] = ()
    sample_interval_s: int = 0
    three_to_one: bool = False
    picks_line: bool = False
    # By connector, the lines that it takes from the charger's; for 0, those from the site's
    rotations: tuple[tuple[int, str], ...] = ()
    stated: tuple[Setting, ...] = ()
    read_only: tuple[Setting, ...] = ()


@dataclass(frozen=True, slots=True)
class Form:
    """One way to write a profile. Many chargers take only some."""

    purpose: Literal["transaction", "default", "charger_max"]
    relative: bool = False  # it names no start time
    unit: Unit = "A"
    stack_level: int = 0
    whole_charger: bool = False  # addressed to connector 0
