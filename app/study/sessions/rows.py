"""One row of a session file as a visit."""

import re
from collections import defaultdict
from collections.abc import Callable
from datetime import UTC, datetime, timedelta, tzinfo
from functools import partial
from itertools import product
from typing import TypeVar

from app.control.admission import MAX_CAR_KW, MIN_CAR_KW
from app.site.spec import MAX_ENERGY_KWH, MAX_STAY_HOURS
from app.study.sessions import amounts, times
from app.study.sessions.columns import Layout
from app.study.sessions.options import BadValue, ReadOptions
from app.study.sessions.tables import Row
from app.study.visits import Visit

T = TypeVar("T")

_NOTHING = {"", "-", "--", "–", "—", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "\\n"}
_FALSE = {"false", "0", "no", "f", "n", "falsch", "faux"}
_MAX_STAY_S = MAX_STAY_HOURS * 3600
# ACN-Data's list of a driver's inputs, written out as JSON or as Python prints it
_LAST_INPUT = {
    "stated_energy_kwh": re.compile(r"""kWhRequested['"]\s*:\s*['"]?([^,'"}]*)""", re.IGNORECASE),
    "stated_departure": re.compile(r"""requestedDeparture['"]\s*:\s*['"]([^'"]*)""", re.IGNORECASE),
}


class Unusable(Exception):
    """A row that is no session. Its text is the reason."""


class RowReader:
    """Settles units, the order of dates and the zone from all rows; then reads them one by one."""

    def __init__(
        self, layout: Layout, rows: list[Row], zone: tzinfo, options: ReadOptions, notes: list[str]
    ) -> None:
        self._layout = layout
        self._options = options
        self._zone = options.timezone or zone
        self.remarks: dict[str, set[int]] = defaultdict(set)  # the lines that each applies to
        self._order = options.date_order or times.date_order(
            (row.line, self._time_text(row, field))
            for row in rows
            for field in ("arrival", "departure", "stated_departure")
        )
        texts = {
            field: [self.text(row, field) for row in rows]
            for field in ("energy_kwh", "stated_energy_kwh", "max_kw")
        }
        energy = layout["energy_kwh"][0]
        unit = amounts.energy_unit(energy, texts["energy_kwh"], options.energy_unit, notes)
        self._energy = amounts.Amounts(texts["energy_kwh"], unit)
        stated_unit = "kwh" if "user_inputs" in layout else self._unit("stated_energy_kwh") or unit
        self._stated_energy = amounts.Amounts(texts["stated_energy_kwh"], stated_unit)
        self._power = amounts.Amounts(texts["max_kw"], self._unit("max_kw"))

    def visit(self, row: Row) -> Visit:
        """Raises `Unusable`."""
        arrival, departure = self._stay(row)
        energy_kwh = _required("energy", self.text(row, "energy_kwh"), self._energy)
        if energy_kwh == 0:
            raise Unusable("the car took no energy")
        if energy_kwh > MAX_ENERGY_KWH:
            raise Unusable(f"the energy is over {MAX_ENERGY_KWH:g} kWh")
        stated_departure = stated_kwh = None
        if self.text(row, "claimed").lower() not in _FALSE:
            stated_kwh = self._optional(
                row, "stated_energy_kwh", self._stated_energy, (0, MAX_ENERGY_KWH)
            )
            stated_departure = self._optional(
                row,
                "stated_departure",
                lambda text: self._instants(row, "stated_departure", text)[-1],
                (0, arrival + _MAX_STAY_S),
            )
        max_kw = self._optional(row, "max_kw", self._power, (MIN_CAR_KW, MAX_CAR_KW))
        slot = self.text(row, "slot") or None
        return Visit(arrival, departure, energy_kwh, slot, stated_departure, stated_kwh, max_kw)

    def text(self, row: Row, field: str) -> str:
        """The field's last cell that holds something."""
        if cells := self._cells(row, field):
            return cells[-1]
        if field in _LAST_INPUT:
            inputs = _LAST_INPUT[field].findall(self.text(row, "user_inputs"))
            return next((text for text in inputs[-1:] if text.lower() not in _NOTHING), "")
        return ""

    def _cells(self, row: Row, field: str) -> list[str]:
        indexes = (heading.index for heading in self._layout.get(field, ()))
        cells = (row.cells[index] for index in indexes if index < len(row.cells))
        return [cell for cell in cells if cell.lower() not in _NOTHING]

    def _unit(self, field: str) -> str | None:
        return self._layout[field][0].unit if field in self._layout else None

    def _time_text(self, row: Row, field: str) -> str:
        """A time of day on its own takes its date from another column."""
        text = self.text(row, field)
        if times.TIME_OF_DAY.fullmatch(text):
            own, arrivals = self._cells(row, field)[:-1], self._cells(row, "arrival")[:-1]
            if days := own or arrivals or self._cells(row, "date"):
                return f"{re.sub('[ T]00:00(:00)?$', '', days[0])} {text}"
        return text

    def _optional(
        self, row: Row, field: str, read: Callable[[str], float], bounds: tuple[float, float]
    ) -> float | None:
        try:
            value = read(text) if (text := self._time_text(row, field)) else 0
            if not value or bounds[0] <= value <= bounds[1]:
                return value or None
        except BadValue:
            pass
        self.remarks[f"An unusable {field} was left out, and the session kept"].add(row.line)
        return None

    def _stay(self, row: Row) -> tuple[float, float]:
        arrivals = self._required_instants(row, "arrival")
        if "departure" in self._layout:
            departures = self._required_instants(row, "departure")
            undated = times.TIME_OF_DAY.fullmatch(self._cells(row, "departure")[0])
            if undated and max(departures) < min(arrivals):
                departures = self._required_instants(row, "departure", days_later=1)
        else:
            departures = [arrivals[0] + self._duration_s(row)]
        stays = [(a, d) for a, d in product(arrivals, departures) if d > a]
        if not stays:
            raise Unusable("the departure is not after the arrival")
        if len(stays) > 1:
            stays = [self._settle_clock_change(row, stays)]
        if stays[0][1] - stays[0][0] > _MAX_STAY_S:
            raise Unusable(f"the stay is over {MAX_STAY_HOURS // 24} days")
        return stays[0]

    def _duration_s(self, row: Row) -> float:
        read = partial(amounts.seconds, unit=self._unit("duration"))
        return _required("duration", self.text(row, "duration"), read)

    def _settle_clock_change(
        self, row: Row, stays: list[tuple[float, float]]
    ) -> tuple[float, float]:
        try:
            duration_s = self._duration_s(row)
        except Unusable:
            remark = "A local time that a clock change repeats or skips was read by the old clock"
            self.remarks[remark].add(row.line)
            return stays[0]
        return min(stays, key=lambda stay: round(abs(stay[1] - stay[0] - duration_s)))

    def _required_instants(self, row: Row, field: str, days_later: int = 0) -> list[float]:
        text = self._time_text(row, field)
        return _required(field, text, lambda text: self._instants(row, field, text, days_later))

    def _instants(self, row: Row, field: str, text: str, days_later: int = 0) -> list[float]:
        moment = times.parse_time(text, self._order, self._zone) + timedelta(days=days_later)
        return times.readings(moment, moment.tzinfo or self._zone_of(row, field, moment))

    def _zone_of(self, row: Row, field: str, local: datetime) -> tzinfo:
        """For a time with no offset: the user's word, else the file's, else the site's zone."""
        if self._options.timezone:
            return self._options.timezone
        if self._unit(field) in ("utc", "gmt") or self._is_acn_in_utc(row):
            return UTC
        name = (field == "departure" and self.text(row, "end_timezone")) or self.text(
            row, "timezone"
        )
        if name:
            return times.named_zone(local, name, self._zone)
        remark = f"Times with no zone were read as {self._zone}; --timezone names another"
        self.remarks[remark].add(row.line)
        return self._zone

    def _is_acn_in_utc(self, row: Row) -> bool:
        """ACN-Data's session ids end in the UTC time of plug-in; copies often lose the "GMT"."""
        stamp = re.search(r"_(\d{4}-\d\d-\d\d \d\d:\d\d)", self.text(row, "session"))
        if not stamp:
            return False
        arrival, utc = (
            times.parse_time(text, self._order, self._zone).replace(tzinfo=None)
            for text in (self._time_text(row, "arrival"), stamp[1])
        )
        return abs((arrival - utc).total_seconds()) < 1800


def _required(name: str, text: str, read: Callable[[str], T]) -> T:
    if not text:
        raise Unusable(f"the {name} is missing")
    try:
        return read(text)
    except BadValue as fault:
        raise Unusable(f"the {name} {fault}") from None
