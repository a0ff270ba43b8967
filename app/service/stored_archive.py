"""What the controller may look up in the database, within a write's own transaction."""

from collections.abc import Collection, Mapping, Sequence

from sqlalchemy import Connection

from app.control.archive import Archive, PastTariff
from app.control.sessions.session import Session
from app.control.state import LoadQuarter, PriceSpan
from app.store import energy, ledger, load_quarters, price_history, sessions


class StoredArchive(Archive):
    def __init__(
        self, connection: Connection, site_id: str, past_tariffs: Sequence[PastTariff] = ()
    ) -> None:
        self._connection, self._site_id, self._past_tariffs = connection, site_id, past_tariffs

    def session(self, session_id: str) -> Session | None:
        stored = sessions.by_id(self._connection, session_id)
        closed = stored and stored.site == self._site_id and stored.session.ended_at is not None
        return stored.session if stored and closed else None

    def closed_between(self, since: float, until: float) -> Sequence[Session]:
        return sessions.closed_between(self._connection, self._site_id, since, until)

    def charge_kwh(self, charge_ids: Collection[str]) -> Mapping[str, Mapping[int, float]]:
        return ledger.of_charges(self._connection, self._site_id, charge_ids)

    def past_tariffs(self) -> Sequence[PastTariff]:
        return self._past_tariffs

    def past_prices(self, since: float, until: float) -> Sequence[PriceSpan]:
        return price_history.prices(self._connection, self._site_id, since, until)

    def quarter_kwh(self, since: float, until: float) -> Mapping[int, float]:
        by_phase = energy.between(self._connection, self._site_id, since, until)
        return {quarter: sum(kwh.values()) for quarter, kwh in by_phase.items()}

    def load_quarters(self, since: float, until: float) -> Sequence[tuple[str, LoadQuarter]]:
        return load_quarters.between(self._connection, self._site_id, since, until)
