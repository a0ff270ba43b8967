"""From samples to the controller's readings, and to a connector's measured draw."""

from collections.abc import Iterable
from contextlib import suppress

from app.chargers.logic import clocks, phase_switching, watts
from app.chargers.logic.outlet import Outlet, is_before
from app.chargers.model import stepped
from app.chargers.model.reports import Metered, Sample
from app.chargers.model.state import Transaction
from app.control.errors import Refusal
from app.control.estimation import phases
from app.control.events import MeterReading

_SHORTEST_MEAN_S = 50
_FOLLOWS_S = 10  # a car has followed a new limit by then
# A meter's error, and for power also a supply that is above its nominal voltage
_SLACK_A, _SLACK_OF_CURRENT, _SLACK_OF_POWER = 0.5, 1.02, 1.1
_MOST_BELIEVED = 2  # times a slot's rating


def take(outlet: Outlet, report: Metered) -> None:
    """For the connector's running transaction, if it has one."""
    transaction = outlet.connector.transaction
    for sample in report.samples:
        if transaction is None:
            _measure(outlet, sample, outlet.now, None)
        elif report.transaction or not is_before(sample.stamp, transaction.started_stamp):
            _take_one(outlet, transaction, sample, named=report.transaction is not None)


def take_late(outlet: Outlet, transaction: Transaction, samples: Iterable[Sample]) -> None:
    """For a transaction that has ended."""
    running = outlet.connector.transaction
    if not (running and running.session == transaction.session):  # or else a new count has begun
        _give_origin(outlet, transaction)
        _record(outlet, unjudged_readings(outlet, transaction, samples))


def unjudged_readings(
    outlet: Outlet, transaction: Transaction, samples: Iterable[Sample]
) -> list[MeterReading]:
    """The register values that are news, with nothing said of the draw."""
    readings = []
    for sample in samples:
        further = sample.context != "clock" and is_before(
            transaction.last_wh or 0, sample.energy_wh
        )
        if sample.energy_wh is not None and (further or sample.context in ("begin", "end")):
            _note_register(transaction, sample)
            readings += _reading(outlet, transaction, sample, sample.energy_wh)
    return readings


def follow_session(outlet: Outlet, transaction: Transaction) -> None:
    """The controller judges a car that has a session, so the reserve holds what the plan does."""
    if (session := outlet.session()) is None:
        return
    _give_origin(outlet, transaction)
    draw = outlet.connector.draw
    drawing_kw = session.overdraw.drawing_kw / phases.share(session) if session.overdraw else 0
    allowed_kw = stepped.at(outlet.connector.most_allowed(outlet.slot), outlet.now)
    draw.excessive = drawing_kw > allowed_kw * _SLACK_OF_CURRENT
    if draw.excessive:
        draw.kw = drawing_kw


def _give_origin(outlet: Outlet, transaction: Transaction) -> None:
    if transaction.session and (wh := transaction.resume_wh) is not None:
        _record(outlet, [MeterReading(transaction.session, wh / 1000, context="begin")])
        transaction.resume_wh = None


def _take_one(outlet: Outlet, transaction: Transaction, sample: Sample, *, named: bool) -> None:
    _give_origin(outlet, transaction)
    if _is_overtaken(transaction, sample):
        return
    if sample.stamp and not is_before(sample.stamp, transaction.last_stamp):
        transaction.last_stamp = sample.stamp
    # A clock's sample may be of another counter, and one that names no transaction often is.
    foreign = sample.context == "clock" and not named and transaction.has_own_samples
    wh, mean = None if foreign else sample.energy_wh, None
    if wh is not None:
        transaction.has_own_samples |= named and sample.context == "sample"
        mean = _mean_kw(transaction, sample, wh)
        _note_register(transaction, sample)
    measured = None
    if sample.context in ("sample", "clock"):
        measured = _measure(outlet, sample, _moment(outlet, transaction, sample), mean)
    if wh is not None or measured:
        _record(outlet, _reading(outlet, transaction, sample, wh, measured))
        phase_switching.follow(outlet, transaction)


def _is_overtaken(transaction: Transaction, sample: Sample) -> bool:
    """True for one that a later sample has overtaken. A clock that was set back fails this."""
    return (
        sample.context in ("sample", "clock")
        and is_before(sample.stamp, transaction.energy_stamp)
        and not is_before(sample.stamp, transaction.started_stamp)
        and sample.energy_wh is not None
        and sample.energy_wh <= (transaction.last_wh or 0)
    )


def _note_register(transaction: Transaction, sample: Sample) -> None:
    if transaction.origin_wh is None:
        transaction.origin_wh = sample.energy_wh
    if sample.context != "begin" or transaction.last_wh is None:
        transaction.last_wh, transaction.energy_stamp = sample.energy_wh, sample.stamp


def _mean_kw(transaction: Transaction, sample: Sample, wh: float) -> tuple[float, float] | None:
    """Since the sample before, and over how many seconds."""
    if not (sample.stamp and transaction.energy_stamp) or transaction.last_wh is None:
        return None
    seconds, gain_wh = sample.stamp - transaction.energy_stamp, wh - transaction.last_wh
    return (
        (3.6 * gain_wh / seconds, seconds) if seconds >= _SHORTEST_MEAN_S and gain_wh >= 0 else None
    )


def _measure(
    outlet: Outlet, sample: Sample, at: float, mean: tuple[float, float] | None
) -> tuple[float, float] | None:
    """Notes the draw. For one measured at an instant, gives it and the limit then, in kW."""
    connector, draw, kw_per_amp = outlet.connector, outlet.connector.draw, outlet.slot.kw_per_amp
    share = connector.share(outlet.slot)
    most_kw, seconds, slack = _MOST_BELIEVED * outlet.slot.max_kw, 0.0, _SLACK_OF_POWER
    if sample.current_a is not None:
        kw, slack = kw_per_amp * sample.current_a, _SLACK_OF_CURRENT
    elif sample.power_w is not None:
        kw = sample.power_w / 1000 / share
    elif mean and mean[0] <= most_kw:
        kw, seconds = mean[0] / share, mean[1]
    else:
        return None
    if at < draw.at <= outlet.now:
        return None
    amps = phase_switching.amps_of(outlet, sample) or ()
    offered = watts.offered_share(outlet, kw, phases.used_by(amps), at - seconds - _FOLLOWS_S)
    allowed_kw = stepped.at(connector.most_allowed(outlet.slot), at - seconds)
    if at - seconds < draw.lowered_at:
        allowed_kw = max(allowed_kw, draw.earlier_limit_kw)
    if outlet.charger.may_obey_others(connector):
        allowed_kw = max(allowed_kw, outlet.slot.max_kw)
    if at >= draw.lowered_at:
        draw.earlier_limit_kw = 0.0
    draw.kw, draw.at = min(kw, most_kw), at
    draw.excessive = kw > allowed_kw * slack + kw_per_amp * _SLACK_A
    if seconds:
        return None
    if offered < 1:  # we withheld the power, so this says nothing of the car
        return 0.0, 0.0
    return draw.kw if draw.excessive else min(kw, allowed_kw), allowed_kw


def _reading(
    outlet: Outlet,
    transaction: Transaction,
    sample: Sample,
    wh: float | None,
    measured: tuple[float, float] | None = None,
) -> list[MeterReading]:
    if transaction.session is None:
        return []
    draw_kw, allowed_kw = measured or (None, None)
    amps, session = phase_switching.amps_of(outlet, sample) if measured else None, outlet.session()
    if amps and draw_kw is not None:  # no higher than the draw that it was judged to be
        amps = tuple(min(current, draw_kw / outlet.slot.kw_per_amp) for current in amps)
    if draw_kw and session:
        draw_kw *= phases.share(session)
    elapsed_s = None
    if sample.stamp and transaction.started_stamp:
        if sample.context == "begin" and sample.stamp < transaction.started_stamp:
            elapsed_s = (transaction.last_stamp or sample.stamp) - sample.stamp  # it came late
        elif sample.context != "begin":
            elapsed_s = clocks.ran_unseen_s(transaction, sample.stamp, outlet.now)
    context = "sample" if sample.context == "clock" else sample.context
    at = _moment(outlet, transaction, sample)
    is_queued = clocks.while_away(outlet.charger, sample.stamp, outlet.now) is not None
    if context == "end" and not is_queued:
        at = outlet.now  # or else a clock that was set back would end a session too early
    if context == "begin" and elapsed_s:
        transaction.started_stamp = sample.stamp
    kwh = None if wh is None else wh / 1000
    return [
        MeterReading(transaction.session, kwh, at, draw_kw, allowed_kw, context, elapsed_s, amps)
    ]


def _record(outlet: Outlet, readings: list[MeterReading]) -> None:
    with suppress(Refusal):  # its session was erased, or merged into another
        outlet.controller.record_readings(readings)


def _moment(outlet: Outlet, transaction: Transaction, sample: Sample) -> float:
    """The service's time for a charger's stamp: now, unless it lies within the transaction."""
    if sample.stamp is None or is_before(sample.stamp, transaction.started_stamp or outlet.now):
        return outlet.now
    return min(sample.stamp + transaction.lag_s, outlet.now)
