"""Telling a message that waited in a charger's queue from one whose clock is wrong."""

from app.chargers.model.reports import Booted, Connected, Metered, Report, StatusChanged
from app.chargers.model.state import Charger, Transaction
from app.site.spec import MAX_STAY_HOURS

_QUEUE_SENT_WITHIN_S = 600  # of a new link
_RIGHT_WITHIN_S = 30
_UNSEEN_AFTER_S = 60  # a start that is older than this when it comes was queued


def note(charger: Charger, report: Report, now: float) -> None:
    if isinstance(report, Connected) and charger.heard_at is not None:
        # A link may break again before the whole queue is sent.
        away = charger.away if sends_its_queue(charger, charger.heard_at) else None
        charger.away = away[0] if away else charger.heard_at, now
    elif isinstance(report, StatusChanged | Metered) and not sends_its_queue(charger, now):
        stamp = report.stamp if isinstance(report, Metered) else report.status.stamp
        if stamp is not None:
            charger.clock_lag_s = now - stamp if abs(now - stamp) > _RIGHT_WITHIN_S else 0.0
    if isinstance(report, Connected | Booted | StatusChanged | Metered):
        charger.heard_at = now


def while_away(charger: Charger, stamp: float | None, now: float) -> float | None:
    """Our time for a stamp from when the charger was out of reach; None for any other."""
    if stamp is None or charger.away is None or not sends_its_queue(charger, now):
        return None
    since, until = charger.away
    moment = stamp + charger.clock_lag_s
    return moment if since - _RIGHT_WITHIN_S <= moment < until else None


def ran_unseen_s(transaction: Transaction, stamp: float, now: float) -> float | None:
    """How long a charge has run whose start was queued, and could not be dated.

    A stamp that leaps ahead long after that start, or by more than a stay, is of a clock being set.
    """
    started, lag_s = transaction.started_stamp, transaction.lag_s
    if started is None or lag_s <= _UNSEEN_AFTER_S or now > started + lag_s + _QUEUE_SENT_WITHIN_S:
        return None
    return stamp - started if stamp - started <= 3600 * MAX_STAY_HOURS else None


def sends_its_queue(charger: Charger, now: float) -> bool:
    return charger.away is not None and now < charger.away[1] + _QUEUE_SENT_WITHIN_S
