"""A transaction's life: its start and stop in any order, and what is left of it afterwards."""

from contextlib import suppress
from dataclasses import replace

from app.chargers.logic import access, clocks, placing, plugs, samples, sessions, stops
from app.chargers.logic.outlet import CLOCK_STEP_S, Outlet, is_before
from app.chargers.model import stepped
from app.chargers.model.reports import Metered, Sample, StopCause, Verdict
from app.chargers.model.state import Draw, Profile, Transaction
from app.control.errors import Refusal
from app.control.estimation.physics import LEAST_A
from app.control.sessions.card_numbers import card_key

_ENDED_KEPT = 50  # for each connector: weeks of charges, which a charger may send again


def take(outlets: list[Outlet], report: Metered, cards: access.Cards, name: str) -> Verdict:
    """`outlets` are all of the charger `name`. Gives the verdict on the report's card."""
    outlet, reports = placing.place(outlets, report)
    for one in reports:
        verdict = _take_placed(outlets, outlet, one, cards, name)
        if one is report or len(reports) == 1:
            answer = verdict
    stop_name = None
    if report.stage == "ended" and not placing.owner(outlets, report.transaction):
        stop_name = stops.keep(outlets, report)
    take_kept_stops(outlets)
    return answer._replace(transaction=stop_name and stops.ended_by(outlets, stop_name))


def take_kept_stops(outlets: list[Outlet]) -> None:
    for outlet, stop in stops.matched(outlets):
        _take_named(outlet, stop, access.Pass(Verdict("accepted")))


def deauthorize(outlets: list[Outlet], name: str) -> None:
    unplaced = outlets[0].charger.unplaced
    if name in unplaced:
        unplaced[name] = replace(unplaced[name], access="nobody")
    for outlet in outlets:
        if (transaction := outlet.connector.transaction) and transaction.id == name:
            transaction.admission, transaction.authorized = "refused", True
            if session := outlet.session():
                outlet.controller.end(session.id)


def end_without_stop(outlet: Outlet, transaction: Transaction, stamp: float | None) -> None:
    """On the word of a status, which may be astray: so its limit stays reserved until cleared."""
    connector, held = outlet.connector, transaction.profile.candidates()
    transaction.freed_stamp = stamp or outlet.now - transaction.lag_s
    transaction.ended_session = outlet.session() is not None
    _end(outlet, transaction)
    if held:
        connector.leftover, connector.needs_clearing = stepped.highest(*held), True


def revive(outlet: Outlet, stamp: float | None, news: tuple[Sample, ...]) -> bool:
    """Takes back an end that only a status told of, on a later sign that the charge runs."""
    connector, transaction = outlet.connector, outlet.connector.previous
    if connector.transaction or transaction is None or transaction.freed_stamp is None:
        return False
    if is_before(stamp, transaction.freed_stamp):
        return False
    transaction.freed_stamp, transaction.profile = None, Profile(unsure=connector.leftover)
    connector.previous = None
    _install(outlet, transaction)
    if connector.status and connector.status.is_free:
        del connector.plugs[plugs.in_use(connector) or 1]
        connector.status = None
    if transaction.session and transaction.ended_session:
        readings = samples.unjudged_readings(outlet, transaction, news)
        with suppress(Refusal):  # another session has the slot, and gets the transaction
            outlet.controller.reopen(transaction.session, readings)
    return True


def _take_placed(
    outlets: list[Outlet], outlet: Outlet | None, report: Metered, cards: access.Cards, name: str
) -> Verdict:
    running = outlet.connector.transaction if outlet else None
    running = running if running and running.id == report.transaction else None
    is_admitted = running is not None and running.admission == "admitted"
    asks = report.stage != "ended" and not (running and running.has_token)
    holder = access.holder_of(cards, report.card, name if asks else None)
    admitted = access.judge([outlet] if outlet else outlets, report.card, holder, report.access)
    verdict = admitted.verdict
    if running and is_admitted and not verdict.accepts:
        admitted = access.Pass(Verdict("accepted", lasting=False))  # nothing later ends a charge
        if report.stage != "ended" and not _is_another_card(running, report.card):
            verdict = admitted.verdict
    if outlet and report.transaction:
        _take_named(outlet, report, admitted)
    elif outlet:
        samples.take(outlet, report)
        if (previous := outlet.connector.previous) and not outlet.connector.transaction:
            samples.take_late(outlet, previous, [s for s in report.samples if s.context == "end"])
    return verdict


def _is_another_card(transaction: Transaction, card: str | None) -> bool:
    return bool(transaction.card and card and card_key(transaction.card[0]) != card_key(card))


def _take_named(outlet: Outlet, report: Metered, admitted: access.Pass) -> None:
    connector, name = outlet.connector, report.transaction or ""
    if _is_new(outlet, name, report):
        _begin(outlet, name, report, admitted)
    transaction, previous = connector.transaction, connector.previous
    if transaction and transaction.id == name:
        if report.stage != "ended" or transaction.session:
            _judge(outlet, transaction, report, admitted)
        if not _is_undated(outlet, transaction, report):
            _take_running(outlet, transaction, report)
    elif previous and previous.id == name and not _is_undated(outlet, previous, report):
        _take_late(outlet, previous, report)


def _is_undated(outlet: Outlet, transaction: Transaction, report: Metered) -> bool:
    """Such a sample is passed over. Dated now, it would shut out the rest of its queue."""
    charger, now = outlet.charger, outlet.now
    return report.stage == "running" and clocks.has_no_date(charger, transaction, report.stamp, now)


def _judge(
    outlet: Outlet, transaction: Transaction, report: Metered, admitted: access.Pass
) -> None:
    if transaction.admission == "refused" or transaction.has_token:
        return
    if not admitted.verdict.accepts:
        if report.access and report.has_token:  # or else a later event with no card would get in
            transaction.admission, transaction.authorized = "refused", True
    # Under a back end, a charger that lets power through has been told to.
    elif report.has_token or (report.access and report.idle is False):
        transaction.admission, transaction.authorized = "admitted", True
        transaction.has_token = report.has_token and access.is_card(report.card)
        transaction.driver = admitted.driver
        if report.card and report.has_token:
            transaction.card = report.card, report.card_type or "Central"
        sessions.take_card(outlet, transaction)


def _take_running(outlet: Outlet, transaction: Transaction, report: Metered) -> None:
    if not clocks.goes_back(report.stamp, transaction.last_stamp, outlet.now):
        transaction.last_stamp = report.stamp or transaction.last_stamp
        transaction.idle = transaction.idle if report.idle is None else report.idle
    transaction.plug = transaction.plug or report.plug
    transaction.authorized |= report.idle is False
    if report.stage != "ended":
        samples.take(outlet, report)
    elif clocks.while_away(outlet.charger, report.stamp, outlet.now) is None:
        samples.take(outlet, report)
        _stop(outlet, transaction, report.stop_cause)
    else:  # its last value then dates the session's end back
        _stop(outlet, transaction, report.stop_cause)
        samples.take_late(outlet, transaction, report.samples)


def _take_late(outlet: Outlet, previous: Transaction, report: Metered) -> None:
    closing = report.idle or any(sample.context == "end" for sample in report.samples)
    goes_on = report.stage == "running" and not (closing or placing.is_by_the_clock(report))
    if goes_on and revive(outlet, report.stamp, report.samples):
        return
    samples.take_late(outlet, previous, report.samples)
    if report.stage == "ended":
        previous.freed_stamp = outlet.connector.leftover = None


def _is_new(outlet: Outlet, name: str, report: Metered) -> bool:
    connector, running = outlet.connector, outlet.connector.transaction
    if report.stage == "ended":
        return False
    if running:
        is_known = name in (running.id, *outlet.charger.ended)
        return not (is_known or _is_older(report, running, outlet.now))
    # With no clock and a meter that counts from zero, a new start reads just like the last one.
    undated = report.stamp is None and connector.status is not None and connector.status.has_car
    expected = undated or "start" in connector.attempts
    return name not in outlet.charger.ended or (report.stage == "started" and expected)


def _is_older(report: Metered, running: Transaction, now: float) -> bool:
    """By the charger's clock, or by its meter where that clock was not set."""
    if report.stamp and running.started_stamp:
        return clocks.goes_back(report.stamp, running.started_stamp, now)
    return any(is_before(sample.energy_wh, running.origin_wh) for sample in report.samples)


def _begin(outlet: Outlet, name: str, report: Metered, admitted: access.Pass) -> None:
    connector, adopted = outlet.connector, report.stage != "started"
    if running := connector.transaction:
        end_without_stop(outlet, running, report.stamp)
    status = connector.status
    free_since = status.stamp if status and status.is_free else None
    since = clocks.while_away(outlet.charger, report.stamp, outlet.now)
    lag_s = outlet.now - (report.stamp or outlet.now)
    transaction = Transaction(
        name,
        started_stamp=report.stamp,
        last_stamp=report.stamp,
        lag_s=lag_s if since is None else since - (report.stamp or since),
        already_over=is_before(report.stamp, free_since and free_since - CLOCK_STEP_S),
        profile=Profile(unsure=connector.leftover),
        plug=report.plug,
        by_default=outlet.charger.steered_by_default and not connector.leftover,
        authorized=adopted or not report.idle,
    )
    transaction.driver = admitted.driver
    if report.card and report.has_token and admitted.verdict.accepts:
        transaction.card = report.card, report.card_type or "Central"
    # One that began out of our sight has a card that we never saw, and is not cut off for that.
    if not admitted.verdict.accepts and (report.has_token or not adopted):
        transaction.admission = "refused" if outlet.charger.protocol == "ocpp1.6" else "waiting"
        transaction.authorized = transaction.admission == "refused"
    connector.needs_sweep |= adopted  # it began out of our sight, and may be under any profile
    _install(outlet, transaction)
    sessions.tie(outlet, transaction, adopted=adopted, since=since)


def _install(outlet: Outlet, transaction: Transaction) -> None:
    connector, charger = outlet.connector, outlet.charger
    connector.transaction, connector.draw = transaction, Draw()
    connector.paused, connector.emptied_at, connector.leftover = False, None, None
    connector.attempts.pop("clear", None)
    connector.attempts.pop(placing.ASKING, None)
    connector.invited_at = connector.invited_at if transaction.admission == "waiting" else None
    charger.ended = [name for name in charger.ended if name != transaction.id]
    plugs.choose_status(connector)


def _stop(outlet: Outlet, transaction: Transaction, cause: StopCause | None) -> None:
    connector, session, status = outlet.connector, outlet.session(), outlet.connector.status
    has_car = status is not None and status.has_car
    limits = [connector.accepted(), connector.profiles()[0].sent]
    least_kw = outlet.slot.kw_per_amp * LEAST_A - 1e-6
    unpowered = any(stepped.at(limit, outlet.now) < least_kw for limit in limits if limit)
    at_zero = unpowered and (cause == "other" or (cause is None and has_car))
    # The stop that we ordered was meant for an earlier session, if one is open now.
    unmeant = at_zero or (cause == "restart" and has_car) or "stop" in transaction.attempts
    connector.paused = session is not None and session.wants_energy and unmeant
    if connector.paused:
        outlet.charger.stops_at_zero |= at_zero and cause == "other"
        connector.emptied_at = outlet.now if status and status.is_free else None
    _end(outlet, transaction)


def _end(outlet: Outlet, transaction: Transaction) -> None:
    connector, ended = outlet.connector, outlet.charger.ended
    if (session := outlet.session()) and not connector.paused:
        outlet.controller.end(session.id)
    transaction.card = transaction.card if connector.paused else None
    connector.needs_clearing |= transaction.profile.asked is not None
    connector.transaction, connector.previous, connector.draw = None, transaction, Draw()
    plugs.choose_status(connector)
    ended.append(transaction.id)
    del ended[: -_ENDED_KEPT * len(outlet.charger.connectors)]
