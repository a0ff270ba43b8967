"""Which of a block's columns say when each row begins and ends."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from app.site.errors import UserError
from app.site.text import shown
from app.study.building import words
from app.study.building.blocks import Block
from app.study.building.options import TIME_FIELDS, BuildingOptions
from app.study.files import times
from app.study.files.columns import Column, cell_of, kind_of, names
from app.study.files.header import as_named, named_headings
from app.study.files.tables import Row

# A bare dash comes last, since dates and offsets have one too.
_RANGES = (
    re.compile(
        r"(.*?\d[:.]\d\d.*?)(?: (?:-|to|bis|tot|till?|à|au?|hasta) | ?[–—] ?|/(?=\d{4}-))"
        r"(.*\d[:.]\d\d.*)"
    ),
    re.compile(r"(.*?\d[:.]\d\d(?: ?[AP]M)?) ?-(\d\d?[:.]\d\d.*)"),
)
_DAY = re.compile(r"\d\d?\.\d\d\.\d{4}|\d{4}\.\d\d\.\d\d")
_HOUR = re.compile(r"(\d\d?)(?:\.0)?(?: ?[-–] ?\d\d?)?")
_LENGTH = re.compile(r"(?i)duration|resol|interval|length|dauer|^pas\b|^step")
_ZONE = re.compile(r"(?i)time ?_?zone|^tz$|zeitzone|tijdzone")


@dataclass(frozen=True)
class Source:
    """A column of moments; or one of dates, and one of times of day or of hours' numbers."""

    columns: list[Column]

    @cached_property
    def counts_hours(self) -> bool:
        return len(self.columns) == 2 and _are_hours(self.columns[1])

    @cached_property
    def has_ranges(self) -> bool:
        """The offset in 10:00-07:00 looks like an end, but a file has at most two of them."""
        values = set(self.columns[-1].values)
        found = [match for value in values if (match := _as_range(value))]
        ends = {match[2] for match in found}
        is_offset = all(match.re is _RANGES[-1] for match in found) and len(ends) < 3
        is_offset = is_offset and len(self.columns) == 1
        return len(found) > len(values) / 2 and not is_offset

    def says(self, meaning: str) -> bool:
        headings = [column.heading for column in self.columns]
        telling = next((h for h in reversed(headings) if h.means("start end")), None)
        other = "start" if meaning == "end" else "end"
        return telling is not None and telling.means(meaning) and not telling.means(other)

    def texts(self, row: Row) -> tuple[str, str]:
        """The time, and the end if the cell is a range. An hour's number gives just its day."""
        *days, text = (cell_of(row, column.heading) for column in self.columns)
        end = ""
        if self.has_ranges and (found := _as_range(text)):
            text, end = found.groups()
        if not days:  # spreadsheets drop the time from a midnight
            is_day = (
                ":" not in text and self.columns[0].kind == "moment" and kind_of(text) == "date"
            )
            return f"{text} 00:00" if is_day else text, end
        clock = "00:00" if self.counts_hours else times.bare_clock(text)
        return f"{times.day_of(days[0])} {clock}" if days[0] and text else "", end

    def hour(self, row: Row) -> int | None:
        found = _HOUR.fullmatch(cell_of(row, self.columns[-1].heading))
        return int(found[1]) if found and int(found[1]) <= 25 else None

    def variety(self, rows: list[Row]) -> int:
        return len({tuple(cell_of(row, c.heading) for c in self.columns) for row in rows})


@dataclass(frozen=True)
class TimeColumns:
    time: Source
    is_end: bool | None  # None if neither its name nor the user says
    until: Source | None
    length: Column | None
    zone: Column | None
    others: list[Column]  # that hold times too
    flag: Callable[[str], str]  # that makes `time` the start ("time") or the "end"

    def columns(self) -> list[Column]:
        until = self.until.columns if self.until else []
        return [*self.time.columns, *until, *filter(None, (self.length, self.zone)), *self.others]


def choose_times(block: Block, first: Block, given: BuildingOptions, *, local: bool) -> TimeColumns:
    """What the user names in the first block is in the same place in the others."""
    sources = _sources(block, local=local)
    named = {f: _named(block, first, name) for f in TIME_FIELDS if (name := given.columns.get(f))}
    ends = [source for source in sources if source.says("end")]
    starts = [source for source in sources if source not in ends]
    if not (named or sources):
        raise _no_times(block)
    time = named.get("time") or named.get("end") or (starts or ends)[0]
    is_end = "time" not in named if named else time.says("end") or (False if ends else None)
    if is_end is None and (time.says("start") or time.has_ranges):
        is_end = False
    until = None if is_end else named.get("end") or next((e for e in ends if e != time), None)
    free = [column for column in block.columns if column not in time.columns]
    lengths = [c for c in free if _LENGTH.search(c.heading.text) and _are_lengths(c)]
    zones = [c for c in free if _ZONE.search(c.heading.text) and c.values]
    spelled = as_named([column.heading for column in time.columns], block.headings)
    return TimeColumns(
        time,
        is_end,
        until,
        next(iter(lengths), None),
        next(iter(zones), None),
        [column for source in sources for column in source.columns],
        lambda field: given.flag({field: spelled}),
    )


def _as_range(text: str) -> re.Match[str] | None:
    """The start has a time of day, unlike that of "19.05.2026 - 09:00"."""
    found = (pattern.fullmatch(text[:100]) for pattern in _RANGES)
    return next((match for match in found if match and not _DAY.fullmatch(match[1])), None)


def _named(block: Block, first: Block, name: str) -> Source:
    found = [h.index for h in named_headings(first.headings, name)]
    if not 0 < len(found) <= 2 or max(found) >= len(block.columns):
        raise UserError(f"--building-columns: there is no column {shown(name)} among {_all(first)}")
    return Source([block.columns[index] for index in found])


def _sources(block: Block, *, local: bool) -> list[Source]:
    """The likeliest first. A time that hardly changes is that of the export, and not of a row."""
    columns = [c for c in block.columns if c.kind != "moment" or not _is_meter_number(c)]
    clocks = [c for c in columns if _are_clocks(c)]
    clocks = clocks or [c for c in columns if _are_hours(c) and _names_hours(c)]
    days = [c for c in columns if c.kind == "date" or _are_day_numbers(c)]
    sources = [Source([c]) for c in columns if c.kind == "moment" and c not in clocks]
    for clock in clocks if days else []:
        before = [day for day in days if day.heading.index < clock.heading.index]
        side = "end" if clock.heading.means("end") else "start"
        alike = [day for day in days if day.heading.means(side) and clock.heading.means(side)]
        sources.append(Source([(alike or before or days[:1])[-1], clock]))
    if not sources:  # for the error that says how far apart they are
        sources = [Source([day]) for day in days if ":" in day.values[0]]
    rows = block.rows[:1000]
    most = max((source.variety(rows) for source in sources), default=0)
    return sorted(
        (source for source in sources if source.variety(rows) > most / 2),
        key=lambda s: (not s.says("start"), (s.columns[-1].heading.unit == "utc") == local),
    )


def _is_meter_number(column: Column) -> bool:
    """Such a number may look like a Unix time."""
    is_number = kind_of(column.values[0]) == "number"
    return is_number and words.field_in(column.heading.text) not in ("unknown", "vague")


def _are_day_numbers(column: Column) -> bool:
    is_named = column.heading.means("date") and column.kind == "number"
    return is_named and bool(times.EXCEL_DAY.fullmatch(column.values[0]))


def _are_clocks(column: Column) -> bool:
    firsts = [times.bare_clock(re.split(" ?[-–] ?| to | bis ", v)[0]) for v in column.values]
    is_length = _LENGTH.search(column.heading.text) and len(set(firsts)) < 2
    if not firsts or is_length or column.heading.means("duration"):
        return False
    clocks = [first for first in firsts if times.TIME_OF_DAY.fullmatch(first)]
    if column.kind == "clock" or len(clocks) > len(firsts) / 2:
        return True
    is_named = column.heading.means("time start end") and not words.unit_in(column.heading.text)
    return is_named and all(map(times.DOTTED_TIME_OF_DAY.fullmatch, firsts))


def _are_hours(column: Column) -> bool:
    hours = [_HOUR.fullmatch(value) for value in column.values]
    return sum(found is not None and int(found[1]) <= 25 for found in hours) > 0.9 * len(hours)


def _names_hours(column: Column) -> bool:
    named = r"(?i)\b(?:hours?|hr|he|hora|ora|heure|stunde|uur|time|timme|tunti)(?![a-z])"
    return bool(re.search(named, column.heading.text)) and not words.unit_in(column.heading.text)


def _are_lengths(column: Column) -> bool:
    is_amount = words.field_in(column.heading.text) not in ("other", "unknown")
    return not is_amount and column.kind in ("number", "span", "clock")


def _all(block: Block) -> str:
    return ", ".join(shown(h.text or str(h.index + 1), 30) for h in block.headings[:25])


def _no_times(block: Block) -> UserError:
    if days := [column for column in block.columns if column.kind == "date"]:
        return UserError(
            f"{names(days[:1])} has only days, and no column has a time of day;"
            " export the values by the hour or the quarter-hour"
        )
    return UserError(
        f"no column of dates with times among {_all(block)};"
        ' if the file has one, name it with --building-columns "time=NAME"'
    )
