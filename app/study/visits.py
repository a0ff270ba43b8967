"""Recorded sessions, and how a replay prepares them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from app.site.model import Site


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
    if paper:
        visits = [piece for visit in visits for piece in _split_by_day(visit, site)]
    prepared = []
    for visit in visits:
        rate_kw = min(site.fastest_kw, visit.max_kw or math.inf)
        energy_kwh = min(visit.energy_kwh, rate_kw * (visit.departure - visit.arrival) / 3600)
        if energy_kwh > 0:
            prepared.append(replace(visit, energy_kwh=energy_kwh))
    return sorted(prepared, key=lambda visit: visit.arrival)


def _split_by_day(visit: Visit, site: Site) -> Iterator[Visit]:
    start = visit.arrival
    while start < visit.departure:
        end = min(site.midnight(start, 1), visit.departure)
        first_step, end_step = math.ceil(start / site.step_s), site.step_at(end)
        if first_step < end_step:
            share_kwh = visit.energy_kwh * (end - start) / (visit.departure - visit.arrival)
            arrival, departure = first_step * site.step_s, end_step * site.step_s
            yield Visit(arrival, departure, share_kwh, visit.slot, max_kw=visit.max_kw)
        start = end
