"""A row's arrival and departure."""

import re
from collections import defaultdict
from contextlib import suppress
from datetime import UTC, datetime, timedelta, tzinfo
from functools import partial
from itertools import product

from app.site.spec import MAX_STAY_HOURS
from app.study.files import amounts, times
from app.study.files.options import DateOrder, ReadOptions
from app.study.files.tables import Row
from app.study.files.unusable import Unusable, required
from app.study.sessions.cells import Layout

MAX_STAY_S = MAX_STAY_HOURS * 3600
_USUAL_STAY_S = 7 * 86_400
_ROUNDING_S = 300


class StayReader:
    def __init__(self, layout: Layout, zone: tzinfo, options: ReadOptions) -> None:
        self._layout = layout
        self._options = options
        self._zone = options.timezone or zone
        self._no_zone = f"Times with no zone were read as {self._zone}; --timezone names another"
        self._order: DateOrder = options.date_order or "dmy"
        self.remarks: dict[str, set[int]] = defaultdict(set)  # the lines that each applies to

    def settle_date_order(self, rows: list[Row]) -> None:
        """Raises `UserError` if the rows leave it open."""
        fields = [f for f in ("arrival", "departure", "stated_departure") if f in self._layout]
        titles = {field: self._layout.title(field) for field in fields}
        self._order = self._options.date_order or times.date_order(
            (row.line, titles[field], self.time_text(row, field))
            for row in rows
            for field in fields
        )

    def stay(self, row: Row) -> tuple[float, float]:
        """Raises `Unusable`."""
        arrivals = self._required_instants(row, "arrival")
        if "departure" in self._layout:
            departures = self._required_instants(row, "departure")
            if max(departures) < min(arrivals) and self._has_no_date(row, "departure"):
                departures = self._required_instants(row, "departure", days_later=1)
            if not 0 <= departures[-1] - arrivals[0] <= _USUAL_STAY_S:
                self._remark_on_swapped_dates(row)
        else:
            departures = [arrivals[0] + self.duration_s(row)]
        stays = [(a, d) for a, d in product(arrivals, departures) if d > a]
        if not stays:
            raise Unusable("the departure is not after the arrival")
        if len(stays) > 1:
            stays = [self._settle_clock_change(row, stays)]
        if stays[0][1] - stays[0][0] > MAX_STAY_S:
            raise Unusable(f"the stay is over {MAX_STAY_HOURS // 24} days")
        return stays[0]

    def duration_s(self, row: Row) -> float:
        read = partial(amounts.seconds, unit=self._layout.unit("duration"))
        return required("duration", self._layout.text(row, "duration"), read)

    def agrees_with_duration(self, row: Row, stay: tuple[float, float]) -> bool | None:
        """None if the row gives no duration."""
        try:
            duration_s = self.duration_s(row)
        except Unusable:
            return None
        off_s = abs(stay[1] - stay[0] - duration_s)
        in_whole_hours = self._layout.unit("duration") == "h" and duration_s % 3600 == 0
        if off_s < (3600 if in_whole_hours else _ROUNDING_S):
            return True
        # Many exports subtract local times across a clock change.
        first, last = (datetime.fromtimestamp(at, self._zone).utcoffset() for at in stay)
        return first != last and abs(off_s - 3600) < _ROUNDING_S

    def time_text(self, row: Row, field: str) -> str:
        """A time of day on its own takes its date from another column."""
        text = self._layout.text(row, field)
        if clock := _clock(text):
            cells = self._layout.cells
            if days := cells(row, field)[:-1] or cells(row, "arrival")[:-1] or cells(row, "date"):
                return f"{times.without_midnight(days[0])} {clock}"
        return text

    def instants(self, row: Row, field: str, text: str, days_later: int = 0) -> list[float]:
        moment = times.parse_time(text, self._order, self._zone)
        if days_later:
            moment += timedelta(days=days_later)
        return times.readings(moment, moment.tzinfo or self._zone_of(row, field, moment))

    def _has_no_date(self, row: Row, field: str) -> bool:
        cells = self._layout.cells(row, field)
        return len(cells) == 1 and bool(_clock(cells[0]))

    def _remark_on_swapped_dates(self, row: Row) -> None:
        """A spreadsheet of another country swaps day and month wherever both are 12 or less."""
        texts = [self.time_text(row, field) for field in ("arrival", "departure")]
        arrival, departure = (
            times.swapped(times.parse_time(text, self._order, self._zone)).replace(tzinfo=None)
            for text in texts
        )
        if 0 < (departure - arrival).total_seconds() <= _USUAL_STAY_S:
            other = times.other_order(texts, self._order)
            remark = (
                f"Day and month seem swapped in {self._layout.title('arrival')} and"
                f" {self._layout.title('departure')}, as a spreadsheet may leave them: some stays"
                f" last weeks or end before they begin. --date-order {other} swaps them back"
            )
            self.remarks[remark].add(row.line)

    def _settle_clock_change(
        self, row: Row, stays: list[tuple[float, float]]
    ) -> tuple[float, float]:
        with suppress(Unusable):
            duration_s = self.duration_s(row)
            return min(stays, key=lambda stay: round(abs(stay[1] - stay[0] - duration_s)))
        remark = "A local time that a clock change repeats or skips was read by the old clock"
        self.remarks[remark].add(row.line)
        return stays[0]

    def _required_instants(self, row: Row, field: str, days_later: int = 0) -> list[float]:
        text = self.time_text(row, field)
        return required(field, text, lambda text: self.instants(row, field, text, days_later))

    def _zone_of(self, row: Row, field: str, local: datetime) -> tzinfo:
        """For a time with no offset: the user's word, else the file's, else the site's zone."""
        if self._options.timezone:
            return self._options.timezone
        if self._layout.unit(field) == "utc" or self._is_acn_in_utc(row):
            return UTC
        text = self._layout.text
        if name := (field == "departure" and text(row, "end_timezone")) or text(row, "timezone"):
            return times.named_zone(local, name, self._zone)
        self.remarks[self._no_zone].add(row.line)
        return self._zone

    def _is_acn_in_utc(self, row: Row) -> bool:
        """ACN-Data's session ids end in the UTC time of plug-in; copies often lose the "GMT"."""
        session = self._layout.text(row, "session")
        if not (stamp := session and re.search(r"_(\d{4}-\d\d-\d\d \d\d:\d\d)", session)):
            return False
        arrival, utc = (
            times.parse_time(text, self._order, self._zone).replace(tzinfo=None)
            for text in (self.time_text(row, "arrival"), stamp[1])
        )
        return abs((arrival - utc).total_seconds()) < 1800


def _clock(text: str) -> str:
    """The time of day, if that is all the text holds."""
    text = times.bare_clock(text)
    is_clock = times.TIME_OF_DAY.fullmatch(text) or times.DOTTED_TIME_OF_DAY.fullmatch(text)
    return text if is_clock else ""
