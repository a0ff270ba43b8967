"""Putting what a meter says into a session's beliefs. The same rules serve HTTP and OCPP."""

import math
from dataclasses import replace

from app.control.building import car_draws
from app.control.errors import Invalid
from app.control.estimation import alignment, meter, minimum, overdraw, phases, trials, uptake
from app.control.estimation.meter import Meter, Reading
from app.control.estimation.minimum import Minimum
from app.control.estimation.observation import Observation
from app.control.estimation.overdraw import Compliance
from app.control.estimation.physics import FASTEST_CAR_A, MOST_OF_RATING
from app.control.estimation.uptake import Uptake
from app.control.estimation.waits import DOUBT_LASTS_S
from app.control.events import MeterReading
from app.control.sessions.admission import CLOCK_SKEW_S, check_range
from app.control.sessions.session import MET_WITHIN_KWH, Session
from app.control.state import SiteState
from app.site.model import Site
from app.site.spec import MAX_STAY_HOURS

MAX_COUNTER_KWH = 1e12  # these two only keep sums finite
MAX_SAMPLE_A = 1e6
_MORE_PHASES = 1.6  # times its offer: a counter that shows this is more than an overdraw
_QUEUED_S = 60  # a message that is later than this has waited in its charger


def check(reading: MeterReading, now: float) -> None:
    for field in ("energy_kwh", "draw_kw", "allowed_kw"):
        check_range(field, getattr(reading, field) or 0, 0, MAX_COUNTER_KWH)
    for amps in (*(reading.amps or ()), reading.current_a or 0):
        check_range("amps", amps, 0, math.inf)  # a wild current must not cost the counter's value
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
        if unseen_s > _QUEUED_S:  # a charge that ran while its charger was offline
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
        if at < now - _QUEUED_S:
            known = meter.with_no_backlog(known, earlier)
    before, session.meter = session.meter, known
    if session.ended_at is None:
        _watch(site, session, reading, at, before, now)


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
    """The next stretch begins at this value."""
    session.uptake = session.uptake or Uptake()
    session.compliance = replace(session.compliance or Compliance(reading), since=reading)


def follow_time(site: Site, state: SiteState, session: Session) -> None:
    """Lets doubts run out that no reading has renewed, and gives cars their trials."""
    known = session.uptake
    if known and known.is_doubted and state.now > _heard_at(session) + DOUBT_LASTS_S:
        session.uptake = Uptake(known.drew_at, known.seen_kw)
    trials.follow_time(site, state, session)


def _meter(session: Session) -> Meter:
    return session.meter or meter.since_plug_in(session.plugged_at or session.arrival)


def _heard_at(session: Session) -> float:
    return max(_meter(session).last.at, session.sample.at if session.sample else 0)


def _watch(
    site: Site, session: Session, reading: MeterReading, at: float, before: Meter, now: float
) -> None:
    known, watched = _meter(session), session.compliance or Compliance(before.last)
    # A new offset rests on an estimate, which says nothing about the car.
    new_offsets = set(known.offsets_kwh) - {*before.offsets_kwh, -known.start.energy_kwh}
    if new_offsets or known.start != before.start:
        watched = replace(watched, since=known.last)
    elif known.last.energy_kwh < watched.since.energy_kwh:
        watched = overdraw.taken_back(watched, known.last)
    session.compliance, session.uptake = watched, session.uptake or Uptake()
    if reading.context == "begin" or at < _heard_at(session):
        return
    most_a = max(MOST_OF_RATING * site.slots[session.slot].max_a, FASTEST_CAR_A)
    if reading.amps and max(reading.amps) > most_a:  # no car, but a meter's fault
        reading = replace(reading, amps=None)
    seen, share = alignment.align(site, session, reading, at, before), phases.share(session)
    if seen and reading.amps and at >= (session.line_switched_at or at):
        phases.take_sample(site, session, reading.amps, seen)
        if phases.share(session) != share:  # its amperes come to other kW
            seen = alignment.align(site, session, reading, at, before)
    if at < now - _QUEUED_S and not session.offered.kwh(known.start.at, at):
        watch_from(session, known.last)  # it charged out of our reach, under no offer
    elif seen:
        _judge(site, session, seen, now, shows_phases=bool(reading.amps))


def _judge(
    site: Site, session: Session, seen: Observation, now: float, *, shows_phases: bool
) -> None:
    at, last = seen.stretch.end, _meter(session).last
    assert session.compliance and session.uptake
    if seen.sampled:
        session.sample = car_draws.sample_of(site, session, at, seen.draw.likely_kw)
    known = overdraw.with_observation(session.compliance, seen, phases.trial_kw(site, session))
    stretch_ends = last.at == at and not seen.is_open
    session.compliance = overdraw.after(known, seen, last) if stretch_ends else known
    over = known.overdraw
    unsampled = over and over.certain and not shows_phases and phases.share(session) < 1
    if over and unsampled and over.drawn_kw > _MORE_PHASES * over.offer_kw > 0:
        phases.forget(session)
    elif last.energy_kwh >= session.ceiling_kwh - MET_WITHIN_KWH:
        session.uptake = Uptake(at)  # it has all that it asked for, and stopped within a stretch
    else:
        session.uptake = uptake.with_observation(session.uptake, seen, last.energy_kwh)
        least = minimum.with_observation(session.minimum or Minimum(), seen, session.uptake)
        session.minimum = least
        if least.trial_a and not minimum.may_need_more(least, least.trial_a):
            trials.step_up(site, session, now)
