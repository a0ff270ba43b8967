"""What a user can settle when a building file leaves it open."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from app.study.files.header import parse_named_columns

TIME_FIELDS = ("time", "end")
POWER_FIELDS = ("load", "solar", "net", "import", "export")
Unit = Literal["kw", "w", "mw", "kwh", "wh", "mwh"]
EnergyKind = Literal["per-row", "counter"]


@dataclass(frozen=True)
class BuildingOptions:
    columns: Mapping[str, str] = field(default_factory=dict)  # field → names or numbers in the file
    unit: Unit | None = None
    energy: EnergyKind | None = None

    def flag(self, more: Mapping[str, str]) -> str:
        """The `--building-columns` that says this too. It keeps what the user has named."""
        replaced = TIME_FIELDS if more.keys() & set(TIME_FIELDS) else POWER_FIELDS
        kept = {field: name for field, name in self.columns.items() if field not in replaced}
        pairs = ",".join(f"{field}={name}" for field, name in {**kept, **more}.items())
        return f'--building-columns "{pairs}"'


def parse_columns(text: str) -> dict[str, str]:
    """`load=Site kW,solar=Roof` as a mapping."""
    return parse_named_columns("--building-columns", text, TIME_FIELDS + POWER_FIELDS, {})
