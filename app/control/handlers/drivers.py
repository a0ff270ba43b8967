"""What drivers and operators say of a visit."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from app.control.errors import Conflict, GarageFull
from app.control.events import Arrival
from app.control.handlers.loop import ControlLoop
from app.control.plans import fitting, placing
from app.control.plans.inputs import PlanInputs
from app.control.sessions import admission, free_slots, ownership
from app.control.sessions.session import Session
from app.control.sessions.slot_names import known_slot
from app.site.model import Slot


class DriverEvents(ControlLoop):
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

    def _place(self, new: Sequence[Session], free: Sequence[Slot]) -> None:
        state = self.state
        draft = placing.place(self.planner, state, self.journal, new, free)
        state.sessions.update((session.id, session) for session in new)
        self._draft = (draft, PlanInputs.of(self.site, state)) if draft else None
