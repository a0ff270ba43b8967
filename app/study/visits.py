"""Recorded sessions, and how a replay prepares them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from app.control.forecasts.history import PastVisit
from app.control.sessions.admission import MAX_CAR_A, MIN_CAR_A
from app.site.model import Site
from app.site.wiring import LINES, kw_per_amp

_MOST_ON_ONE_PHASE_KW = 7.6  # 32 A


@dataclass(frozen=True)
class Visit:
    """Times are seconds since the Unix epoch."""

    arrival: float
    departure: float
    energy_kwh: float  # what the car really took
    slot: str | None = None  # where the driver really parked
    stated_departure: float | None = None
    stated_energy_kwh: float | None = None
    max_kw: float | None = None  # the most that the car draws
    phases: int | None = None
    max_a: float | None = None
    driver: str | None = None
    card: str | None = None

    @property
    def identity(self) -> str | None:
        return self.driver or (self.card and f"card-{self.card.upper()}")

    def as_past(self) -> PastVisit:
        return PastVisit(
            self.arrival,
            self.departure,
            self.energy_kwh,
            self.identity,
            self.stated_departure,
            self.stated_energy_kwh,
            phases=self.phases,
            max_a=self.max_a,
        )


def rate_kw(site: Site, visit: Visit) -> float:
    """The most that a car can draw in any of the site's slots."""
    return min(_by_current_kw(site, visit.phases, visit.max_a), visit.max_kw or math.inf)


@lru_cache(maxsize=256)
def _by_current_kw(site: Site, phases: int | None, max_a: float | None) -> float:
    return max(
        min(slot.max_kw, (max_a or math.inf) * slot.kw_per_amp)
        * ((phases or 3) / 3 if len(slot.phase) == 3 else 1)
        for slot in site.slots.values()
    )


def prepare(
    visits: Sequence[Visit], site: Site, *, days: int | None = None, paper: bool = False
) -> list[Visit]:
    """Visits in order of arrival, each demand cut to what its stay allows at full rate.

    `days` counts from the local midnight before the first arrival. `paper` splits stays at
    midnight and keeps whole steps only.
    """
    if days and visits:
        end = site.midnight(min(visit.arrival for visit in visits), days)
        visits = [visit for visit in visits if visit.arrival < end]
    if site.has_three_phase:
        visits = [_with_phases(visit, site) for visit in visits]
    if paper:
        visits = [piece for visit in visits for piece in _split_by_day(visit, site)]
    prepared = []
    for visit in visits:
        hours = (visit.departure - visit.arrival) / 3600
        energy_kwh = min(visit.energy_kwh, rate_kw(site, visit) * hours)
        if energy_kwh > 0:
            prepared.append(replace(visit, energy_kwh=energy_kwh))
    return sorted(prepared, key=lambda visit: visit.arrival)


def _with_phases(visit: Visit, site: Site) -> Visit:
    """A car that is known only by its power has one phase if that can carry it, or else three."""
    if visit.max_kw is None or visit.max_a:
        return visit
    phases = visit.phases or (1 if visit.max_kw <= _MOST_ON_ONE_PHASE_KW else 3)
    max_a = max(visit.max_kw / kw_per_amp(LINES[:phases], site.spec.voltage), MIN_CAR_A)
    return replace(visit, phases=phases, max_a=min(max_a, MAX_CAR_A))


def _split_by_day(visit: Visit, site: Site) -> Iterator[Visit]:
    start = visit.arrival
    while start < visit.departure:
        end = min(site.midnight(start, 1), visit.departure)
        first_step, end_step = math.ceil(start / site.step_s), site.step_at(end)
        if first_step < end_step:
            share_kwh = visit.energy_kwh * (end - start) / (visit.departure - visit.arrival)
            arrival, departure = first_step * site.step_s, end_step * site.step_s
            piece = replace(visit, arrival=arrival, departure=departure, energy_kwh=share_kwh)
            yield replace(piece, stated_departure=None, stated_energy_kwh=None)
        start = end
