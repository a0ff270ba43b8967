"""What the planner is told of each session: guesses and overstays made into plain demands."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from app.control.state import Session, SiteState
from app.planning.problem import Cars
from app.site.model import Site

# Above 4, since on a full line one kW less for a phase can buy two more for each of the others.
_PRIORITY_WEIGHT = 10.0
_PROMPT_S = 60
_MOST_DOUBTED = 0.8  # of what a car is still owed


def rolling_h(site: Site) -> float:
    """How far ahead a car is always expected to stay and draw, once its figures have run out."""
    return max(1.0, 2 * site.step_s / 3600)


def is_open_ended(session: Session, now: float) -> bool:
    return session.energy_guessed or session.departure_guessed or session.departure <= now


def steerable(state: SiteState) -> list[Session]:
    """The sessions whose power is ours to plan."""
    return [
        session
        for session in state.sessions.values()
        if session.wants_energy
        and session.slot not in state.outages
        and session.slot not in state.pinned_kw
        and not (session.appetite and session.appetite.max_kw == 0)
    ]


def window(site: Site, session: Session, now: float) -> tuple[float, float]:
    """From when until when a car is planned to be present."""
    start, end = max(session.arrival, now), session.departure
    if session.state == "assigned" and now > session.arrival + _PROMPT_S:
        # Power kept for a driver who may never come is lost. Plugging in makes a new plan anyway.
        start = (site.step_at(now) + 1) * site.step_s
    if session.departure_guessed or end <= now:
        end = max(end, start + 3600 * rolling_h(site))
    return start, end


def as_cars(site: Site, sessions: Sequence[Session], now: float) -> Cars:
    rows = []
    for session in sessions:
        slot = site.slots.get(session.slot)  # none while the session is being placed
        start, end = window(site, session, now)
        rated_kw = min(slot.max_kw if slot else site.fastest_kw, session.max_kw or math.inf)
        max_kw = min(rated_kw, session.appetite.max_kw) if session.appetite else rated_kw
        need_kwh = max(session.energy_kwh - session.delivered_kwh, 0)
        if session.energy_guessed:
            need_kwh = max(need_kwh, max_kw * rolling_h(site))
        # Asking for more than the stay could ever hold earns no larger share.
        had_room_kwh = max(rated_kw * (start - session.arrival) / 3600 - session.delivered_kwh, 0)
        need_kwh = min(need_kwh, had_room_kwh + rated_kw * max(end - start, 0) / 3600)
        weight = _PRIORITY_WEIGHT if session.priority else 1.0
        group, demand_kwh = slot.group if slot else 0, session.delivered_kwh + need_kwh
        start_h, end_h = (start - now) / 3600, (end - now) / 3600
        rows.append((group, max_kw, need_kwh, start_h, end_h, demand_kwh, weight))
    groups, *columns = np.array(rows, dtype=float).reshape(-1, 7).T
    return Cars(groups.astype(np.int64), *columns)


def discounted(cars: Cars, trust: float) -> Cars:
    """The cars as they are likely to be, when only a share of what drivers ask for is wanted."""
    doubted_kwh = np.minimum((1 - trust) * cars.demand_kwh, _MOST_DOUBTED * cars.need_kwh)
    need_kwh, demand_kwh = cars.need_kwh - doubted_kwh, cars.demand_kwh - doubted_kwh
    return replace(cars, need_kwh=need_kwh, demand_kwh=demand_kwh)
