"""What a site has stored beyond its state, for corrections that come late."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from app.control.sessions.session import Session
from app.control.state import LoadQuarter, PriceSpan
from app.site.tariff import Tariff


class PastTariff(NamedTuple):
    until: float
    tariff: Tariff | None


class Archive:
    """This one is empty, as in a replay. The service's reads the database within the write."""

    def session(self, session_id: str) -> Session | None:
        """One of this site's sessions that has ended or expired."""
        return None

    def closed_between(self, since: float, until: float) -> Sequence[Session]:
        """The closed sessions that were there at some moment of that time."""
        return ()

    def charge_kwh(self, charge_ids: Collection[str]) -> Mapping[str, Mapping[int, float]]:
        """What these charges have filed in the ledger."""
        return {}

    def past_tariffs(self) -> Sequence[PastTariff]:
        """The oldest first."""
        return ()

    def past_prices(self, since: float, until: float) -> Sequence[PriceSpan]:
        """Those that were posted for that time, and have left the state."""
        return ()

    def quarter_kwh(self, since: float, until: float) -> Mapping[int, float]:
        """The site's energy, by the start of each quarter-hour."""
        return {}

    def load_quarters(self, since: float, until: float) -> Sequence[tuple[str, LoadQuarter]]:
        """The building's records, each with its circuit."""
        return ()
