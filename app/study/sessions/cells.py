"""A row's cells by field."""

import re

from app.site.text import shown
from app.study.files.columns import NOTHING, cell_of
from app.study.files.headings import Heading
from app.study.files.tables import Row

CONNECTOR = re.compile(r"(?:[^\W\d]+ )?#?0?(\d|[A-Za-z])(?:\.0)?")  # 2, B or "Socket 2"

# ACN-Data's list of a driver's inputs, written out as JSON or as Python prints it
_LAST_INPUT = {
    "stated_energy_kwh": re.compile(r"""kWhRequested['"]\s*:\s*['"]?([^,'"}]*)""", re.IGNORECASE),
    "stated_departure": re.compile(r"""requestedDeparture['"]\s*:\s*['"]([^'"]*)""", re.IGNORECASE),
}


class Layout(dict[str, list[Heading]]):
    """Each field's column; two for a date and a time; or several, of which the last counts."""

    def cells(self, row: Row, field: str) -> list[str]:
        """Those that hold something."""
        return [cell for found in self.get(field, ()) if (cell := cell_of(row, found))]

    def text(self, row: Row, field: str) -> str:
        if field in self and (cells := self.cells(row, field)):
            return cells[-1]
        if field in _LAST_INPUT and "user_inputs" in self:
            inputs = _LAST_INPUT[field].findall(self.text(row, "user_inputs"))
            return next((text for text in inputs[-1:] if text.lower() not in NOTHING), "")
        return ""

    def unit(self, field: str) -> str | None:
        return next((found.unit for found in self.get(field, ()) if found.unit), None)

    def title(self, field: str) -> str:
        return " + ".join(shown(found.text) for found in self.get(field, ()))

    def taken(self) -> str:
        """Which columns made the sessions, and how to choose others."""
        end = "departure" if "departure" in self else "duration"
        fields = ("arrival", end, "energy_kwh", "meter_start", "meter_stop")
        taken = ", ".join(f"{field} from {self.title(field)}" for field in fields if field in self)
        return f'Taken: {taken}; name others with --columns "FIELD=NAME"'
