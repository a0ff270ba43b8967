"""What a kWh cost at each moment, under whichever tariff and time zone were then in force."""

from bisect import bisect_right
from datetime import datetime
from random import Random
from zoneinfo import ZoneInfo

from app.simulation.contact import Json

_QUARTER_S = 900  # every price begins on one


def draw_tariff(dice: Random, currency: str) -> Json:
    def price() -> float:
        return round(dice.uniform(0.05, 0.6), 2)

    day, evening = f"{dice.randint(5, 9):02}:00", f"{dice.randint(16, 22)}:30"
    periods: list[Json] = [{"prices": {"00:00": price()}}]
    if dice.random() < 0.7:
        prices = {"00:00": price(), day: price(), evening: price()}
        periods.insert(0, {"days": dice.choice(["all", "weekdays"]), "prices": prices})
    return {"currency": currency, "periods": periods}


class Prices:
    def __init__(self, start: float) -> None:
        self._start = start
        self._since_s: list[float] = []
        self._files: list[Json] = []

    def put_in_force(self, site_file: Json, now_s: float) -> None:
        self._since_s.append(now_s)
        self._files.append(site_file)

    def between(self, since_s: float, until_s: float) -> set[tuple[float, str]]:
        """Every price that applied in that time, with its currency."""
        first_s = since_s - (self._start + since_s) % _QUARTER_S + _QUARTER_S
        edges_s = [*range(round(first_s), int(until_s) + 1, _QUARTER_S), *self._since_s]
        return {self._at(at_s) for at_s in (since_s, *edges_s) if since_s <= at_s <= until_s}

    def _at(self, at_s: float) -> tuple[float, str]:
        file = self._files[max(bisect_right(self._since_s, at_s) - 1, 0)]
        local = datetime.fromtimestamp(self._start + at_s, ZoneInfo(file["timezone"]))
        kinds = "all", "weekdays" if local.weekday() < 5 else "weekends"
        prices = next(p for p in file["tariff"]["periods"] if p.get("days", "all") in kinds)[
            "prices"
        ]
        began = max(time for time in prices if time <= f"{local:%H:%M}")
        return prices[began], file["tariff"]["currency"]
