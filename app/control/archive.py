"""What a site has stored beyond its state, for corrections that come late."""

from collections.abc import Mapping, Sequence

from app.control.sessions.session import Session
from app.control.state import LoadQuarter


class Archive:
    """This one is empty, as in a replay. The service's reads the database within the write."""

    def session(self, session_id: str) -> Session | None:
        """One of this site's sessions that has ended or expired."""
        return None

    def ended_since(self, moment: float) -> Sequence[Session]:
        return ()

    def quarter_kwh(self, since: float, until: float) -> Mapping[int, float]:
        """The site's energy, by the start of each quarter-hour."""
        return {}

    def load_quarters(self, since: float, until: float) -> Sequence[tuple[str, LoadQuarter]]:
        """The building's records, each with its circuit."""
        return ()
