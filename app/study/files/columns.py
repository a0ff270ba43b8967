"""A column with a sample of its values, and the kind of thing that they are."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from app.site.text import shown
from app.study.files import amounts, times
from app.study.files.headings import Heading
from app.study.files.options import BadValue
from app.study.files.tables import Row

Kind = Literal["moment", "date", "clock", "span", "number", "text", "empty"]
NOTHING = {"", "-", "--", "–", "—", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "\\n"}

_SAMPLE_ROWS = 100
_LEAST_SHARE = 0.25  # a column keeps its kind though most of its cells are spoilt
_MOMENT = re.compile(r"[^_]*\d[^_]*[ T,t-]\d\d?[:.h]\d\d.*|\d{8}T\d{4}.*|\d\d?:\d\d.* .*\d\d.*")
_DATE = re.compile(
    r"(\w+\.?,? )?(\d{1,4}[./-] ?\d\d?[./-] ?\d{2,4}\.?"
    r"|\d\d?[ .-]+[^\W\d]{3,}[ .,-]+\d{2,4}|[^\W\d]{3,}\.? \d\d?\w*,? \d{4})"
)
_EXCEL_DAYS = (36_526, 73_051)  # the years 2000 to 2099
_UNIX_SECONDS = (9.4e8, 4.2e9)


@dataclass(frozen=True, eq=False)
class Column:
    heading: Heading
    sample: list[Row]

    @cached_property
    def cells(self) -> list[str]:
        """One for each row of the sample."""
        return [cell_of(row, self.heading) for row in self.sample]

    @cached_property
    def values(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @cached_property
    def kind(self) -> Kind:
        if not self.values:
            return "empty"
        named_as_clock = self.heading.means("time") and self.heading.means("start end")
        if named_as_clock and not self.heading.means("date") and self._are_dotted_clocks():
            return "clock"
        counts = Counter(map(kind_of, self.values))
        del counts["text"]
        if counts.total() < _LEAST_SHARE * len(self.values):
            return "text"
        if counts["moment"] >= _LEAST_SHARE * counts.total():
            return "moment"
        kind = counts.most_common(1)[0][0]
        return self._kind_of_numbers() if kind == "number" else kind

    def _are_dotted_clocks(self) -> bool:
        return all(times.DOTTED_TIME_OF_DAY.fullmatch(times.bare_clock(v)) for v in self.values)

    def _kind_of_numbers(self) -> Kind:
        plain = [v.replace(",", ".") for v in self.values if re.fullmatch(r"\d+([.,]\d+)?", v)]
        numbers = [number for number in map(float, plain) if number]

        def within(low: float, high: float) -> bool:
            return sum(low <= n <= high for n in numbers) > 0.6 * len(numbers)

        if self.heading.means("energy meter duration id") or self.heading.unit in ("wh", "s"):
            return "number"
        if self.heading.means("date") and within(20_000_101, 20_991_231):
            return "date"
        low, high = _UNIX_SECONDS
        if within(2e11, 2.1e13) or any(within(low * 1e3**n, high * 1e3**n) for n in range(4)):
            return "moment"
        if within(*_EXCEL_DAYS) and not all(number.is_integer() for number in numbers):
            return "moment"
        return "number"


def cell_of(row: Row, heading: Heading) -> str:
    """Empty if the row is too short, or the cell says that it holds nothing."""
    cell = row.cells[heading.index] if heading.index < len(row.cells) else ""
    return "" if cell.lower() in NOTHING else cell


def sample_of(rows: list[Row]) -> list[Row]:
    """Spread over the file, whose first rows are often tests or still open."""
    return rows[:: max(len(rows) // _SAMPLE_ROWS, 1)]


def kind_of(text: str) -> Kind:
    if len(text) > 100 or not re.search(r"\d", text):
        return "text"
    if times.TIME_OF_DAY.fullmatch(times.bare_clock(text)):
        return "clock"
    if _DATE.fullmatch(times.without_midnight(text)):
        return "date"
    try:
        amounts.Amounts([], None)(text.lstrip("-−"))
        return "number"
    except BadValue:
        pass
    try:
        amounts.seconds(text, None)
        return "span"
    except BadValue:
        return "moment" if _MOMENT.fullmatch(text) else "text"


def names(columns: list[Column]) -> str:
    return " + ".join(shown(column.heading.text) for column in columns)
