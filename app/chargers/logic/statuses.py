"""What a connector's status means for its charge. Statuses come late, twice and astray."""

from app.chargers.logic import clocks, plugs, transactions
from app.chargers.logic.outlet import CLOCK_STEP_S, Outlet, is_before
from app.chargers.model.state import Draw, Status

_MOST_PLUGS = 8  # of one EVSE; a higher number is a fault, and would fill the record
_OVERTAKEN_WITHIN_S = 900  # after that, an earlier stamp is of a clock that was set back


def is_outdated(status: Status, known: Status | None, known_for_s: float, now: float) -> bool:
    """Only for a while, and not by a stamp from the future: a clock may have been set back."""
    stamp = known.stamp if known and known_for_s < _OVERTAKEN_WITHIN_S else None
    return is_before(status.stamp, stamp) and is_before(stamp, now + CLOCK_STEP_S)


def take(outlet: Outlet, plug: int, status: Status) -> None:
    connector, transaction, now = outlet.connector, outlet.connector.transaction, outlet.now
    known, before = connector.plugs.get(plug), connector.status
    if not 0 < plug <= _MOST_PLUGS:
        return
    if transaction and status.has_car:
        transaction.plug, transaction.already_over = transaction.plug or plug, False
    if is_outdated(status, known, now - connector.status_at, now):
        return
    connector.status_at = now
    concerns_charge = plugs.in_use(connector) in (None, plug)
    connector.plugs[plug] = status
    plugs.choose_status(connector)
    if not concerns_charge:
        return
    if transaction:
        stamps = (transaction.last_stamp, known.stamp if known else None)
        if status.is_free and not any(clocks.goes_back(status.stamp, x, now) for x in stamps):
            transactions.end_without_stop(outlet, transaction, status.stamp)
    elif status.has_car:
        connector.emptied_at = None
        if status.has_transaction and before and before.is_free:
            transactions.revive(outlet, status.stamp, ())
    elif connector.status and connector.status.is_free:
        _empty(outlet, had_car=before is not None and before.has_car)


def _empty(outlet: Outlet, *, had_car: bool) -> None:
    connector, session = outlet.connector, outlet.plugged_session()
    connector.draw = Draw()
    connector.attempts.pop("start", None)
    if session and connector.paused:
        outlet.controller.end(session.id)
    elif session and had_car:
        connector.emptied_at = outlet.now
    connector.paused = False
