"""Keeping a slot's session in step with its connector."""

import uuid
from contextlib import suppress

from app.chargers.logic import access, clocks, headroom, phase_switching, samples
from app.chargers.logic.outlet import Outlet
from app.chargers.logic.patience import PLUGS_IN_WITHIN_S
from app.chargers.model.state import Transaction
from app.control.errors import Refusal
from app.control.sessions import ownership
from app.control.sessions.card_numbers import card_key
from app.control.sessions.session import Session

_NO_SESSION = "none"  # for a transaction whose charge is in a session that we have lost sight of


def follow(outlet: Outlet) -> None:
    """Drivers and operators change sessions too, so this runs in every unit of work."""
    if transaction := outlet.connector.transaction:
        tie(outlet, transaction)
        phase_switching.follow(outlet, transaction)
        samples.follow_session(outlet, transaction)
    else:
        _follow_the_charge(outlet)
        _wait_for_transaction(outlet)
    headroom.note_held_limit(outlet)
    if session := outlet.plugged_session():
        outlet.controller.set_charger_offline(session.id, outlet.charger.link is None)


def tie(
    outlet: Outlet, transaction: Transaction, *, adopted: bool = False, since: float | None = None
) -> None:
    """Ties the transaction to a session. `since` is its start, if that was out of our reach."""
    if transaction.admission == "waiting" and access.is_confirmed(outlet):
        transaction.admission = "admitted"
    _follow_the_charge(outlet)
    if transaction.admission == "admitted" and outlet.session() is None:
        there = outlet.plugged_session()
        # With no new session there, one that it has had was ended on purpose.
        if _may_go_on(outlet, transaction) if there else transaction.session is None:
            transaction.authorized &= not (transaction.session and transaction.idle)
            _start(outlet, transaction, adopted=adopted, since=since)
    if (holder := _holder(outlet, transaction)) and (session := outlet.session()):
        transaction.session = outlet.controller.show_card(_new_id(), session.id, holder).id
    if session := outlet.session():
        session.has_started, transaction.driver = True, None


def take_card(outlet: Outlet, transaction: Transaction) -> None:
    """A card that comes after its start may show that it does not go on with a paused charge."""
    session, previous = outlet.session(), outlet.connector.previous
    if session and previous and previous.session == session.id:
        is_anothers = ownership.names_another(session, transaction.driver)
        if is_anothers or _has_another_card(outlet, transaction):
            outlet.controller.end(session.id)
            transaction.session = None
    tie(outlet, transaction)


def _may_go_on(outlet: Outlet, transaction: Transaction) -> bool:
    """In a new session. What its charger has yet to tell belongs to the one that it has had."""
    is_behind = clocks.may_be_behind(outlet.charger, transaction, outlet.now)
    return not (transaction.already_over or (transaction.session and is_behind))


def _follow_the_charge(outlet: Outlet) -> None:
    """Better evidence may have moved it to another session since, meter and all."""
    connector, controller = outlet.connector, outlet.controller
    last = connector.transaction or (connector.previous if connector.paused else None)
    if last is None or last.session is None:
        return
    old, there = last.session, outlet.plugged_session()
    heir = there if there and there.has_started else None
    if (there and there.id == old) or not (heir or old in controller.state.sessions):
        return
    for transaction in (connector.transaction, connector.previous):
        if transaction and transaction.session == old:
            transaction.session = heir.id if heir else _NO_SESSION
    needs_leave = controller.site.spec.access == "known_cards" and not outlet.is_passed_on
    if heir and heir.unclaimed and heir.card_holder is None and needs_leave:
        controller.end(heir.id)  # it ran on the word of a driver who has taken that back


def _start(outlet: Outlet, transaction: Transaction, *, adopted: bool, since: float | None) -> None:
    if not outlet.has_slot:
        return
    with suppress(Refusal):  # out of service: no session, and no power, until it is back
        session = outlet.controller.start_transaction(
            _new_id(),
            outlet.slot.id,
            holder=_holder(outlet, transaction),
            since=since,
            adopted=adopted,
            another_car=_has_another_card(outlet, transaction),
            already_over=transaction.already_over and since is None,
        )
        transaction.session, transaction.resume_wh = session.id, transaction.last_wh


def _holder(outlet: Outlet, transaction: Transaction) -> str | None:
    """A card that we sent in a remote start counts only as the confirmation behind it."""
    if transaction.driver is None or "start" not in outlet.connector.attempts:
        return transaction.driver
    session = outlet.plugged_session()
    return None if session and session.asked_by == transaction.driver else transaction.driver


def _has_another_card(outlet: Outlet, transaction: Transaction) -> bool:
    """Than the charge that was paused here. One driver may hold both."""
    previous, session = outlet.connector.previous, outlet.plugged_session()
    if session and transaction.driver and transaction.driver == session.driver:
        return False
    cards = [one.card[0] for one in (previous, transaction) if one and one.card]
    return len({card_key(card) for card in cards if access.is_card(card)}) > 1


def _new_id() -> str:
    return str(uuid.uuid4())


def is_due_to_resume(outlet: Outlet) -> bool:
    """True once the plan has power again for a car whose charger stopped at a pause."""
    session = outlet.plugged_session() if outlet.connector.paused else None
    return session is not None and session.setpoint_kw > 0


def _wait_for_transaction(outlet: Outlet) -> None:
    connector, session = outlet.connector, outlet.plugged_session()
    emptied_s = abs(outlet.now - (connector.emptied_at or outlet.now))  # our clock may be set back
    if session and emptied_s >= PLUGS_IN_WITHIN_S:
        outlet.controller.end(session.id)
        session = None
    elif session and _never_came(outlet, session):
        outlet.controller.release(session.id)
        session = None
    if session is None:
        connector.paused, connector.emptied_at = False, None
        connector.attempts.pop("start", None)
    # A paused session stays in the plan, which so tells when to start it again.
    elif not connector.paused or session.setpoint_kw:
        outlet.controller.await_transaction(session.id)


def _never_came(outlet: Outlet, session: Session) -> bool:
    charger, status = outlet.charger, outlet.connector.status
    if session.has_started or session.delivered_kwh or clocks.sends_its_queue(charger, outlet.now):
        return False
    wait_s = max(60 * outlet.controller.site.spec.hold_minutes, ownership.PARKS_WITHIN_S)
    is_empty = charger.link is not None and status is not None and status.is_free
    return is_empty and outlet.now >= (session.plugged_at or outlet.now) + wait_s
