"""Taking readings and late prices into the books of sessions, open or closed."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from app.control import accounting, readings
from app.control.accounting import EnergyCurve
from app.control.archive import Archive
from app.control.errors import Conflict, NotFound
from app.control.events import Journal, MeterReading
from app.control.sessions.session import Session
from app.control.state import SiteState
from app.site.model import Site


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

    def restart_count(self, session: Session, *, keep_estimate: bool) -> None:
        booked = EnergyCurve.of(session, self.state.now)
        readings.restart_count(session, self.state.now, keep_estimate=keep_estimate)
        self._restate(session, booked)

    def reprice(self, before: SiteState, since: float) -> None:
        affected = partial(self._sessions_since, since)
        for session in accounting.reprice(self.site, before, self.state, affected, since):
            self._store_if_closed(session)

    def _take(self, session: Session, reading: MeterReading) -> None:
        booked, before = EnergyCurve.of(session, self.state.now), session.meter
        readings.take(self.site, session, reading, self.state.now)
        meter = session.meter
        assert meter is not None
        self.journal.readings_set_aside += meter.set_aside - (before.set_aside if before else 0)
        if (meter.readings, session.offers) != (booked.points[:-1], booked.offers.points):
            self._restate(session, booked)
        self._store_if_closed(session)

    def _sessions_since(self, moment: float) -> list[Session]:
        known = (*self.archive.ended_since(moment), *self.journal.closed)
        by_id = {session.id: session for session in known} | self.state.sessions
        return [session for session in by_id.values() if session.plugged_at is not None]

    def _store_if_closed(self, session: Session) -> None:
        if session.ended_at is not None and all(s is not session for s in self.journal.closed):
            self.journal.closed.append(session)

    def _restate(self, session: Session, booked: EnergyCurve) -> None:
        accounting.restate(self.site, self.state, self.journal, self.archive, session, booked)
