"""Whose a charge is. From the strongest evidence to the weakest:

1. An operator has moved it to a driver.
2. A driver's card started it.
3. A driver has confirmed the slot.
4. A driver was sent to that slot.

Where two name different people, the stronger takes the whole charge. Between equals the first wins.
"""

from dataclasses import fields

from app.control.sessions import free_slots
from app.control.sessions.session import Charge, Session
from app.control.state import SiteState

# A driver plugs in within this time of telling us, before or after.
PARKS_WITHIN_S = 900
# Later, taking back a confirmation would be a way to leave a whole charge unpaid.
_TAKEN_BACK_WITHIN_S = 1800
_CHARGE = [field.name for field in fields(Charge)]


def may_claim(request: Session, other: Session, now: float) -> bool:
    """Whether a driver who confirms a slot gets the charge that is there."""
    if request.unclaimed or not (other.unclaimed or other.guessed):
        return False
    if owner := other.moved_to or other.card_holder:
        return owner == request.asked_by
    return (other.plugged_at or now) >= min(request.arrival, now) - PARKS_WITHIN_S


def why_it_stays(session: Session, now: float) -> str | None:
    """None if its driver may say that their car is at another slot."""
    if session.moved_to or (session.card_holder and session.card_holder == session.asked_by):
        return "by its card or by an operator's word"
    is_old = now > (session.plugged_at or now) + _TAKEN_BACK_WITHIN_S
    return (
        "and has charged there"
        if is_old and session.delivered_kwh and not session.guessed
        else None
    )


def names_another(session: Session, holder: str | None) -> bool:
    named = session.card_holder or session.asked_by
    return holder is not None and named not in (None, holder)


def request_of(state: SiteState, holder: str | None, at: float) -> Session | None:
    """A known driver's open request that has no car yet."""
    waiting = (
        session
        for session in (state.sessions.values() if holder else ())
        if session.asked_by == holder and free_slots.is_due(session, at)
        if session.state == "assigned" or (session.awaiting_start and not session.has_started)
    )
    return min(waiting, key=lambda session: session.arrival, default=None)


def move_charge(source: Session, target: Session) -> None:
    for name in _CHARGE:
        setattr(target, name, getattr(source, name))
    drop_charge(source)


def drop_charge(session: Session) -> None:
    blank = Charge(phases_in_use=session.phases)
    for name in _CHARGE:
        setattr(session, name, getattr(blank, name))
    session.guessed = False


def forget(session: Session, driver: str) -> bool:
    """Takes an erased driver off a session. What was theirs does not fall to weaker evidence."""
    named = session.moved_to, session.card_holder, session.asked_by
    if driver not in named:
        return False
    paid = session.driver == driver
    kept = (None if paid or one == driver else one for one in named)
    session.moved_to, session.card_holder, session.asked_by = kept
    session.expectation = None
    return True
