"""What a user can settle when a file leaves it open."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Literal

DateOrder = Literal["dmy", "mdy", "ymd", "ydm"]
DurationUnit = Literal["h", "min", "s", "ms"]
EnergyUnit = Literal["kwh", "wh", "mwh"]


@dataclass(frozen=True)
class ReadOptions:
    columns: Mapping[str, str] = field(default_factory=dict)  # field → name or number in the file
    timezone: tzinfo | None = None
    date_order: DateOrder | None = None
    energy_unit: EnergyUnit | None = None
    encoding: str | None = None
    duration_unit: DurationUnit | None = None


class BadValue(Exception):
    """A cell that cannot be used. Its text completes "the arrival …"."""
