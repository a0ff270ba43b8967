"""What the controller may look up in the database, within a write's own transaction."""

import math
from collections.abc import Mapping, Sequence

from sqlalchemy import Connection

from app.control.archive import Archive
from app.control.sessions.session import Session
from app.control.state import LoadQuarter
from app.store import energy, load_quarters, sessions


class StoredArchive(Archive):
    def __init__(self, connection: Connection, site_id: str) -> None:
        self._connection, self._site_id = connection, site_id

    def session(self, session_id: str) -> Session | None:
        stored = sessions.by_id(self._connection, session_id)
        closed = stored and stored.site == self._site_id and stored.session.ended_at is not None
        return stored.session if stored and closed else None

    def ended_since(self, moment: float) -> Sequence[Session]:
        return sessions.ended_between(self._connection, self._site_id, moment, math.inf)

    def quarter_kwh(self, since: float, until: float) -> Mapping[int, float]:
        by_phase = energy.between(self._connection, self._site_id, since, until)
        return {quarter: sum(kwh.values()) for quarter, kwh in by_phase.items()}

    def load_quarters(self, since: float, until: float) -> Sequence[tuple[str, LoadQuarter]]:
        return load_quarters.between(self._connection, self._site_id, since, until)
