"""Telling a message that waited in a charger's queue from one whose clock is wrong.

A message's lag is our time less its stamp: the error of the charger's clock, and its own delay.
"""

from app.chargers.logic.outlet import CLOCK_STEP_S, is_before
from app.chargers.model.reports import Booted, Connected, Metered, Report, StatusChanged
from app.chargers.model.state import Charger, Transaction
from app.chargers.model.stepped import CLOCK_MARGIN_S
from app.control.clock.timekeeping import JITTER_S
from app.site.spec import MAX_STAY_HOURS

LONGEST_DELAY_S = 600  # on a link that works, a charger has sent all that waited by then
_SAME_LAG_S = 2  # stamps are whole seconds
_LONGEST_STAY_S = 3600 * MAX_STAY_HOURS


def note(charger: Charger, report: Report, now: float) -> None:
    if charger.heard_at is not None and charger.heard_at > now + JITTER_S:
        # Our own clock was set back, and nothing tells by how much.
        charger.heard_at, charger.away, charger.last_lag_s = now - _LONGEST_STAY_S, None, None
        charger.clock_lag_s = 0.0
    if isinstance(report, Connected) and charger.heard_at is not None:
        # A link may break again before the whole queue is sent.
        away = charger.away if sends_its_queue(charger, charger.heard_at) else None
        charger.away = away[0] if away else charger.heard_at, now
    elif isinstance(report, StatusChanged | Metered):
        stamp = report.stamp if isinstance(report, Metered) else report.status.stamp
        if stamp is not None:
            keeps_pace = _follow_clock(charger, now - stamp, now)
            if isinstance(report, Metered):
                _date_transaction(charger, report, stamp, now, keeps_pace=keeps_pace)
            elif sends_its_queue(charger, now) and _fits_no_clock(charger, stamp, now):
                charger.clock_lag_s = now - stamp  # it went wrong while the charger was away
    if isinstance(report, Connected | Booted | StatusChanged | Metered):
        charger.heard_at = now


def while_away(charger: Charger, stamp: float | None, now: float) -> float | None:
    """Our time for a stamp from when the charger was out of reach; None for any other.

    Its clock is as it was last seen, or else has been set right since.
    """
    if stamp is None or charger.away is None or not sends_its_queue(charger, now):
        return None
    since, until = charger.away
    moment = stamp + charger.clock_lag_s
    if not since - JITTER_S <= moment <= now + JITTER_S:
        moment = stamp
    return moment if since - JITTER_S <= moment < until else None


def ran_unseen_s(transaction: Transaction, stamp: float, now: float) -> float | None:
    """How long a charge has run whose start was queued, and could not be dated.

    A stamp that leaps ahead long after that start, or by more than a stay, is of a clock being set.
    """
    started, lag_s = transaction.started_stamp, transaction.lag_s
    if started is None or lag_s <= CLOCK_MARGIN_S or now > started + lag_s + LONGEST_DELAY_S:
        return None
    return stamp - started if stamp - started <= _LONGEST_STAY_S else None


def sends_its_queue(charger: Charger, now: float) -> bool:
    return charger.away is not None and now < charger.away[1] + LONGEST_DELAY_S


def has_no_date(
    charger: Charger, transaction: Transaction, stamp: float | None, now: float
) -> bool:
    """True for a stamp in a queue that lies outside its charge, by every clock that we know."""
    if stamp is None or not (sends_its_queue(charger, now) and _fits_no_clock(charger, stamp, now)):
        return False
    is_ahead = stamp + transaction.lag_s > now + JITTER_S
    is_outside = is_ahead or is_before(stamp, transaction.started_stamp)
    return is_outside and ran_unseen_s(transaction, stamp, now) is None


def goes_back(stamp: float | None, known: float | None, now: float) -> bool:
    """True for a stamp from before a known one, unless that was of a clock that ran ahead."""
    was_set_right = is_before(now + CLOCK_STEP_S, known) and is_before(stamp, now + CLOCK_STEP_S)
    return is_before(stamp, known) and not was_set_right


def may_be_behind(charger: Charger, transaction: Transaction, now: float) -> bool:
    """True until a charger that was out of reach has shown that the transaction still runs."""
    if charger.link is None or charger.away is None or not sends_its_queue(charger, now):
        return charger.link is None
    stamp = transaction.last_stamp
    return stamp is None or stamp + transaction.lag_s < charger.away[1]


def _fits_no_clock(charger: Charger, stamp: float, now: float) -> bool:
    is_fresh = any(abs(now - stamp - lag_s) <= JITTER_S for lag_s in (charger.clock_lag_s, 0))
    return not is_fresh and while_away(charger, stamp, now) is None


def _follow_clock(charger: Charger, lag_s: float, now: float) -> bool:
    """True if the message before, a while ago, had the same lag. Then neither has waited."""
    last_lag_s, lag_s = charger.last_lag_s, lag_s if abs(lag_s) > JITTER_S else 0.0
    if is_same := last_lag_s is not None and abs(lag_s - last_lag_s) <= _SAME_LAG_S:
        lag_s = last_lag_s or 0.0  # so that a steady clock changes nothing in the record
    charger.last_lag_s = lag_s
    if keeps_pace := is_same and is_before(charger.heard_at, now - JITTER_S):
        charger.away = None
    may_be_late = last_lag_s is not None and 0 < lag_s - charger.clock_lag_s <= LONGEST_DELAY_S
    if not sends_its_queue(charger, now) and (keeps_pace or not (lag_s and may_be_late)):
        charger.clock_lag_s = lag_s
    return keeps_pace


def _date_transaction(
    charger: Charger, report: Metered, stamp: float, now: float, *, keeps_pace: bool
) -> None:
    """Either clock may be set while a charge runs, and its first message may have been late."""
    lag_s, moment = now - stamp, while_away(charger, stamp, now)
    for connector in charger.connectors:
        for one in filter(None, (connector.transaction, connector.previous)):
            if one.id != report.transaction or ran_unseen_s(one, stamp, now) is not None:
                continue
            is_set_back = _was_set_back(one, report) and not sends_its_queue(charger, now)
            if moment is not None:
                _set_lag(one, moment - stamp)
            elif keeps_pace or is_set_back or abs(lag_s) <= JITTER_S:
                _set_lag(one, lag_s)


def _set_lag(transaction: Transaction, lag_s: float) -> None:
    """Its start stays where it is in our time."""
    if abs(step_s := transaction.lag_s - lag_s) > JITTER_S:
        transaction.lag_s = lag_s
        transaction.started_stamp = transaction.started_stamp and transaction.started_stamp + step_s


def _was_set_back(transaction: Transaction, report: Metered) -> bool:
    """Its meter has gone on, and its clock has not."""
    goes_on = any(is_before(transaction.last_wh, sample.energy_wh) for sample in report.samples)
    return goes_on and is_before(report.stamp, transaction.energy_stamp)
