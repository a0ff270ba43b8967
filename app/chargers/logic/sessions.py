"""Keeping a slot's session in step with its connector."""

import uuid
from contextlib import suppress

from app.chargers.logic import access, phasing, samples
from app.chargers.logic.outlet import Outlet
from app.chargers.model.state import Transaction
from app.control.errors import Refusal
from app.control.events import Arrival
from app.control.sessions import places
from app.control.sessions.session import Session

_EARLIEST_S = 3600  # a car that comes longer than this before its driver is due is another's
_REPLUG_WITHIN_S = 120


def follow(outlet: Outlet) -> None:
    """Drivers and operators change sessions too, so this runs in every unit of work."""
    if transaction := outlet.connector.transaction:
        tie(outlet, transaction)
        phasing.follow(outlet, transaction)
        samples.follow_session(outlet, transaction)
    else:
        _wait_for_transaction(outlet)


def tie(outlet: Outlet, transaction: Transaction, *, adopted: bool = False) -> None:
    """Ties the transaction to the slot's session, and makes one if it never had any."""
    if transaction.admission == "waiting" and access.is_confirmed(outlet):
        transaction.admission = "admitted"
    if transaction.admission == "admitted":
        _tie(outlet, transaction, adopted=adopted)
    if transaction.driver and (session := outlet.session()):
        if session.driver is None:
            outlet.controller.identify(session.id, transaction.driver, by_card=True)
        transaction.driver = None


def _tie(outlet: Outlet, transaction: Transaction, *, adopted: bool) -> None:
    controller = outlet.controller
    session = places.session_at(controller.state, outlet.slot.id)
    if session and (session.id == transaction.session or transaction.bygone):
        return
    if transaction.session:
        if not (session and session.state == "plugged"):
            return  # someone ended it on purpose
        if not session.awaiting_start:  # its driver has claimed it, meter and all
            transaction.session = session.id
            return
        transaction.authorized &= not transaction.idle
    with suppress(Refusal):  # out of service: no session, and no power, until it is back
        if session and (session.state == "plugged" or _is_expected(outlet, session, transaction)):
            controller.plug_in(session.id, outlet.slot.id)
        else:
            arrival = Arrival(slot=outlet.slot.id, unclaimed=True)
            session = controller.arrive(str(uuid.uuid4()), arrival)
        transaction.session, transaction.resume_wh = session.id, transaction.last_wh
        controller.start_transaction(session.id, adopted=adopted)


def _is_expected(outlet: Outlet, held: Session, transaction: Transaction) -> bool:
    """Whether the car may be that of the driver who was sent to this slot."""
    another = None not in (held.driver, transaction.driver) and held.driver != transaction.driver
    return held.arrival <= outlet.now + _EARLIEST_S and not another


def is_due_to_resume(outlet: Outlet) -> bool:
    """True once the plan has power again for a car whose charger stopped at a pause."""
    session = outlet.plugged_session() if outlet.connector.paused else None
    return session is not None and session.setpoint_kw > 0


def _wait_for_transaction(outlet: Outlet) -> None:
    connector, session = outlet.connector, outlet.plugged_session()
    if session and connector.emptied_at and outlet.now >= connector.emptied_at + _REPLUG_WITHIN_S:
        outlet.controller.end(session.id)
        session = None
    if session is None:
        connector.paused, connector.emptied_at = False, None
        connector.attempts.pop("start", None)
    # A paused session stays in the plan, which so tells when to start it again.
    elif not connector.paused or session.setpoint_kw:
        outlet.controller.await_transaction(session.id)
