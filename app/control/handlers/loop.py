"""Moving a site through time, and keeping its plan and setpoints up to date."""

import math
from collections.abc import Sequence
from dataclasses import replace

from app.control.archive import Archive
from app.control.building import reports
from app.control.clock import clock_changes
from app.control.clock.timekeeping import Leap
from app.control.dispatch import switching
from app.control.dispatch.setpoints import dispatch
from app.control.errors import NotFound
from app.control.estimation import readings
from app.control.events import Journal
from app.control.ledger import prices
from app.control.ledger.books import Books
from app.control.plans import demands, fitting
from app.control.plans.inputs import PlanInputs
from app.control.plans.planner import Draft, Planner
from app.control.sessions.parking import Parking
from app.control.sessions.session import Session
from app.control.state import SiteState
from app.control.supply import limits


class ControlLoop:
    def __init__(self, planner: Planner, state: SiteState, archive: Archive | None = None) -> None:
        self.planner = planner.with_miswired(state.miswired)
        self.site = self.planner.site
        self.state = state
        self.journal = Journal()
        self._archive = archive or Archive()
        self._settled_on = PlanInputs.of(self.site, state)
        self._woken = False  # a step or another timed event has come since the last `settle`
        self._draft: tuple[Draft, PlanInputs] | None = None
        self._cars: dict[str, Session] | None = None  # by slot, until one may have come or gone

    def follow_clock(self, now: float, leaps: Sequence[Leap] = ()) -> None:
        """Moves to a real clock's `now`, either way. `leaps` are those that are not trusted yet.

        The state must be settled, as a stored one is.
        """
        state = self.state
        is_ahead = any(leap.start + leap.seconds / 2 > state.now for leap in leaps)
        if now < state.now or is_ahead or tuple(leaps) != state.leaps:
            self._cross_leaps(now, leaps)
        elif state.given_untils:
            clock_changes.note_leaps(state, leaps)
        self._move_to(now)

    def tick(self, now: float) -> None:
        """Moves on to `now` in one go: the books follow the setpoints in force."""
        if now > self.state.now:
            self.settle()
        self._move_to(now)

    def advance(self, to: float) -> None:
        """Moves to `to`, running every step and timed event on the way. For a simulated clock."""
        while self.state.now < to:
            self.settle()
            waiting = any(s.wants_energy or s.setpoint_kw for s in self.state.sessions.values())
            stop = self.next_wakeup() if waiting else self._next_timed_event()
            self._move_to(min(stop, to))
        self._move_to(to)

    def next_wakeup(self) -> float:
        """The next moment at which a setpoint may change with no event."""
        next_step = (self.site.step_at(self.state.now) + 1) * self.site.step_s
        return min(next_step, self._next_timed_event())

    def settle(self) -> None:
        """Makes the plan and the setpoints reflect all that has happened."""
        state, before = self.state, self._settled_on
        self.planner = self.planner.with_miswired(state.miswired)
        self.site = self.planner.site
        if self.site.has_switching:
            switching.revise(self.planner, state, step_began=self._woken)
        inputs, plan = PlanInputs.of(self.site, state), state.plan
        changed = self._woken or inputs != before or not plan.cars
        ran_out = self._woken and bool(plan.cars) and state.now >= plan.good_until
        ran_out |= plan.provisional and inputs.for_setpoints != before.for_setpoints
        if changed and (
            ran_out or inputs.outdates(plan, before, state.now) or self._has_unplanned_car()
        ):
            self._plan(inputs)
        elif changed:
            if plan.good_until > state.now and inputs.corrections_kwh(plan, before):
                state.plan = replace(plan, good_until=state.now)
            if gone := (before.terms.keys() - inputs.terms.keys()) & plan.cars.keys():
                cars = {key: car for key, car in plan.cars.items() if key not in gone}
                state.plan = replace(state.plan, cars=cars)
        replanned = state.plan.cars is not plan.cars
        if self._woken or replanned or inputs.for_setpoints != before.for_setpoints:
            self._dispatch()
        reports.follow_cars(self.site, state)
        self._settled_on, self._woken, self._draft = inputs, False, None
        self._cars = None

    def whole_state(self) -> SiteState:
        """With every session of the site, which a `PartialController`'s own state lacks."""
        return self.state

    def car_at(self, slot_id: str) -> Session | None:
        """Like `free_slots.car_at`, with no search: it is asked for every connector in turn."""
        if self._cars is None:
            sessions = self.state.sessions.values()
            self._cars = {s.slot: s for s in sessions if s.state == "plugged"}
        return self._cars.get(slot_id)

    @property
    def _books(self) -> Books:
        return Books(self.site, self.state, self.journal, self._archive)

    @property
    def _parking(self) -> Parking:
        self._cars = None
        return Parking(self.planner, self.state, self.journal, self._books)

    def _session(self, session_id: str) -> Session:
        if session_id not in self.state.sessions:
            raise NotFound("session", f"there is no open session {session_id!r}")
        return self.state.sessions[session_id]

    def _move_to(self, now: float) -> None:
        """Also books the energy that earlier writes have left unbooked."""
        state = self.state
        if now > state.now or state.unbooked_since is not None:
            due = now >= self.next_wakeup()
            if self.site.step_at(now) > self.site.step_at(state.now):
                self.journal.steps.append(self.site.step_at(now))
            self._books.accrue(max(now, state.now))
            if due:
                self._run_timed_events()

    def _cross_leaps(self, now: float, leaps: Sequence[Leap]) -> None:
        state = self.state
        self._move_to(state.now)
        clock_changes.go_back(self._books, now)
        for leap in leaps:
            if state.now < leap.start + leap.seconds / 2:
                self.tick(leap.start)
                with clock_changes.limits_kept(state, leap):
                    if not leap.downtime:
                        clock_changes.skip_to(state, leap.end)
                        self._run_timed_events()
                    self.tick(leap.end)
        clock_changes.note_leaps(state, leaps)
        if now > state.now:
            self.settle()

    def _plan(self, inputs: PlanInputs) -> None:
        draft = self._draft[0] if self._draft and self._draft[1].plans_like(inputs) else None
        plan = self.planner.plan(self.state, self.journal, draft)
        self.state.plan = fitting.with_prices(self.planner, plan)

    def _dispatch(self) -> None:
        dispatch(self.site, self.state, self.planner.safety)

    def _has_unplanned_car(self) -> bool:
        """True when a car that still wants energy has outstayed its plan."""
        cars, now = self.state.plan.cars, self.state.now
        return any(s.id not in cars or cars[s.id].end <= now for s in demands.steerable(self.state))

    def _next_timed_event(self) -> float:
        state = self.state
        moments = [
            moment for limit in state.limits.values() for moment in (limit.start, limit.until)
        ]
        moments += [session.hold_until for session in state.sessions.values() if session.hold_until]
        moments += [watch.estimate.eases_at(state.now) for watch in state.meter_watches.values()]
        return min((moment for moment in moments if moment > state.now), default=math.inf)

    def _run_timed_events(self) -> None:
        state, self._woken = self.state, True
        for session in list(state.sessions.values()):
            if session.hold_until is not None and session.hold_until <= state.now:
                self._parking.close(session, "expired", session.hold_until)
            elif session.meter:
                readings.follow_time(self.site, state, session)
        limits.expire(state)
        self._parking.follow_bookings()
        prices.expire(state, self.journal)
        reports.ease(state)
