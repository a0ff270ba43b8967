"""Which lines a charger that can switch offers its car. It switches only at 0 A, and rarely."""

import math
from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from app.control.estimation import phases
from app.control.plans import demands, objectives, timeline
from app.control.plans.planner import Planner
from app.control.sessions.session import Session
from app.control.state import SiteState
from app.control.supply.line_limits import (
    line_limits_kw,
    pinned_loads,
    supply_for,
    with_recent_highs,
)
from app.planning.moves import best_move
from app.planning.problem import Floats, SolverError
from app.site.model import Site

_AT_ZERO_S = 30  # a car has let go of the lines by then
_BETWEEN_SWITCHES_S = 600  # doubles with each one
_LOOK_EVERY_S = 900  # each look costs a few solves
_LEAST_GAIN_KWH = 1.0  # less is not worth a pause
_ROOM_FOR_THREE = 1.2  # times the minimum, so that a limit near it makes no charger toggle


def choices(site: Site, state: SiteState, session: Session) -> list[str | None]:
    """The single lines that a car may be offered, and None for all its slot's lines."""
    slot = site.slots[session.slot]
    if session.switching_failed or slot.id in state.cannot_switch:
        return [None]
    if session.phases_in_use == 1:
        return [None, *slot.single_lines[1:]]
    return [None, *slot.single_lines]


def revise(planner: Planner, state: SiteState, *, step_began: bool) -> None:
    """Carries out the switches whose car has stopped, and starts the next one that pays."""
    site = planner.site
    for session in state.sessions.values():
        allowed = choices(site, state, session)
        if session.one_line not in allowed:  # its charger never did switch
            phases.switch(session, None, state.now)
        if session.switching_to and _target(session) not in allowed:
            session.switching_to = None
    cars = [
        session
        for session in demands.steerable(state)
        if len(choices(site, state, session)) > 1 and _may_switch(session, state.now)
    ]
    room = _Room(site, state)
    cars = [car for car in cars if not _fit_under_minimum(site, state, car, room)]
    undecided = [car for car in cars if not car.lines_chosen and not phases.is_unknown(car)]
    for session in undecided:
        _move_best(planner, state, [session])
        session.lines_chosen = True
    due = step_began and state.now % _LOOK_EVERY_S < site.step_s and not state.plan.uncontested
    if due or (step_began and any(car.one_line and car.phases_in_use != 1 for car in cars)):
        _move_best(planner, state, [car for car in cars if not car.switching_to])
    for session in state.sessions.values():
        if session.switching_to and _has_stopped(session, state.now):
            if session.offered.last_run(state.now):
                session.line_switches += 1
                session.line_switched_at = state.now
            phases.switch(session, _target(session), state.now)
            session.switched_at = None  # the pause was ours, and costs the car no turn


def _target(session: Session) -> str | None:
    return None if session.switching_to == session.phase else session.switching_to


def _may_switch(session: Session, now: float) -> bool:
    if session.state != "plugged" or session.switching_to or session.overdraw or session.pause:
        return False
    wait_s = _BETWEEN_SWITCHES_S * 2 ** min(session.line_switches - 1, 4)
    return session.line_switched_at is None or now >= session.line_switched_at + wait_s


def _has_stopped(session: Session, now: float) -> bool:
    run = session.offered.last_run(math.inf)
    return run is None or run[1] <= now - _AT_ZERO_S


def _offered(session: Session, one_line: str | None) -> Session:
    """A stand-in for the session, as it would be after a switch."""
    twin = copy(session)
    twin.one_line = one_line
    if session.phases_in_use != 1:
        twin.uptake = None
    return twin


class _Room:
    """How many times its minimum a car could draw, if no other did."""

    def __init__(self, site: Site, state: SiteState) -> None:
        self._site, self._state = site, state

    def now(self, session: Session) -> float:
        return self._times_least(session, self._now_kw)

    def lasting(self, session: Session) -> float:
        return self._times_least(session, self._lasting_kw)

    @cached_property
    def _now_kw(self) -> Floats:
        return self._most_alone_kw(self._state)

    @cached_property
    def _lasting_kw(self) -> Floats:
        return self._most_alone_kw(with_recent_highs(self._state))

    def _most_alone_kw(self, state: SiteState) -> Floats:
        site = self._site
        limit_kw = line_limits_kw(site, state, site.step_at(state.now) + np.arange(2))
        return supply_for(site, pinned_loads(site, state), limit_kw).most_alone_kw()

    def _times_least(self, session: Session, most_kw: Floats) -> float:
        group = self._site.wiring.group(phases.load(self._site, session))
        least_kw = phases.slot_range_kw(self._site, session)[0]
        return float(most_kw[group] / least_kw) if least_kw else math.inf


def _fit_under_minimum(site: Site, state: SiteState, session: Session, room: _Room) -> bool:
    """Switches a car to one line where only that leaves it its minimum; true if it did."""
    if session.setpoint_kw or room.now(session) >= 1:
        return False
    by_line = {x: room.lasting(_offered(session, x)) for x in choices(site, state, session)}
    best = max(by_line, key=by_line.__getitem__)
    if by_line[best] >= 1 and best != session.one_line:
        session.switching_to, session.lines_chosen = best or session.phase, True
    return session.switching_to is not None


def _move_best(planner: Planner, state: SiteState, cars: list[Session]) -> None:
    site, sessions = planner.site, demands.steerable(state)
    room = _Room(site, state)
    moves = [
        _offered(car, line)
        for car in cars
        for line in choices(site, state, car)
        if line != car.one_line
        and room.lasting(_offered(car, line)) >= (_ROOM_FOR_THREE if line is None else 1)
    ]
    if not moves:
        return
    row = {session.id: index for index, session in enumerate(sessions)}
    rows = np.array([row[move.id] for move in moves])
    settled = [_offered(s, _target(s)) if s.switching_to else s for s in sessions]
    present, moved = (demands.as_cars(site, some, state.now) for some in (settled, moves))
    # A car that is drawing must first stop, and starts again with the next step.
    running = np.array([not _has_stopped(move, state.now) for move in moves])
    pause_h = (site.step_s - state.now % site.step_s) / 3600
    moved = replace(moved, start_h=np.maximum(moved.start_h, running * pause_h))
    never_ran = np.array([move.offered.last_run(math.inf) is None for move in moves])
    edges = timeline.growing_blocks(site, state, present)
    problem = objectives.problem_by_time(site, state, present, edges, planner.strategy.formulation)
    with suppress(SolverError):  # the lines as they are are safe
        best = best_move(problem, rows, moved, np.where(never_ran, 0.0, _LEAST_GAIN_KWH))
        if best is not None:
            session = sessions[rows[best]]
            session.switching_to = moves[best].one_line or session.phase
