"""What chargers and cars' meters report."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

from app.control.errors import Conflict
from app.control.estimation import phases, readings
from app.control.events import MeterReading
from app.control.handlers.loop import ControlLoop
from app.control.sessions import free_slots
from app.control.sessions.session import Session


class ChargerEvents(ControlLoop):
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

    def _restart_count(
        self, session: Session, at: float, *, waiting: bool, keep_estimate: bool
    ) -> None:
        if session.state != "plugged":
            raise Conflict("session", f"{session.id} is not plugged in")
        self._books.restart_count(session, at, keep_estimate=keep_estimate)
        if session.awaiting_start and not waiting:
            session.switched_at = None  # the wait was the charger's, and costs the car no turn
        session.awaiting_start = waiting
