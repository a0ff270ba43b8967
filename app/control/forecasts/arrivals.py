"""Expected arrivals, learned from the site's own past sessions."""

import math
from dataclasses import replace
from datetime import datetime

import numpy as np

from app.control.forecasts.history import PastVisit, SitePast
from app.planning.problem import Cars
from app.site.model import Site

_LOOK_BACK_DAYS = 14  # older days may be of another season
_LIKE_DAYS = 4  # each one adds its cars to every solve that looks ahead


class Forecaster:
    """Expects a day to go like the last few of its kind: weekdays, or weekend days."""

    def __init__(self, site: Site, past: SitePast) -> None:
        self._site, self._past = site, past
        self._learned_from: object = None
        self._learned: tuple[float, Cars | None] = (0.0, None)  # a day, and its cars

    def expected(self, now: float) -> Cars | None:
        """The next 24 hours' arrivals in order; `weight` is each one's likelihood."""
        if self._learned_from is not self._past.visits:
            today, tomorrow = self._site.midnight(now), self._site.midnight(now, 1)
            self._learned_from, self._learned = (
                self._past.visits,
                (today, self._learn(today, tomorrow)),
            )
        today, cars = self._learned
        if cars is None:
            return None
        hour = (now - today) / 3600
        cars = cars.take(slice(*np.searchsorted(cars.start_h, [hour, hour + 24], side="right")))
        return replace(cars, start_h=cars.start_h - hour, end_h=cars.end_h - hour) or None

    def _learn(self, today: float, tomorrow: float) -> Cars | None:
        """The cars of today and tomorrow, in hours from today's start."""
        site = self._site
        by_day: dict[float, list[PastVisit]] = {}
        since = site.midnight(today, -_LOOK_BACK_DAYS)
        for visit in self._past.visits:
            if visit.arrival >= since and visit.departure < today:
                by_day.setdefault(site.midnight(visit.arrival), []).append(visit)
        rows = []
        for day in (today, tomorrow):
            alike = [past for past in by_day if self._is_weekend(past) == self._is_weekend(day)]
            models = sorted(alike)[-_LIKE_DAYS:]
            for model in models:
                shift = day - model - today
                rows += [
                    (
                        v.arrival + shift,
                        v.departure + shift,
                        v.wanted_kwh,
                        1 / len(models),
                        v.phases or 1,
                        v.max_a or math.inf,
                    )
                    for v in by_day[model]
                ]
        if not rows:
            return None
        start_s, end_s, energy_kwh, likelihood, phases, max_a = np.array(sorted(rows)).T
        need_kwh = np.minimum(energy_kwh, site.fastest_kw * (end_s - start_s) / 3600)
        cars = Cars.of(0, site.fastest_kw, need_kwh, start_s / 3600, end_s / 3600)
        return replace(
            cars,
            weight=likelihood,
            phases=phases if site.has_three_phase else cars.phases,
            max_a=max_a,
        )

    def _is_weekend(self, moment: float) -> bool:
        return datetime.fromtimestamp(moment, self._site.zone).weekday() >= 5
