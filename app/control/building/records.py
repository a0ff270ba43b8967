"""Each meter's past, by the quarter-hour."""

from collections.abc import Iterator

import numpy as np

from app.control.building import power
from app.control.building.own_load import as_amps
from app.control.events import Journal
from app.control.state import QUARTER_S, LoadQuarter, SiteState
from app.control.supply.line_limits import silent_from
from app.planning.problem import Floats
from app.site.model import Site


def record(site: Site, state: SiteState, journal: Journal, to: float) -> None:
    """From `state.now` until `to`. A quarter-hour goes to the journal once it is over."""
    running = state.load_quarters
    for circuit, load in state.site_loads.items():
        for since, until in quarters(state.now, min(to, silent_from(site, circuit, load))):
            start = int(since // QUARTER_S * QUARTER_S)
            if circuit in running and running[circuit].start != start:
                journal.load_quarters.append((circuit, running.pop(circuit)))
            values = np.array(
                [*power.values(site, load), power.limit_kw(site, state, circuit, since)]
            )
            running[circuit] = _extended(running.get(circuit), start, values, until - since)
    for circuit in [name for name, known in running.items() if known.start + QUARTER_S <= to]:
        journal.load_quarters.append((circuit, running.pop(circuit)))


def quarters(start: float, end: float) -> Iterator[tuple[float, float]]:
    """A time, cut at each quarter-hour."""
    while start < end:
        stop = min(end, (start // QUARTER_S + 1) * QUARTER_S)
        yield start, stop
        start = stop


def _extended(known: LoadQuarter | None, start: int, values: Floats, seconds: float) -> LoadQuarter:
    if known:
        before = np.array([*known.amps, known.kw, known.solar_kw, known.limit_kw])
        values = before + (values - before) * seconds / (seconds + known.seconds)
        seconds += known.seconds
    return LoadQuarter(start, seconds, as_amps(values[:3]), *values[3:].tolist())
