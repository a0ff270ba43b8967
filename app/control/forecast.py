"""Expected arrivals, learned from the site's own past sessions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from app.control.state import Session
from app.planning.problem import Cars
from app.site.model import Site


@dataclass(frozen=True)
class PastVisit:
    arrival: float
    departure: float
    energy_kwh: float


# (since, until) → the sessions that plugged in at or after `since` and ended before `until`.
# `until` is always a local midnight that has passed.
History = Callable[[float, float], Sequence[PastVisit]]


def past_visit(session: Session) -> PastVisit | None:
    """What an ended session teaches: the stay as it was, and the energy that the car wanted."""
    if session.plugged_at is None or session.ended_at is None:
        return None
    was_full = session.appetite is not None and session.appetite.max_kw == 0
    wanted_kwh = session.delivered_kwh if session.energy_guessed or was_full else session.energy_kwh
    return PastVisit(session.plugged_at, session.ended_at, wanted_kwh)


class Forecaster:
    def __init__(self, site: Site, history: History) -> None:
        self._site = site
        self._history = history

    def expected(self, now: float) -> Cars | None:
        return None
