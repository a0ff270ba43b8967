"""Booking energy and its cost, as time passes and as readings and prices come late."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cache

from app.control.archive import Archive
from app.control.building import power
from app.control.errors import Conflict, NotFound
from app.control.estimation import readings
from app.control.events import Journal, MeterReading
from app.control.ledger import quarters, site_totals
from app.control.ledger.curve import NOTHING_KWH, EnergyCurve, note_estimate
from app.control.ledger.price_history import PriceHistory, Stretch, price_rises
from app.control.sessions.session import Session
from app.control.state import QUARTER_S, SiteState
from app.site.model import Site
from app.site.spec import MAX_STAY_HOURS

_EARLIER_S = 3600 * MAX_STAY_HOURS  # than its session, a charge may turn out to have begun


@dataclass(frozen=True)
class Books:
    site: Site
    state: SiteState
    journal: Journal
    archive: Archive

    def session(self, session_id: str) -> Session:
        """Open or closed. One that the journal holds is newer than the archive's."""
        closed = (session for session in self.journal.closed if session.id == session_id)
        found = self.state.sessions.get(session_id) or next(closed, None)
        if found := found or self.archive.session(session_id):
            return found
        raise NotFound("session", f"there is no open session {session_id!r}")

    def accrue(self, to: float) -> None:
        """Books all energy until `to`, which then is the state's time."""
        state = self.state
        self.accrue_cars(state.sessions.values(), to)
        if quarters.start_of(to) > (state.unbooked_since or state.now):
            for session in state.sessions.values():
                quarters.file(session, self.journal)
        state.unbooked_since, state.booked_at = None, {}
        site_totals.move_on(self.site, state, self.journal, to)

    def accrue_cars(self, sessions: Collection[Session], to: float) -> None:
        """From where each one's books stand, at the setpoints and the loads in force."""
        site, state, history = self.site, self.state, self._history
        currency = site.tariff.currency if site.tariff else None
        for session in sessions:
            has_cost = session.currency and round(session.cost, 9)  # an estimate leaves a trace
            if session.currency != currency and not has_cost:
                session.currency = currency
        drawing = [(s, state.booked_until(s)) for s in sessions if s.setpoint_kw]
        for session, booked_until in drawing:
            quarters.open_for(session, booked_until)
        first = min((booked_until for _, booked_until in drawing), default=to)
        for start, until, per_kwh in history.stretches(first, to, None):
            if not (drawing := [car for car in drawing if site_totals.drawn_kwh(car[0], 1)]):
                break
            drawn = [site_totals.drawn_kwh(s, max(until - max(start, at), 0)) for s, at in drawing]
            surplus_kwh = max(-power.net_kw(site, state, start), 0) * (until - start) / 3600
            solar_share = min(surplus_kwh / max(sum(drawn), NOTHING_KWH), 1)
            for (session, booked_until), kwh in zip(drawing, drawn, strict=True):
                if (since := max(start, booked_until)) >= until:
                    continue
                if session.meter:
                    joins = since == booked_until and since != quarters.start_of(since)
                    note_estimate(session, since, until, kwh, joins=joins)
                session.delivered_kwh += kwh
                session.solar_kwh += solar_share * kwh
                price = per_kwh
                if session.currency != currency:
                    own = history.stretches(since, until, session.currency)
                    price = sum(x * (b - a) for a, b, x in own) / (until - since)
                self._book(session, since, kwh, price)

    def record(self, batch: Sequence[MeterReading]) -> None:
        state, sessions = self.state, {}
        for reading in batch:
            readings.check(reading, state.now)
            if reading.session not in sessions:
                sessions[reading.session] = self.session(reading.session)
            if sessions[reading.session].state == "assigned":
                raise Conflict("session", f"{reading.session} is not plugged in")

        def order(reading: MeterReading) -> tuple[bool, float]:
            return reading.context != "begin", state.now if reading.at is None else reading.at

        for reading in sorted(batch, key=order):
            if sessions[reading.session].plugged_at is not None:
                self._take(sessions[reading.session], reading)

    def restart_count(self, session: Session, at: float, *, keep_estimate: bool) -> None:
        booked = self._booked(session)
        readings.restart_count(session, at, keep_estimate=keep_estimate)
        self._restate(session, booked)

    def reprice(self, before: SiteState, since: float, until: float) -> None:
        """Charges the energy of that time at the state's posted prices, in place of `before`'s."""
        known = (*self.archive.closed_between(since, until), *self.journal.closed)
        by_id = {session.id: session for session in known} | self.state.sessions
        charged = [session for session in by_id.values() if session.delivered_kwh]
        # A price may be dated long before the first of them.
        since = max(since, min((s.arrival for s in charged), default=until) - _EARLIER_S)
        histories = replace(self._history, state=before), self._history

        @cache
        def rises(currency: str | None) -> list[Stretch]:
            old, new = (list(one.stretches(since, until, currency)) for one in histories)
            return price_rises(old, new)

        sessions = [session for session in charged if rises(session.currency)]
        filed = self.archive.charge_kwh([s.charge_id for s in sessions if s.charge_id])
        for session in sessions:
            key, curve = session.charge_id or "", EnergyCurve.of(session, self.state.now)
            kwh = quarters.by_quarter(session, filed.get(key, {}), self.state.now)
            for start, more_kwh in self.journal.charge_kwh.get(key, {}).items():
                kwh[start] = kwh.get(start, 0.0) + more_kwh
            if more := sum(
                rise * kwh[start] * curve.share(a, b, start, start + QUARTER_S)
                for a, b, rise in rises(session.currency)
                if (start := quarters.start_of(a)) in kwh
            ):
                session.cost += more
                self.store_if_closed(session)

    def move_energy(
        self, session: Session, old: EnergyCurve, old_since: float, new: EnergyCurve, since: float
    ) -> None:
        """Takes it out of the books from `old_since` on, and books it anew from `since` on."""
        for curve, start, sign in ((old, old_since, -1), (new, since, 1)):
            for a, b, per_kwh in self._history.stretches(
                start, curve.points[-1].at, session.currency
            ):
                if abs(kwh := curve.kwh(a, b)) > NOTHING_KWH:
                    self._book(session, a, sign * kwh, per_kwh)
        quarters.file(session, self.journal)

    def store_if_closed(self, session: Session) -> None:
        if session.ended_at is not None:
            quarters.file(session, self.journal)
            if all(s is not session for s in self.journal.closed):
                self.journal.closed.append(session)

    @property
    def _history(self) -> PriceHistory:
        return PriceHistory(self.site, self.state, self.journal, self.archive)

    def _booked(self, session: Session) -> EnergyCurve:
        quarters.open_for(session, self.state.now)
        return EnergyCurve.of(session, self.state.now)

    def _take(self, session: Session, reading: MeterReading) -> None:
        booked, before, ended_at = self._booked(session), session.meter, session.ended_at
        readings.take(self.site, session, reading, self.state.now)
        meter = session.meter
        assert meter is not None
        self.journal.readings_set_aside += meter.set_aside - (before.set_aside if before else 0)
        was = booked.points[:-1], booked.offers.points, ended_at  # a stop may only date the end
        if (meter.readings, session.offers, session.ended_at) != was:
            self._restate(session, booked)
        self.store_if_closed(session)

    def _restate(self, session: Session, booked: EnergyCurve) -> None:
        """Moves energy, cost and peaks from what was `booked` to what its meter says now."""
        assert session.meter is not None
        state, last, end = self.state, session.meter.last, booked.points[-1].at
        drew_until = min(end, session.ended_at or end)
        since_kwh = max(session.offered.kwh(last.at, drew_until), 0)
        if session.uptake and since_kwh:
            on_s = session.offered.on_s(last.at, drew_until)
            since_kwh = session.uptake.likely_kwh(since_kwh, on_s)
        was_kwh = session.delivered_kwh
        mean_per_kwh = session.cost / was_kwh if was_kwh else 0.0
        session.delivered_kwh = max(
            last.energy_kwh, min(last.energy_kwh + since_kwh, session.ceiling_kwh)
        )
        session.solar_kwh *= session.delivered_kwh / was_kwh if was_kwh else 0.0
        session.corrected_kwh += session.delivered_kwh - was_kwh

        session.estimates = ()
        believed = EnergyCurve.of(session, state.now)
        # Thinning drops old points from either curve, so look for the last one that both have.
        shared = set(booked.points[:-1]).intersection(believed.points[:-1])
        start = max(shared).at if shared else min(booked.points[0].at, believed.points[0].at)
        end = max(end, last.at) + 1e-3
        # A full car reports the same count for hours, and there is nothing to move.
        if (
            not (believed.kwh(start, end) or booked.kwh(start, end))
            and was_kwh == session.delivered_kwh
        ):
            return
        older: dict[int, float] = {}
        for since, until, per_kwh in self._history.stretches(start - 1, end, session.currency):
            kwh = believed.kwh(since, until) - booked.kwh(since, until)
            if abs(kwh) > NOTHING_KWH:
                known = until > state.prices_forgotten_until
                self._book(session, since, kwh, per_kwh if known else mean_per_kwh)
                if (quarter := quarters.start_of(since)) not in state.quarter_kwh:
                    older[quarter] = older.get(quarter, 0.0) + kwh
        if older:
            site_totals.restate_peaks(self.site, state, self.journal, self.archive, older)

    def _book(self, session: Session, at: float, kwh: float, per_kwh: float) -> None:
        session.cost += kwh * per_kwh
        quarters.book(session, at, kwh)
        site_totals.count(self.state, self.journal, session.phase, at, kwh)
