"""What becomes of a site's state when the service's time leaps ahead, or is taken back."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

from app.control.clock.timekeeping import DRIFT_S, JITTER_S, YEAR_S, Leap
from app.control.estimation import meter
from app.control.estimation.meter import Reading
from app.control.ledger import quarters, site_totals
from app.control.ledger.books import Books
from app.control.ledger.curve import EnergyCurve
from app.control.ledger.price_history import PriceHistory
from app.control.sessions import free_slots
from app.control.sessions.session import Session
from app.control.state import Plan, SiteState
from app.control.supply import limits


def skip_to(state: SiteState, now: float) -> None:
    """No time has passed: what was measured moves along, and no energy is booked."""
    for session in state.sessions.values():
        _move_measurements(session, now - state.now)
    _set_time(state, now)


@contextmanager
def limits_kept(state: SiteState, leap: Leap) -> Iterator[None]:
    """Around the crossing of a leap, which by itself ends no limit."""
    kept = dict(state.limits)
    state.leaps = (*state.leaps, leap)
    state.given_untils = {
        key: (x.until, leap.start) for key, x in kept.items()
    } | state.given_untils
    yield
    state.limits = kept
    note_leaps(state, state.leaps)


def note_leaps(state: SiteState, leaps: Sequence[Leap]) -> None:
    """A limit that has begun lasts until it has ended even if the leaps since were false."""
    state.leaps, given, state.given_untils = tuple(leaps), state.given_untils, {}
    for key in filter(state.limits.__contains__, given):
        (until, known_at), limit = given[key], state.limits[key]
        if doubt_s := sum(leap.seconds for leap in leaps if leap.start >= known_at):
            state.given_untils[key] = given[key]
        state.limits[key] = replace(limit, until=until + doubt_s * (limit.start <= state.now))
    if given:
        limits.expire(state)


def go_back(books: Books, now: float) -> None:
    """Undoes the latest leaps, and dates what happened since as if there had been none."""
    state = books.state
    leaps = list(state.leaps)
    while (by_s := state.now - now) > JITTER_S:
        if leaps:
            leap = leaps.pop()
            way = _WayBack(state.now, min(by_s, leap.seconds), leap.end, leap)
        else:  # nothing says since when the clock was wrong
            way = _WayBack(state.now, by_s, now + by_s / 2 if by_s > YEAR_S else now, None)
        _take_back(books, way)


@dataclass(frozen=True)
class _WayBack:
    was: float
    by_s: float
    wrong_from: float  # stamps from here on are too late by `by_s`
    leap: Leap | None

    @property
    def now(self) -> float:
        return self.was - self.by_s

    @property
    def gap_start(self) -> float:
        return self.wrong_from - self.by_s

    def past(self, moment: float) -> float:
        return moment - self.by_s if moment >= self.wrong_from else min(moment, self.now)

    def closed_up(self, moment: float) -> float:
        """Like `past`, and keeps moments in their order."""
        return min(moment, max(moment - self.by_s, self.gap_start))

    def has_stamped(self, start: float) -> bool:
        """False for the start of something that may have been planned by the right time."""
        return start >= self.wrong_from and (start <= self.was or self.by_s > YEAR_S)


def _take_back(books: Books, way: _WayBack) -> None:
    site, state, journal = books.site, books.state, books.journal
    since = way.gap_start if way.leap else way.now
    ended = (*books.archive.closed_between(since, way.was + YEAR_S), *journal.closed)
    closed = {session.id: session for session in ended}
    _set_time(state, way.now)
    for session in [*state.sessions.values(), *closed.values()]:
        if session.ended_at is None or session.ended_at >= way.wrong_from:
            _move_energy(books, session, way)
    journal.closed[:] = [session for session in closed.values() if not _hold_again(books, session)]
    for session in [*state.sessions.values(), *journal.closed]:
        _move_dates(session, way)
    _move_limits(state, way)
    month = site_totals.month_of(site, way.now)
    state.peak_kw = {key: kw for key, kw in state.peak_kw.items() if key <= month}
    state.quarter_kwh = {at: kwh for at, kwh in state.quarter_kwh.items() if at <= way.now}


def _set_time(state: SiteState, now: float) -> None:
    by_s = now - state.now
    state.now, state.plan = now, Plan()
    for name, load in state.site_loads.items():
        state.site_loads[name] = replace(load, at=load.at and load.at + by_s, earlier=())
    state.meter_watches, state.load_quarters = {}, {}
    for session in state.sessions.values():
        session.switched_at = session.uptake = session.sample = session.line_switched_at = None
        session.conductors = session.conductors and replace(session.conductors, since=None)
        session.minimum = session.minimum and replace(session.minimum, changed_at=now)


def _move_measurements(session: Session, by_s: float) -> None:
    session.offers = tuple((moment + by_s, kwh) for moment, kwh in session.offers)
    session.estimates = tuple((moment + by_s, kwh) for moment, kwh in session.estimates)
    if session.plugged_at is not None and (session.meter or by_s > 0):
        session.meter = meter.moved(session.meter or meter.since_plug_in(session.plugged_at), by_s)
        _watch_afresh(session)


def _watch_afresh(session: Session) -> None:
    if session.meter and session.compliance:
        session.compliance = replace(session.compliance, since=session.meter.last)


def _move_energy(books: Books, session: Session, way: _WayBack) -> None:
    """Takes it out of the quarter-hours of the wrong time, and books it in the right ones."""
    if (plugged_at := session.plugged_at) is None:
        return
    quarters.open_for(session, way.was)
    old, since = EnergyCurve.of(session, way.was), max(way.wrong_from, plugged_at)
    if way.leap and way.leap.downtime and plugged_at < way.wrong_from:
        since = max((p.at for p in old.points if p.at <= way.gap_start), default=old.points[0].at)
        _remove_downtime(session, old, way)
        new_since = way.closed_up(since)
    else:
        _move_measurements(session, -way.by_s)
        new_since = since - way.by_s
    ended_at = session.ended_at and way.past(session.ended_at)
    first_offer = session.offers[0][0] if session.offers else way.now
    session.plugged_at = min(way.past(plugged_at), first_offer, ended_at or way.now)
    if way.leap or plugged_at >= way.wrong_from:
        new = EnergyCurve.of(replace(session, ended_at=ended_at), way.now)
        books.move_energy(session, old, since, new, new_since)
        is_skipped = way.leap is not None and not way.leap.downtime
        if is_skipped and plugged_at < way.wrong_from <= old.points[-2].at:
            _price_afresh(books, session, new)


def _price_afresh(books: Books, session: Session, curve: EnergyCurve) -> None:
    """A reading during a leap has corrected earlier energy, at the prices of the wrong date."""
    history = PriceHistory(books.site, books.state, books.journal, books.archive)
    stretches = history.stretches(curve.points[0].at - 1, curve.points[-1].at + 1, session.currency)
    session.cost = sum(curve.kwh(since, until) * per_kwh for since, until, per_kwh in stretches)


def _remove_downtime(session: Session, booked: EnergyCurve, way: _WayBack) -> None:
    """What a meter has counted stays. What was only estimated for the gap does not."""
    start, end, offered = way.gap_start, way.wrong_from, session.offered
    last, session.estimates = booked.points[-2], ()
    if last.at < end and (was_kwh := session.delivered_kwh):
        session.delivered_kwh -= booked.kwh(max(start, last.at), end)
        session.solar_kwh *= session.delivered_kwh / was_kwh
    if session.offers:
        (first_at, first_kwh), gap_kwh = session.offers[0], offered.kwh(start, end)
        session.offers = (
            *(point for point in session.offers if point[0] < start),
            (start, first_kwh + offered.kwh(first_at, start)),
            *((at - way.by_s, kwh - gap_kwh) for at, kwh in session.offers if at > end),
        )
    if known := session.meter:
        kwh_at = {way.closed_up(reading.at): reading.energy_kwh for reading in known.readings}
        begun = known.start._replace(at=way.closed_up(known.start.at))
        readings = tuple(map(Reading._make, kwh_at.items()))
        session.meter = replace(known, readings=readings, start=begun, doubted=None)
        _watch_afresh(session)


def _hold_again(books: Books, session: Session) -> bool:
    """For a place that was given up only because of the leap, and that is still free."""
    state = books.state
    ran_out = session.state == "expired" and session.plugged_at is None
    too_soon = session.ended_at is not None and session.ended_at > state.now
    taken = free_slots.session_at(state, session.slot) or session.slot in state.outages
    if not (ran_out and too_soon) or taken or session.slot not in books.site.slots:
        return False
    session.state, session.hold_until, session.ended_at = "assigned", session.ended_at, None
    state.sessions[session.id] = session
    return True


def _move_dates(session: Session, way: _WayBack) -> None:
    is_new = way.has_stamped(session.arrival)

    def planned(moment: float) -> float:
        is_wrong = is_new or (moment >= way.wrong_from and way.by_s > YEAR_S)
        return moment - way.by_s if is_wrong else moment

    session.departure, session.expectation = planned(session.departure), None
    session.hold_until = session.hold_until and planned(session.hold_until)
    session.earliest_claim = session.earliest_claim and planned(session.earliest_claim)
    session.ended_at = session.ended_at and way.past(session.ended_at)
    session.arrival = planned(session.arrival)
    if session.plugged_at is not None:
        session.arrival = min(session.arrival, session.plugged_at)


def _move_limits(state: SiteState, way: _WayBack) -> None:
    """One that is in force stays so. A slightly wrong clock says nothing about who set its end."""
    for key, limit in state.limits.items():
        is_older = key in state.given_untils and state.given_untils[key][1] < way.wrong_from
        if way.has_stamped(limit.start) and not is_older:
            until, _ = state.given_untils.get(key, (limit.until, None))
            until -= way.by_s if way.by_s > DRIFT_S else 0
            state.limits[key] = replace(limit, start=limit.start - way.by_s, until=until)
    state.given_untils = {k: x for k, x in state.given_untils.items() if x[1] < way.wrong_from}
