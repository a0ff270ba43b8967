"""When each row of a building file begins and ends, also on the days when clocks change."""

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from itertools import pairwise
from statistics import median

from app.site.errors import UserError
from app.study.building.time_columns import Source, TimeColumns
from app.study.files import amounts, times
from app.study.files.columns import cell_of, names
from app.study.files.options import BadValue, DateOrder, ReadOptions
from app.study.files.tables import Row
from app.study.files.unusable import Remarks, Unusable, required

_SECOND, _DAY = timedelta(seconds=1), timedelta(days=1)


@dataclass(frozen=True)
class TimedRow:
    row: Row
    at: float
    length_s: float  # NaN if the row does not say


class RowTimes:
    """Settles the order of dates, and whether times are ends, from all of a block's rows."""

    def __init__(
        self, columns: TimeColumns, rows: list[Row], zone: tzinfo, options: ReadOptions
    ) -> None:
        self._columns, self._options = columns, options
        in_utc = columns.time.columns[-1].heading.unit == "utc"
        self._zone = options.timezone or (UTC if in_utc else zone)
        self._title = names(columns.time.columns)
        self._order = options.date_order or self._date_order(rows)
        self._stamps: dict[int, datetime] = {}  # by the id of the row, as several may share a line
        self._faults: dict[int, Unusable] = {}
        for row in rows:
            try:
                self._stamps[id(row)] = required("time", columns.time.texts(row)[0], self._parse)
            except Unusable as fault:
                self._faults[id(row)] = fault
        self.is_end, self.note = bool(columns.is_end), ""
        self.has_ranges = bool(columns.until or columns.time.has_ranges or columns.length)
        if columns.time.counts_hours:
            self._add_hours(rows)
        elif columns.is_end is None:
            self._settle_ends(rows)
        if self.is_end and not self.note:
            self.note = f"{self._title} was taken as the end of each row's time."

    def stamp(self, row: Row) -> datetime | None:
        """As the file gives it, so the same twice in the hour that clocks repeat."""
        return self._stamps.get(id(row))

    def timed(self, rows: list[Row], remarks: Remarks) -> list[TimedRow]:
        """The rows of one register, by time."""
        for row in rows:
            if fault := self._faults.get(id(row)):
                remarks.skip(str(fault), [row.line])
        timed, seen = [], set()
        for row, stamp in self._oldest_first(rows):
            try:
                instants = self._instants(row, stamp, remarks)
            except BadValue as unknown_zone:
                remarks.skip(f"the time {unknown_zone}", [row.line])
                continue
            seen.add(at := next((at for at in instants if at not in seen), instants[-1]))
            timed.append(TimedRow(row, at, self._length_s(row, stamp, at)))
        return sorted(timed, key=lambda one: (one.at, one.row.line))

    def _parse(self, text: str) -> datetime:
        return times.parse_time(text, self._order, self._zone)

    def _date_order(self, rows: list[Row]) -> DateOrder:
        """Where no date settles it, days that follow one another do."""
        cells = [(row.line, self._title, self._columns.time.texts(row)[0]) for row in rows]
        try:
            return times.date_order(cells)
        except UserError:
            orders: tuple[DateOrder, ...] = ("dmy", "mdy")
            texts = {text.partition(":")[0]: text for _, _, text in cells if text}.values()
            fitting = [order for order in orders if self._are_consecutive(list(texts), order)]
            if len(fitting) != 1:
                raise
            return fitting[0]

    def _are_consecutive(self, texts: list[str], order: DateOrder) -> bool:
        days, unread = set(), 0
        for text in texts:
            try:
                days.add(times.parse_time(text, order, self._zone).date())
            except BadValue:
                unread += 1
        return len(days) > 1 and (max(days) - min(days)).days < len(days) and unread < 3

    def _settle_ends(self, rows: list[Row]) -> None:
        """Whole days of starts begin at midnight, and whole days of ends finish at it."""
        stamps = sorted({stamp.replace(tzinfo=None) for _, stamp in self._oldest_first(rows)})
        if len(stamps) < 2:
            return
        step = timedelta(seconds=median((b - a).total_seconds() for a, b in pairwise(stamps)))
        begins_late = (stamps[0] - step).time() == time() and step < _DAY
        has_24 = any(" 24:00" in self._columns.time.texts(row)[0] for row in rows)
        # Enedis calls its column so, and gives ends unless the first is a midnight.
        is_enedis = self._title.lower() == "'horodate'" and stamps[0].time() != time()
        self.is_end = has_24 or is_enedis or (begins_late and stamps[-1].time() == time())
        times_run = f"The times in {self._title} run from {stamps[0]:%H:%M} to {stamps[-1]:%H:%M}"
        if self.is_end:
            self.note = (
                f"{times_run}. Each was taken as the end of its row's time;"
                f" {self._columns.flag('time')} says otherwise."
            )
        elif begins_late:
            self.note = (
                f"{times_run}. Each was taken as the start of its row's time;"
                f" if it is the end, give {self._columns.flag('end')}."
            )

    def _add_hours(self, rows: list[Row]) -> None:
        """To the days. A day with a clock change may number its 23 or 25 hours straight through."""
        source = self._columns.time
        hours: dict[date, set[int]] = defaultdict(set)
        for row in rows:
            if (stamp := self.stamp(row)) and (hour := source.hour(row)) is not None:
                hours[stamp.date()].add(hour)
        if self._columns.is_end is None and hours:
            self.is_end = self._counts_from_one(source, set().union(*hours.values()))
        for row in rows:
            if not (stamp := self._stamps.pop(id(row), None)):
                continue
            if (hour := source.hour(row)) is None:
                self._faults[id(row)] = Unusable("the hour is no number up to 25")
                continue
            midnight, next_midnight = (
                times.readings(t, self._zone)[0] for t in (stamp, stamp + _DAY)
            )
            day = sorted(hours[stamp.date()])
            if len(day) != 24 and len(day) * 3600 == next_midnight - midnight:
                at = midnight + 3600 * (day.index(hour) + self.is_end)
                self._stamps[id(row)] = datetime.fromtimestamp(at, UTC)
            else:
                self._stamps[id(row)] = stamp + timedelta(hours=hour)

    def _counts_from_one(self, source: Source, hours: set[int]) -> bool:
        if 0 in hours or "-" in source.columns[-1].values[0]:
            return False
        if 1 in hours or max(hours) >= 24:
            return True
        flag = self._columns.flag
        raise UserError(
            f"cannot tell whether hour {min(hours)} in {names(source.columns[-1:])} begins or ends"
            f" at {min(hours)}:00; give {flag('time')} if it begins then, or {flag('end')}"
        )

    def _oldest_first(self, rows: list[Row]) -> Iterator[tuple[Row, datetime]]:
        """In the file's order or its reverse, which tells the repeated hour's rows apart."""
        stamped = [(row, stamp) for row in rows if (stamp := self.stamp(row))]
        local = [stamp.replace(tzinfo=None) for _, stamp in stamped]
        if sum((a > b) - (a < b) for a, b in pairwise(local)) > 0:
            stamped.reverse()
            local.reverse()
        for n, (row, stamp) in enumerate(stamped):
            # Some files give the 00:00 that ends a day the date of that day.
            ends_day = n > 0 and timedelta(hours=21) <= local[n - 1] - local[n] < _DAY
            ends_day = ends_day and stamp.time() == time()
            if ends_day and not any(t.date() == stamp.date() for t in local[n + 1 : n + 2]):
                stamp += _DAY
            yield row, stamp

    def _instants(self, row: Row, stamp: datetime, remarks: Remarks) -> list[float]:
        zone = self._zone
        if (column := self._columns.zone) and not self._options.timezone:
            name = cell_of(row, column.heading)
            zone = times.named_zone(stamp, name, zone) if name and not stamp.tzinfo else zone
        instants = times.readings(stamp, zone)
        if self.is_end:  # by the clock that ran until then, or by the one that runs from then
            before = [at + 1 for at in times.readings(stamp - _SECOND, zone)]
            if instants == sorted(instants) and before == sorted(before):
                return sorted({*instants, *before})
            instants = min(instants, before, key=len)
        if instants != sorted(instants):
            offset = f"{stamp.replace(tzinfo=zone):%z}"
            remarks.remark(
                f"A time does not exist in {zone}. If the file keeps standard time all year,"
                f" give --timezone {offset[:3]}:{offset[3:]}",
                [row.line],
            )
            return instants[:1]
        return instants

    def _length_s(self, row: Row, stamp: datetime, at: float) -> float:
        columns = self._columns
        end = columns.until.texts(row)[0] if columns.until else columns.time.texts(row)[1]
        with suppress(BadValue):
            if end and not columns.time.counts_hours:
                return self._length_until_s(end, stamp, at)
            if columns.length and (text := cell_of(row, columns.length.heading)):
                unit = columns.length.heading.unit
                if unit not in ("h", "min", "s"):
                    unit = "s" if text.isdecimal() and float(text) > 180 else "min"
                length_s = amounts.seconds(text, unit)
                return length_s if length_s > 60 or columns.length.heading.unit else math.nan
        return math.nan

    def _length_until_s(self, text: str, stamp: datetime, at: float) -> float:
        if times.TIME_OF_DAY.fullmatch(text) or times.DOTTED_TIME_OF_DAY.fullmatch(text):
            text = f"{stamp:%Y-%m-%d} {text}"
        end = self._parse(text)
        end = end.replace(tzinfo=end.tzinfo or stamp.tzinfo)
        # An end may be a bare time of day, and so fall on the next day.
        ends = [t for day in (end, end + _DAY) for t in times.readings(day, self._zone) if t > at]
        length_s = min(ends, default=math.nan) - at
        # 00:00 to 00:14 and 00:00 to 00:14:59 are quarter-hours.
        return length_s + (1 if length_s % 60 == 59 else 60 if length_s % 300 == 240 else 0)
