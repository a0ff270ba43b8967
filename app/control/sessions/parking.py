"""Joining requests to the cars in the slots, and parting them again on better evidence."""

import uuid
from dataclasses import dataclass

from app.control.errors import Conflict
from app.control.estimation import phases
from app.control.events import Arrival, Journal
from app.control.ledger import site_totals
from app.control.ledger.books import Books
from app.control.plans import placing
from app.control.plans.planner import Planner
from app.control.sessions import admission, free_slots, ownership
from app.control.sessions.session import Session, SessionState
from app.control.state import SiteState
from app.site.model import Slot


@dataclass(frozen=True)
class Parking:
    planner: Planner
    state: SiteState
    journal: Journal
    books: Books

    def confirm(self, session: Session, slot: Slot) -> None:
        """A driver says that their car is there. A session that is new joins the state."""
        if session.state == "plugged" and session.slot == slot.id:
            session.guessed = False
            return
        self._check_open(session, slot)
        other = free_slots.car_at(self.state, slot.id)
        if session.id not in self.state.sessions:
            self._admit(session)
        elif slot.phase != session.phase and self.planner.site.spec.wrong_phase == "refuse":
            cause = f"{slot.id!r} is on phase {slot.phase}, and gives this car no power"
            raise Conflict("slot", f"{cause}: it was assigned phase {session.phase}")
        if session.state == "plugged":
            self._leave_slot(session, takes_another_charge=other is not None)
        self._occupy(session, slot)

    def begin_charge(
        self, new_id: str, slot: Slot, holder: str | None, at: float, *, another_car: bool
    ) -> Session:
        """For a transaction that began at a moment, with the card of `holder` if that is known."""
        state = self.state
        if slot.id in state.outages:
            raise Conflict("slot", f"{slot.id!r} is out of service")
        there = free_slots.car_at(state, slot.id)
        if there and there.has_started and (another_car or ownership.names_another(there, holder)):
            self.close(there, "ended")
            there = None
        if there is None:
            own, held = (
                ownership.request_of(state, holder, at),
                free_slots.session_at(state, slot.id),
            )
            if held and (ownership.names_another(held, holder) or not free_slots.is_due(held, at)):
                held = None
            there = own or held or self._unclaimed(new_id, slot)
            ownership.drop_charge(there)
            self._occupy(there, slot)
            there.guessed = there is held
        return self.take_card(new_id, there, holder) if holder else there

    def take_card(self, new_id: str, session: Session, holder: str) -> Session:
        """Gives the session that has the charge from now on."""
        if session.card_holder:
            return session
        is_anothers = session.asked_by not in (None, holder)
        own = None
        if is_anothers or (session.asked_by is None and not session.confirmed):
            own = ownership.request_of(self.state, holder, self.state.now)
        if own or is_anothers:
            slot = self.planner.site.slots[session.slot]
            session = own or self._unclaimed(new_id, slot)
            self._occupy(session, slot)
        session.card_holder = holder
        session.guessed &= session.asked_by != holder
        self.planner.expect(self.state, session)
        return session

    def release(self, session: Session) -> None:
        """For a slot that was confirmed, and where no car came."""
        ownership.drop_charge(session)
        session.reason = "No car came to the slot that was confirmed."
        self.close(session, "expired")

    def close(self, session: Session, outcome: SessionState, at: float | None = None) -> Session:
        del self.state.sessions[session.id]
        site_totals.set_setpoint(session, 0.0, self.state.now)
        session.state, session.ended_at = outcome, at or self.state.now
        session.hold_until = session.compliance = session.expectation = session.sample = None
        session.awaiting_start = session.charger_offline = False
        session.held_limit = None
        self.books.store_if_closed(session)
        return session

    def move_holders(self, lost: Slot) -> None:
        """Finds other places for the drivers who were sent to a slot that is no longer free."""
        site, state = self.planner.site, self.state
        car, is_out = free_slots.car_at(state, lost.id), lost.id in state.outages
        for holder in [s for s in state.sessions.values() if s.slot == lost.id and s is not car]:
            stay = free_slots.stay_of(site, holder, state.now)
            if not (
                is_out
                or (car and free_slots.overlap(stay, free_slots.stay_of(site, car, state.now)))
            ):
                continue
            free = free_slots.unheld_slots(site, state, stay)
            if same_phase := [slot for slot in free if slot.phase == lost.phase]:
                holder.slot = min(same_phase, key=lambda slot: free_slots.likeness(slot, lost)).id
            elif free:
                del state.sessions[holder.id]
                holder.slot = ""
                placing.place(self.planner, state, self.journal, [holder], free)
                state.sessions[holder.id] = holder
            elif is_out or holder.arrival <= state.now:  # until then, a place may come free
                holder.reason = "The last free place was lost before this car plugged in."
                self.close(holder, "expired")

    def follow_bookings(self) -> None:
        """A car may stay on in a slot that was booked for after it."""
        sessions = self.state.sessions.values()
        booked = {session.slot for session in sessions if session.state == "assigned"}
        for slot_id in sorted(
            booked.intersection(s.slot for s in sessions if s.state == "plugged")
        ):
            self.move_holders(self.planner.site.slots[slot_id])

    def _check_open(self, session: Session, slot: Slot) -> None:
        now = self.state.now
        if session.state == "plugged" and (why := ownership.why_it_stays(session, now)):
            raise Conflict("slot", f"this car is already plugged in at {session.slot!r}, {why}")
        if slot.id in self.state.outages:
            raise Conflict("slot", f"{slot.id!r} is out of service")
        other = free_slots.car_at(self.state, slot.id)
        if other and not ownership.may_claim(session, other, now):
            raise Conflict("slot", f"{slot.id!r} is occupied")

    def _admit(self, session: Session) -> None:
        self.state.sessions[session.id] = session
        self.planner.expect(self.state, session)

    def _unclaimed(self, session_id: str, slot: Slot) -> Session:
        request = Arrival(slot=slot.id, unclaimed=True)
        session = admission.draft_session(self.planner.site, session_id, request, self.state.now)
        self._admit(session)
        return session

    def _leave_slot(self, session: Session, *, takes_another_charge: bool) -> None:
        """What a charger has told of stays in its slot. An estimate goes along with the driver."""
        site, state = self.planner.site, self.state
        if not (session.has_started or takes_another_charge):
            site_totals.set_setpoint(session, 0.0, state.now)
            return
        if not session.has_started:
            self.books.restart_count(session, state.now, keep_estimate=False)
        if session.has_started or session.delivered_kwh:
            slot = site.slots[session.slot]
            left = self._unclaimed(
                str(uuid.uuid5(uuid.NAMESPACE_OID, session.charge_id or "")), slot
            )
            ownership.move_charge(session, left)
            left.state, left.phase, left.slot, left.hold_until = (
                "plugged",
                slot.phase,
                slot.id,
                None,
            )
            left.arrival = min(left.arrival, left.plugged_at or left.arrival)
            if not left.has_started:
                self.close(left, "ended")
        ownership.drop_charge(session)

    def _occupy(self, session: Session, slot: Slot) -> None:
        """With the charge that is there, if any. Whoever had that has lost it."""
        state, other = self.state, free_slots.car_at(self.state, slot.id)
        if session.slot and slot.phase != session.phase:
            session.reason = "The driver chose another phase."
        if session.plugged_at is not None:
            phases.rewire(session, slot, state.now)
        session.state, session.phase, session.slot = "plugged", slot.phase, slot.id
        session.hold_until, session.guessed = None, False
        if other and other is not session:
            ownership.move_charge(other, session)
            self._lose_charge(other, session)
        else:
            session.plugged_at = session.plugged_at or state.now
            session.awaiting_start = slot.id in state.charger_slots
            tariff = self.planner.site.tariff
            session.currency = session.currency or (tariff.currency if tariff else None)
        session.arrival = min(session.arrival, session.plugged_at or state.now)
        self.move_holders(slot)

    def _lose_charge(self, loser: Session, winner: Session) -> None:
        if loser.unclaimed:
            loser.reason = f"Its driver claimed this charge, which goes on as session {winner.id}."
            self.close(loser, "expired")
        else:
            loser.state, loser.reason = "assigned", "The car at the slot was another driver's."
            loser.hold_until = self.state.now + 60 * self.planner.site.spec.hold_minutes
