"""Cutting the future into blocks of steps: fine nearby, coarse far ahead."""

import math
from collections.abc import Iterable

import numpy as np

from app.control.state import SiteState
from app.planning.problem import Cars, Floats, Ints
from app.site.model import Site

_MANY_CARS = 60  # with more, an edge for each car would make the solve too slow
_SHORTEST_REST = 1.2  # times an edge's distance: a departure nearer than that takes its place
# For up to so many cars: an edge's distance over the last one's, and that ratio for a departure.
_GRAINS = ((6, 1.5, 1.0), (_MANY_CARS, 1.5, 1.12), (200, 2.0, 1.3), (math.inf, 2.5, 1.5))


def every_step(site: Site, state: SiteState, cars: Cars, moments: Iterable[float] = ()) -> Ints:
    """One block a step, up to the horizon or the last departure, so every moment has an edge."""
    last = _steps_ahead(site, state, cars.end_h, up=True).max(initial=1)
    return site.step_at(state.now) + np.arange(min(last, site.horizon_steps) + 1)


def full_rate_blocks(site: Site, state: SiteState, cars: Cars) -> Ints:
    """Blocks in which "everyone at full rate until done" is exact to the step."""
    done_h = np.minimum(cars.start_h + cars.need_kwh / np.maximum(cars.max_kw, 1e-9), cars.end_h)
    ends = _steps_ahead(site, state, done_h, up=True)
    starts = _steps_ahead(site, state, cars.start_h, up=False)
    edges = {*ends.tolist(), *(ends - 1).tolist(), *starts.tolist()}
    return _finished(site, state, edges, int(ends.max(initial=1)), ())


def growing_blocks(site: Site, state: SiteState, cars: Cars, moments: Iterable[float] = ()) -> Ints:
    """Blocks that grow with distance, and end where cars come and go and at `moments`.

    A car that leaves inside a block still counts against all of it, so its departure gets an
    edge of its own unless another is near.
    """
    ends = _steps_ahead(site, state, cars.end_h, up=True)
    last = int(ends.max(initial=1))
    growth, nearness = next(grain for most, *grain in _GRAINS if len(cars) <= most)
    edges = [0, 1]
    for end in np.unique(ends).tolist():
        while math.ceil(edges[-1] * growth) * _SHORTEST_REST < end:
            edges.append(math.ceil(edges[-1] * growth))
        if end > edges[-1] * nearness:
            edges.append(end)
    if len(cars) <= _MANY_CARS:
        edges += _steps_ahead(site, state, cars.start_h, up=False).tolist()
    return _finished(site, state, set(edges), last, moments)


BLOCKS = {"steps": every_step, "growing": growing_blocks}


def _building_edges(state: SiteState) -> list[float]:
    """Moments at which to cut, so that blocks can follow the building's day."""
    hours = (*range(1, 12), *range(12, 48, 2)) if state.site_loads else ()
    return [(state.now // 3600 + hour) * 3600 for hour in hours]


def middles(site: Site, state: SiteState, edges: Ints) -> Floats:
    """Of each block; but the first stands for the present."""
    return np.append(state.now, (edges[1:-1] + edges[2:]) * site.step_s / 2)


def hours_ahead(site: Site, state: SiteState, edges: Ints) -> Floats:
    return np.maximum(edges * site.step_s - state.now, 0) / 3600


def _steps_ahead(site: Site, state: SiteState, hours: Floats, *, up: bool) -> Ints:
    steps = (state.now % site.step_s + hours * 3600) / site.step_s
    return (np.ceil(steps - 1e-7) if up else np.floor(steps + 1e-7)).astype(np.int64)


def _finished(
    site: Site, state: SiteState, edges: set[int], last: int, moments: Iterable[float]
) -> Ints:
    """Step numbers from offsets, with an edge on both sides of each moment and limit change."""
    first, last = site.step_at(state.now), max(last, 1)
    end = (first + last) * site.step_s
    changes = [at for x in state.limits.values() if x.start < end for at in (x.start, x.until)]
    for moment in (*moments, *changes, *_building_edges(state)):
        edges |= {site.step_at(moment) - first, math.ceil(moment / site.step_s) - first}
    return first + np.array(sorted({0, 1, last} | {edge for edge in edges if 0 < edge < last}))
