"""From a charger's samples to facts for the controller, which alone judges them."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

from app.chargers.logic import clocks, phase_switching, watts
from app.chargers.logic.outlet import Outlet, is_before
from app.chargers.model import stepped
from app.chargers.model.reports import Metered, Sample
from app.chargers.model.state import Transaction
from app.control.errors import Refusal
from app.control.estimation import meter, observation, phases
from app.control.estimation.physics import CLOCK_ERROR_S, FOLLOWS_WITHIN_S, MOST_OF_RATING
from app.control.events import MeterReading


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
    draw, slot = outlet.connector.draw, outlet.slot
    drawing_kw = session.overdraw.drawing_kw / phases.share(session) if session.overdraw else 0
    allowed_kw = stepped.at(outlet.connector.most_allowed(slot), outlet.now)
    draw.excessive = observation.of_current(drawing_kw, slot.kw_per_amp).exceeds(allowed_kw)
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
    wh, gain = None if foreign else sample.energy_wh, None
    if wh is not None:
        transaction.has_own_samples |= named and sample.context == "sample"
        gain = _gain(transaction, sample, wh)
        _note_register(transaction, sample)
    held_kw = None
    if sample.context in ("sample", "clock"):
        held_kw = _measure(outlet, sample, _moment(outlet, transaction, sample), gain)
    if wh is not None or held_kw is not None:
        _record(outlet, _reading(outlet, transaction, sample, wh, held_kw))
        phase_switching.follow(outlet, transaction)
    follow_session(outlet, transaction)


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


def _gain(transaction: Transaction, sample: Sample, wh: float) -> tuple[float, float] | None:
    """The kWh since the sample before, and over how many seconds."""
    if not (sample.stamp and transaction.energy_stamp) or transaction.last_wh is None:
        return None
    kwh, seconds = (wh - transaction.last_wh) / 1000, sample.stamp - transaction.energy_stamp
    return (kwh, seconds) if seconds >= CLOCK_ERROR_S and kwh >= 0 else None


def _measure(
    outlet: Outlet, sample: Sample, at: float, gain: tuple[float, float] | None
) -> float | None:
    """Notes the draw. For one that was measured at an instant, gives the limit that held then."""
    draw, slot, share = outlet.connector.draw, outlet.slot, outlet.connector.share(outlet.slot)
    per_amp_kw, most_kw, seconds = slot.kw_per_amp * share, MOST_OF_RATING * slot.max_kw, 0.0
    shown = observation.of_sample(sample.current_a, _power_kw(sample), per_amp_kw)
    if shown is None and gain and 3600 * gain[0] <= most_kw * gain[1]:
        kwh, seconds = gain
        shown = observation.of_counter(kwh, meter.step_kwh([kwh]), seconds, per_amp_kw)
    if shown is None or at < draw.at <= outlet.now:
        return None
    kw, used = (
        shown.likely_kw / share,
        phases.used_by(phase_switching.amps_of(outlet, sample) or ()),
    )
    offered = watts.offered_share(outlet, kw, used, at - seconds - FOLLOWS_WITHIN_S)
    held_kw = _held_kw(outlet, at - seconds) * offered
    if at >= draw.lowered_at:
        draw.earlier_limit_kw = 0.0
    draw.kw, draw.at, draw.excessive = min(kw, most_kw), at, shown.exceeds(held_kw * share)
    return None if seconds else held_kw


def _held_kw(outlet: Outlet, since: float) -> float:
    """The highest limit that the connector may have held from then until its sample."""
    connector, draw = outlet.connector, outlet.connector.draw
    return max(
        stepped.at(connector.most_allowed(outlet.slot), since),
        draw.earlier_limit_kw if since < draw.lowered_at else 0.0,
        outlet.slot.max_kw if outlet.charger.may_obey_others(connector) else 0.0,
    )


def _power_kw(sample: Sample) -> float | None:
    return None if sample.power_w is None else sample.power_w / 1000


def _reading(
    outlet: Outlet,
    transaction: Transaction,
    sample: Sample,
    wh: float | None,
    held_kw: float | None = None,
) -> list[MeterReading]:
    if transaction.session is None:
        return []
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
    reading = MeterReading(transaction.session, kwh, at, context=context, elapsed_s=elapsed_s)
    if held_kw is None:
        return [reading]
    amps, kw = phase_switching.amps_of(outlet, sample), _power_kw(sample)
    return [replace(reading, allowed_kw=held_kw, amps=amps, current_a=sample.current_a, draw_kw=kw)]


def _record(outlet: Outlet, readings: list[MeterReading]) -> None:
    with suppress(Refusal):  # its session was erased, or merged into another
        outlet.controller.record_readings(readings)


def _moment(outlet: Outlet, transaction: Transaction, sample: Sample) -> float:
    """The service's time for a charger's stamp: now, unless it lies within the transaction."""
    if sample.stamp is None or is_before(sample.stamp, transaction.started_stamp or outlet.now):
        return outlet.now
    return min(sample.stamp + transaction.lag_s, outlet.now)
