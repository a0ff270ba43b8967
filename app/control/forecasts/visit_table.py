"""Past visits as columns, to be weighed by their likeness to a new one."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, tzinfo
from typing import Self

import numpy as np

from app.control.forecasts.history import PastVisit
from app.planning.problem import Bools, Floats

_EVENING_FROM_H = 14  # a stay that begins later may well end on the next day
_LIKE_TIME_H = 1.5  # two arrivals this far apart are still alike
_LIKE_CLAIM = 0.3  # and so are two claims, as the log of their ratio
_UNLIKE_CLAIM = 0.03  # what a visit with quite another claim still tells
_UNLIKE_DAY, _UNLIKE_MORROW = 0.2, 0.3  # and one that began or ended on another kind of day
# Who comes an hour later for a long stay leaves less than an hour later.
_LONG_STAY_H, _SHORTER_BY, _AT_MOST_H = 5, 0.6, 3
_ENERGY_FOLLOWS_CLAIM = 0.7  # as a power of the ratio of two claims
_TRUE_WITHIN_H, _TRUE_WITHIN = 0.25, 0.1  # a claim that is off by no more has held


@dataclass(frozen=True)
class Occasion:
    """What is known of a visit as it begins. A claim that was not made is NaN."""

    hour: float
    weekend: bool
    weekend_morrow: bool
    claimed_h: float
    claimed_kwh: float

    @classmethod
    def of(
        cls, zone: tzinfo, arrival: float, departure: float | None, energy_kwh: float | None
    ) -> Self:
        local = datetime.fromtimestamp(arrival, zone)
        day, morrow = local.weekday(), (local.weekday() + (local.hour >= _EVENING_FROM_H)) % 7
        claimed_h = (departure - arrival) / 3600 if departure and departure > arrival else np.nan
        return cls(
            local.hour + local.minute / 60, day >= 5, morrow >= 5, claimed_h, energy_kwh or np.nan
        )


class VisitTable:
    def __init__(self, visits: Sequence[PastVisit], zone: tzinfo) -> None:
        rows = [
            (
                *vars(
                    Occasion.of(zone, v.arrival, v.stated_departure, v.stated_energy_kwh)
                ).values(),
                (v.departure - v.arrival) / 3600,
                v.wanted_kwh,
                v.cut_short,
            )
            for v in visits
        ]
        columns = np.array(rows, dtype=float).reshape(-1, 8).T
        self._hour, self._weekend, self._morrow, self._claimed_h, self._claimed_kwh = columns[:5]
        self._stay_h, self._kwh, cut_short = columns[5:]
        allowed_h = np.maximum(_TRUE_WITHIN_H, _TRUE_WITHIN * self._claimed_h)
        self._left_as_said: Bools = np.abs(self._stay_h - self._claimed_h) <= allowed_h
        self._took_as_said: Bools = self._kwh >= (1 - _TRUE_WITHIN) * self._claimed_kwh
        self._not_refuted: Bools = self._took_as_said | (cut_short > 0)

    def __len__(self) -> int:
        return len(self._hour)

    def claims_held(self) -> Bools:
        """For each visit with a claim, the latest last: whether all that was claimed held."""
        said_when, said_kwh = ~np.isnan(self._claimed_h), ~np.isnan(self._claimed_kwh)
        held = (self._left_as_said | ~said_when) & (self._not_refuted | ~said_kwh)
        return held[said_when | said_kwh]

    def likeness(self, new: Occasion, least_by_time: float) -> Floats:
        """From near 0 to about 1."""
        weight = np.exp(-0.5 * (self._hours_later(new) / _LIKE_TIME_H) ** 2) + least_by_time
        weight *= np.where(self._weekend == new.weekend, 1, _UNLIKE_DAY)
        weight *= np.where(self._morrow == new.weekend_morrow, 1, _UNLIKE_MORROW)
        for claim, past in ((new.claimed_h, self._claimed_h), (new.claimed_kwh, self._claimed_kwh)):
            if claim > 0:
                near = np.exp(-0.5 * ((np.log(claim) - np.log(past)) / _LIKE_CLAIM) ** 2)
                # A visit with no claim, as from an old system, is neither like nor unlike.
                weight *= np.nan_to_num(near + _UNLIKE_CLAIM, nan=0.2)
        return weight

    def as_if(self, new: Occasion) -> tuple[Floats, Floats]:
        """Each visit's stay and energy, had it begun like the new one. A true claim stays true."""
        later_h = np.clip(self._hours_later(new), -_AT_MOST_H, _AT_MOST_H)
        stay_h = self._stay_h - _SHORTER_BY * later_h * (self._stay_h > _LONG_STAY_H)
        if new.claimed_h > 0:
            scaled_h = self._stay_h * new.claimed_h / self._claimed_h
            stay_h = np.where(self._left_as_said, scaled_h, stay_h)
        if not new.claimed_kwh > 0:
            return stay_h, self._kwh
        ratio = np.nan_to_num(new.claimed_kwh / self._claimed_kwh, nan=1.0)
        kwh = self._kwh * ratio ** np.where(self._took_as_said, 1, _ENERGY_FOLLOWS_CLAIM)
        return stay_h, np.minimum(kwh, new.claimed_kwh)

    def _hours_later(self, new: Occasion) -> Floats:
        return (new.hour - self._hour + 12) % 24 - 12
