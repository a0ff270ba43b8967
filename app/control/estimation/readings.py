"""Putting what a meter says into a session's beliefs. The same rules serve HTTP and OCPP."""

import math
from dataclasses import replace

import numpy as np

from app.control.building import car_draws
from app.control.errors import Invalid
from app.control.estimation import meter, overdraw, phases, trials, uptake
from app.control.estimation.meter import Meter, Reading
from app.control.estimation.overdraw import Compliance
from app.control.estimation.uptake import Uptake
from app.control.events import MeterReading
from app.control.sessions.admission import CLOCK_SKEW_S, check_range
from app.control.sessions.session import Session
from app.control.state import SiteState
from app.control.supply.line_limits import line_limits_kw, supply_for
from app.site.model import Site
from app.site.spec import MAX_STAY_HOURS

MAX_COUNTER_KWH = 1e12
MAX_SAMPLE_A = 1e6
_MORE_PHASES = 1.6  # times its offer: a counter that shows this is more than an overdraw
_SILENT_AFTER_S = 3600
_CLOCKS_DIFFER_S = 60


def check(reading: MeterReading, now: float) -> None:
    for field in ("energy_kwh", "draw_kw", "allowed_kw"):
        check_range(field, getattr(reading, field) or 0, 0, MAX_COUNTER_KWH)
    for amps in reading.amps or ():
        check_range("amps", amps, 0, MAX_SAMPLE_A)
    if not (reading.at is None or reading.at <= now + CLOCK_SKEW_S):
        raise Invalid("at", "lies in the future")


def take(site: Site, session: Session, reading: MeterReading, now: float) -> None:
    """For a session that has plugged in, and may have ended. The caller restates its books."""
    end = session.ended_at or now
    at = min(now if reading.at is None else reading.at, end)
    known = session.meter = _meter(session)
    if reading.context == "end":  # its message may have waited, and it outranks any sample
        at = max(at, known.last.at)
        session.ended_at = session.ended_at and min(
            session.ended_at, max(at, session.plugged_at or at)
        )
        if session.ended_at is None:  # a power cut pauses it
            session.offers = session.offered.none_between(at, now)
    if reading.elapsed_s is not None and reading.context == "begin":
        known = meter.begun_earlier(known, at - min(reading.elapsed_s, 3600 * MAX_STAY_HOURS))
    elif reading.elapsed_s is not None:
        unseen_s = min(reading.elapsed_s, 3600 * MAX_STAY_HOURS) - (at - known.start.at)
        if unseen_s > _CLOCKS_DIFFER_S:  # a charge that ran while its charger was offline
            known = meter.moved(known, -unseen_s)
            session.uptake = session.compliance = None
    # A closed session's slot may have left the site file since.
    slot = site.slots.get(session.slot)
    rated_kw = slot.max_kw if slot else site.fastest_kw
    if reading.energy_kwh is not None and reading.context == "begin":
        known = meter.with_start_value(known, reading.energy_kwh, rated_kw)
    elif reading.energy_kwh is not None:
        final = reading.context == "end" or (session.ended_at is not None and at == end)
        shown = Reading(at, reading.energy_kwh)
        earlier = known.readings
        known = meter.with_value(known, shown, session.offered, rated_kw, final=final)
        if at < now - _CLOCKS_DIFFER_S:
            known = meter.with_no_backlog(known, earlier)
    before, session.meter = session.meter, known
    if session.ended_at is None and reading.amps and at >= before.last.at:
        reading = _with_amps(site, session, reading, at, before)
    if session.ended_at is not None or reading.context == "begin" or at < known.last.at:
        return None
    if at < now - _CLOCKS_DIFFER_S and not session.offered.kwh(known.start.at, at):
        return watch_from(session, known.last)  # it charged out of our reach, under no offer
    # A new offset rests on an estimate, which says nothing about the car.
    if set(known.offsets_kwh) - {*before.offsets_kwh, -known.start.energy_kwh} or (
        known.start != before.start
    ):
        watch_from(session, known.last)
    return _watch(site, session, reading, Reading(at, known.last.energy_kwh), before)


def restart_count(session: Session, at: float, *, keep_estimate: bool) -> None:
    """A charger's transaction begins or is awaited. What was only assumed may be taken back."""
    known = _meter(session)
    # A start that waited in a queue may lie before the moment from which it was awaited.
    still_since = next(r.at for r in known.readings if r.energy_kwh >= known.last.energy_kwh)
    start = Reading(
        max(at, still_since if session.awaiting_start else known.last.at),
        session.delivered_kwh if keep_estimate else known.last.energy_kwh,
    )
    session.meter, session.sample = meter.restarted(known, start), None
    watch_from(session, start)
    if session.uptake:
        session.uptake = replace(session.uptake, drew_at=None, pause=None)


def watch_from(session: Session, reading: Reading) -> None:
    session.uptake = replace(session.uptake or Uptake(reading), since=reading)
    session.compliance = replace(session.compliance or Compliance(reading), since=reading)


def follow_time(site: Site, state: SiteState, session: Session) -> None:
    """Lets doubts run out that no reading has renewed."""
    now = state.now
    if known := session.uptake:
        heard_at = max(_meter(session).last.at, known.since.at, known.drew_at or -math.inf)
        if known.is_doubted and now > heard_at + _SILENT_AFTER_S:
            known = Uptake(known.since, known.drew_at, known.seen_kw)
        session.uptake = uptake.at_time(known, now)
        trials.follow_time(site, state, session)
    if session.compliance and session.overdraw:
        limit_kw = line_limits_kw(site, state, site.step_at(now) + np.arange(2))
        room_kw = supply_for(site, {}, limit_kw).most_alone_kw()[
            site.wiring.group(phases.load(site, session))
        ]
        least_kw = phases.trial_kw(site, session)
        session.compliance = overdraw.at_time(session.compliance, now, least_kw, room_kw)


def _meter(session: Session) -> Meter:
    return session.meter or meter.since_plug_in(session.plugged_at or session.arrival)


def _with_amps(
    site: Site, session: Session, reading: MeterReading, at: float, before: Meter
) -> MeterReading:
    """Learns the car's phases, and gives its draw as if each carried the highest current."""
    amps, slot = reading.amps or (), site.slots[session.slot]
    if max(amps) > meter.MOST_OF_RATING * slot.max_a:  # no car, but a meter's fault
        return replace(reading, amps=None)
    if at >= (session.line_switched_at or at):
        known = _meter(session)
        bridged = known.offsets_kwh != before.offsets_kwh  # the gain is then an estimate
        gain_kwh = 0.0 if bridged else known.last.energy_kwh - before.last.energy_kwh
        phases.take_sample(site, session, amps, at, (before.last.at, gain_kwh))
    return replace(reading, draw_kw=max(amps) * phases.per_amp_kw(site, session))


def _watch(
    site: Site, session: Session, reading: MeterReading, believed: Reading, before: Meter
) -> None:
    known, offers, draw_kw = _meter(session), session.offered, reading.draw_kw
    counted = reading.energy_kwh is not None and known.doubted is None
    if draw_kw is not None:
        session.sample = car_draws.sample_of(site, session, believed.at, draw_kw)
    slot = overdraw.Range(phases.trial_kw(site, session), site.slots[session.slot].max_kw)
    compliance = session.compliance or Compliance(before.last)
    if believed.at < compliance.since.at:
        return
    if draw_kw is not None:
        offer_kw = reading.allowed_kw
        if offer_kw is None:
            offer_kw = offers.highest_kw(believed.at - overdraw.FOLLOWS_WITHIN_S, believed.at)
        else:
            offer_kw *= phases.share(session)
        compliance = overdraw.with_draw(compliance, believed, offer_kw, draw_kw, slot)
    elif counted:
        compliance = overdraw.with_reading(compliance, before, known, offers, slot)
    else:
        return
    session.compliance, seen = compliance, compliance.overdraw
    unsampled = seen and seen.certain and not reading.amps and phases.share(session) < 1
    if seen and unsampled and seen.drawn_kw > _MORE_PHASES * seen.offer_kw > 0:
        phases.forget(session)
        watch_from(session, believed)
        return
    if reading.allowed_kw == 0 and not draw_kw:
        session.uptake = uptake.while_withheld(session.uptake or Uptake(before.last), believed)
        return
    # A car that has all it asked for stops in the middle of a stretch.
    if believed.energy_kwh < session.ceiling_kwh - 1e-6:
        lag_s = max(known.lag_s, compliance.lag_s)
        taking = session.uptake or Uptake(before.last)
        session.uptake = uptake.with_reading(taking, believed, draw_kw, offers, lag_s)
        trials.take_reading(site, session, taking.since, believed, lag_s)
    else:
        session.uptake = Uptake(believed, believed.at)
