"""A site's past visits and its building's past days, from the database."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext

from sqlalchemy import Connection

from app.control.forecasts.history import History, PastVisit
from app.control.state import LoadQuarter
from app.store import load_quarters, past_visits
from app.store.database import Database


class StoredHistory(History):
    def __init__(self, database: Database, site_id: str) -> None:
        self._database, self._site_id = database, site_id
        self.connection: Connection | None = None  # of the write under way, if there is one
        self.locked_revision: int | None = None  # as that write found it

    def revision(self) -> int:
        if self.connection and self.locked_revision is not None:
            return self.locked_revision
        with self._connected() as connection:
            return past_visits.revision(connection, self._site_id)

    def note_change(self) -> None:
        self.locked_revision = None

    def of_site(self, until: float, at_most: int) -> Sequence[PastVisit]:
        with self._connected() as connection:
            return past_visits.of_site(connection, self._site_id, until, at_most)

    def of_driver(self, driver: str, at_most: int) -> Sequence[PastVisit]:
        with self._connected() as connection:
            return past_visits.of_driver(connection, self._site_id, driver, at_most)

    def load_quarters(self, since: float, until: float) -> Sequence[tuple[str, LoadQuarter]]:
        with self._connected() as connection:
            return load_quarters.between(connection, self._site_id, since, until)

    def _connected(self) -> AbstractContextManager[Connection]:
        return nullcontext(self.connection) if self.connection else self._database.reading()
