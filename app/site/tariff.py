"""Time-of-use prices by local day and hour."""

from bisect import bisect_right
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

from app.site.errors import UserError
from app.site.spec import PeriodSpec, TariffSpec

_DAY_S = 86_400
_CACHED_DAYS = 400


class Tariff:
    def __init__(self, spec: TariffSpec, zone: ZoneInfo) -> None:
        self.currency = spec.currency
        self.demand_charge_per_kw = spec.demand_charge_per_kw
        self.meter = spec.meter  # the circuit whose whole load is billed, if any
        self.export_per_kwh = spec.export_per_kwh
        self._zone = zone
        self._changes_by_utc_day: dict[int, tuple[list[float], list[float]]] = {}
        self._tables: dict[tuple[int, int, bool], tuple[list[int], list[float]]] = {}
        by_period = [_minutes_and_prices(period) for period in spec.periods]
        for day in (date(2024, 1, 1) + timedelta(days=n) for n in range(366)):  # a leap year
            for weekend in (False, True):
                period = _period_for(spec.periods, f"{day:%m-%d}", weekend)
                self._tables[day.month, day.day, weekend] = by_period[period]

    def price_at(self, moment: float) -> float:
        local = datetime.fromtimestamp(moment, self._zone)
        minutes, prices = self._tables[local.month, local.day, local.weekday() >= 5]
        return prices[bisect_right(minutes, local.hour * 60 + local.minute) - 1]

    def changes(self, start: float, end: float) -> list[tuple[float, float]]:
        """(moment, price) at `start`, and at each change before `end`."""
        found = [(start, self.price_at(start))]
        for day in range(int(start // _DAY_S), int(end // _DAY_S) + 1):
            for moment, price in zip(*self._changes_on(day), strict=True):
                if start < moment < end and price != found[-1][1]:
                    found.append((moment, price))
        return found

    def _changes_on(self, utc_day: int) -> tuple[list[float], list[float]]:
        # Walking real minutes needs no special case for an hour that is skipped or comes twice.
        if (cached := self._changes_by_utc_day.get(utc_day)) is None:
            moments: list[float] = []
            prices: list[float] = []
            for moment in range(utc_day * _DAY_S, (utc_day + 1) * _DAY_S, 60):
                if [price := self.price_at(moment)] != prices[-1:]:
                    moments.append(moment)
                    prices.append(price)
            if len(self._changes_by_utc_day) > _CACHED_DAYS:
                self._changes_by_utc_day.clear()
            cached = self._changes_by_utc_day[utc_day] = moments, prices
        return cached


def _minutes_and_prices(period: PeriodSpec) -> tuple[list[int], list[float]]:
    times = sorted(period.prices)
    return [int(text[:2]) * 60 + int(text[3:]) for text in times], [period.prices[t] for t in times]


def _period_for(periods: list[PeriodSpec], day: str, weekend: bool) -> int:
    """The number of the first that fits."""
    kind = "weekends" if weekend else "weekdays"
    for number, period in enumerate(periods):
        first, last = period.first_day, period.last_day
        in_season = first <= day <= last if first <= last else day >= first or day <= last
        if in_season and period.days in (kind, "all"):
            return number
    if day == "02-29":
        return _period_for(periods, "02-28", weekend)
    raise UserError(f"tariff.periods: no period gives a price for {kind} on {day}")
