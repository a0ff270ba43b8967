"""The controller: events change a site's state, and `settle` brings its plan up to date."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from app.control.archive import Archive
from app.control.building import reports
from app.control.building.rotation import MeterStep
from app.control.clock import clock_changes
from app.control.clock.timekeeping import Leap
from app.control.dispatch import switching
from app.control.dispatch.setpoints import dispatch
from app.control.errors import Conflict, GarageFull, Invalid, NotFound
from app.control.estimation import phases, readings
from app.control.events import Arrival, Journal, Measurement, MeterReading
from app.control.ledger import prices
from app.control.ledger.books import Books
from app.control.plans import demands, fitting, placing
from app.control.plans.inputs import PlanInputs
from app.control.plans.planner import Draft, Planner
from app.control.sessions import admission, free_slots, ownership
from app.control.sessions.parking import Parking
from app.control.sessions.session import Session
from app.control.sessions.slot_names import known_slot
from app.control.state import Limit, Outage, PriceSpan, SiteState
from app.control.supply import limits
from app.site.model import Slot


class Controller:
    """Changes `state` in place; pass a copy to be able to go back.

    Events happen at `state.now`. Call `settle` before anyone sees the state: it finds out
    for itself what has changed.
    """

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

    # Time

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

    # Drivers

    def arrive(self, session_id: str, request: Arrival) -> Session:
        if request.slot is None:
            return self.arrive_together({session_id: request})[0]
        session = admission.draft_session(self.site, session_id, request, self.state.now)
        self._parking.confirm(session, known_slot(self.site, request.slot))
        return session

    def arrive_together(self, requests: Mapping[str, Arrival]) -> list[Session]:
        """Assigns drivers who have not parked yet, in one decision."""
        site, state = self.site, self.whole_state()
        new = [admission.draft_session(site, *item, state.now) for item in requests.items()]
        starts, ends = zip(*(free_slots.stay_of(site, one, state.now) for one in new), strict=True)
        free = free_slots.unheld_slots(site, state, (min(starts), max(ends)))
        if len(free) < len(new):
            raise GarageFull
        for session in new:
            self.planner.expect(state, session)
        if len(new) == 1 and (plan := fitting.fit(self.planner, state, self.journal, new[0], free)):
            self.state.plan, self.state.sessions[new[0].id] = plan, new[0]
            self.state.turn += 1
            self._settled_on = self._settled_on.with_sessions(site, {new[0].id: new[0]})
        else:
            self._place(new, free)
        return new

    def plug_in(self, session_id: str, typed: str) -> Session:
        """Also corrects a guess, or the driver's own earlier word."""
        self._parking.confirm(session := self._session(session_id), known_slot(self.site, typed))
        return session

    def change(
        self,
        session_id: str,
        *,
        departure: float | None = None,
        energy_kwh: float | None = None,
        priority: bool | None = None,
    ) -> Session:
        session = self._session(session_id)
        if departure is not None:
            admission.check_departure(departure, session.arrival, self.state.now)
        if energy_kwh is not None:
            admission.check_energy(energy_kwh)
            session.energy_kwh, session.energy_guessed = energy_kwh, False
            session.uptake = session.uptake and replace(session.uptake, pause=None, drew_at=None)
        if departure is not None:
            session.departure, session.departure_guessed = departure, False
            session.earliest_claim = min(session.earliest_claim or departure, departure)
        if departure is not None or energy_kwh is not None:
            self.planner.expect(self.state, session)
        if priority is not None:
            session.priority = priority
        session.unclaimed = False
        return session

    def end(self, session_id: str) -> Session:
        return self._parking.close(self._session(session_id), "ended")

    def identify(self, session_id: str, driver: str) -> Session:
        """Says who made an open request."""
        (session := self._session(session_id)).asked_by = driver
        self.planner.expect(self.state, session)
        return session

    def move_to(self, session_id: str, driver: str) -> Session:
        """An operator's word on who pays for a charge, open or ended."""
        session = self._books.session(session_id)
        if session.plugged_at is None:
            raise Conflict("driver", "this session has no charge to move")
        session.moved_to = driver
        self._books.store_if_closed(session)
        if session.ended_at is None:
            self.planner.expect(self.state, session)
        return session

    def forget_driver(self, driver: str) -> None:
        for session in (*self.journal.closed, *self.state.sessions.values()):
            if ownership.forget(session, driver) and session.ended_at is None:
                self.planner.expect(self.state, session)

    # Meters and chargers

    def record_readings(self, batch: Sequence[MeterReading]) -> None:
        """Takes all the readings, or none if one is invalid. A session may have ended."""
        self._books.record(batch)

    def start_transaction(
        self,
        new_id: str,
        slot_id: str,
        *,
        holder: str | None = None,
        since: float | None = None,
        adopted: bool = False,
        another_car: bool = False,
        already_over: bool = False,
    ) -> Session:
        """A charger lets a car draw, now or `since` an earlier moment; unseen so far if `adopted`.

        Gives the session that has the charge, which is a new one where nobody has asked. Nobody
        who waits has asked for one that is `already_over` and cannot be dated.
        """
        at, slot = min(since or math.inf, self.state.now), self.site.slots[slot_id]
        session = self._parking.begin_charge(
            new_id, slot, holder, -math.inf if already_over else at, another_car=another_car
        )
        if not (session.has_started or session.delivered_kwh) and at < (session.plugged_at or at):
            session.plugged_at, session.meter = at, None
            session.arrival = min(session.arrival, at)
        self._restart_count(session, at, waiting=False, keep_estimate=adopted)
        session.has_started = True
        return session

    def show_card(self, new_id: str, session_id: str, holder: str) -> Session:
        """For a card that comes after its transaction's start. Its holder gets the charge."""
        return self._parking.take_card(new_id, self._session(session_id), holder)

    def release(self, session_id: str) -> None:
        """For a confirmed slot whose charger goes on saying that it has no car."""
        self._parking.release(self._session(session_id))

    def set_charger_offline(self, session_id: str, offline: bool) -> None:
        self._session(session_id).charger_offline = offline

    def await_transaction(self, session_id: str) -> None:
        """The car is plugged in, but its charger runs no transaction, so nothing flows."""
        if not (session := self._session(session_id)).awaiting_start:
            self._restart_count(session, self.state.now, waiting=True, keep_estimate=False)

    def reopen(self, session_id: str, since_the_end: Sequence[MeterReading]) -> None:
        """Takes back an end that a charger told of in error."""
        session = self._books.session(session_id)
        if session.state != "ended" or free_slots.car_at(self.state, session.slot):
            raise Conflict("session", f"{session.id} cannot go on in {session.slot!r}")
        self.journal.closed[:] = [closed for closed in self.journal.closed if closed is not session]
        session.state, session.ended_at, session.switched_at = "plugged", None, None
        self.state.sessions[session.id] = session
        self.planner.expect(self.state, session)
        self._parking.move_holders(self.site.slots[session.slot])
        self.record_readings(since_the_end)
        if session.meter:  # what it drew meanwhile, with no offer, was no overdraw
            session.compliance = None
            readings.watch_from(session, session.meter.last)

    def set_charger_slots(self, slot_ids: Collection[str]) -> None:
        """Names all the slots whose chargers tell of transactions. Others are driven over HTTP."""
        state, before = self.state, self.state.charger_slots
        state.charger_slots = tuple(sorted(self.site.slots.keys() & slot_ids))
        for session in state.sessions.values() if state.charger_slots != before else ():
            session.charger_offline &= session.slot in state.charger_slots
            if session.awaiting_start and session.slot not in state.charger_slots:
                session.awaiting_start, session.switched_at = False, None
                session.meter = session.meter and replace(session.meter, offsets_kwh=(0.0,))

    def set_cars_present(self, slot_ids: Collection[str]) -> None:
        """Names all the slots whose chargers report a car or a cable."""
        self.state.cars_present = tuple(sorted(self.site.slots.keys() & slot_ids))

    def set_cannot_switch(self, slot_ids: Collection[str]) -> None:
        """Names all the slots whose chargers cannot switch phases as the site file says."""
        self.state.cannot_switch = tuple(sorted(self.site.slots.keys() & slot_ids))

    def cap(self, session_id: str, amps: float | None) -> None:
        """Holds a car to what its charger's back end allows: 0, or at least its slot's minimum."""
        self._session(session_id).cap_a = amps

    def count_on_all_phases(self, session_id: str) -> None:
        """For a car whose limit would hold for the next car too, whatever phases that has."""
        phases.forget(self._session(session_id))

    # The site

    def add_limit(self, limit: Limit) -> Limit:
        limits.add_limit(self.site, self.state, limit)
        return limit

    def lift_limit(self, limit_id: str) -> None:
        if self.state.limits.pop(limit_id, None) is None:
            raise NotFound("id", "there is no such limit")

    def set_prices(self, spans: Sequence[PriceSpan]) -> None:
        """Prices for a time that has passed correct the cost of what was charged then."""
        state, before = self.state, replace(self.state)
        prices.set_prices(state, spans)
        since = min((span.start for span in spans), default=math.inf)
        until = min(max((span.until for span in spans), default=0), state.now)
        if (since := max(since, state.prices_forgotten_until)) < until:
            self._books.reprice(before, since, until)
        prices.expire(state, self.journal)

    def report_site_load(
        self,
        circuit: str,
        shown: Measurement,
        *,
        includes_chargers: bool = False,
        calm: bool = False,
    ) -> None:
        """A `calm` report has been held for a while before it falls."""
        if includes_chargers:
            reports.take_total(self.site, self.state, circuit, shown)
        else:
            reports.take_load(self.site, self.state, circuit, shown, calm=calm)

    def report_meter_fault(self, circuit: str, cause: str) -> None:
        """The worst case counts until the next report."""
        reports.take_fault(self.site, self.state, circuit, cause)

    def report_meter_step(self, step: MeterStep) -> None:
        reports.take_step(self.site, self.state, step)

    def forget_site_load(self, circuit: str) -> None:
        """For a meter that is gone for good."""
        if self.state.site_loads.pop(circuit, None) is None:
            raise NotFound("circuit", f"no load was reported for {circuit!r}")
        self.state.meter_watches.pop(circuit, None)

    def forget_wiring_mistake(self, typed: str) -> None:
        """For a slot that was rewired to match the site file."""
        slot_id = known_slot(self.site, typed, missing=NotFound).id
        if slot_id not in self.state.miswired:
            raise NotFound("slot", f"no wiring mistake is known at {slot_id!r}")
        reports.forget_rotations(self.state, {slot_id})

    def set_outage(self, typed: str, out: bool, by: Outage = "operator") -> str:
        """A slot is in service when neither the operator nor its charger has it out.

        Returns its id, as the site spells it.
        """
        slot_id = known_slot(self.site, typed, "id", NotFound).id
        causes = {*self.state.outages.pop(slot_id, ())} - {by} | ({by} if out else set())
        if causes:
            self.state.outages[slot_id] = tuple(sorted(causes))
            self._parking.move_holders(self.site.slots[slot_id])
        return slot_id

    def pin_slots(
        self, kw_by_slot: Mapping[str, float], lines: Mapping[str, tuple[str, float]] | None = None
    ) -> None:
        """Names all the slots whose chargers cannot be steered now, and what each may draw."""
        for slot_id, kw in kw_by_slot.items():
            if slot_id not in self.site.slots:
                raise Invalid("slot", f"this site has no slot {slot_id!r}")
            admission.check_range("kw", kw, 0, admission.MAX_CAR_KW)
        self.state.pinned_kw, self.state.pinned_lines = dict(kw_by_slot), dict(lines or {})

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

    def _restart_count(
        self, session: Session, at: float, *, waiting: bool, keep_estimate: bool
    ) -> None:
        if session.state != "plugged":
            raise Conflict("session", f"{session.id} is not plugged in")
        self._books.restart_count(session, at, keep_estimate=keep_estimate)
        if session.awaiting_start and not waiting:
            session.switched_at = None  # the wait was the charger's, and costs the car no turn
        session.awaiting_start = waiting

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

    def _place(self, new: Sequence[Session], free: Sequence[Slot]) -> None:
        state = self.state
        draft = placing.place(self.planner, state, self.journal, new, free)
        state.sessions.update((session.id, session) for session in new)
        self._draft = (draft, PlanInputs.of(self.site, state)) if draft else None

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
