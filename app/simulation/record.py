"""What happened in one run, and what was broken."""

from collections.abc import Callable
from typing import NamedTuple

INVARIANTS = {
    "overload": "No line is over its limit",
    "energy": "Booked energy equals the meters",
    "owner": "A charge that began with a card is on that card's statement",
    "price": "Each kWh has the price of its time",
    "closed_month": "An edit does not change the statement of a month that is over",
    "back_end": "The back end can bill every charge",
    "told": "A driver is never told 'charging' or 'ready' against what the service knows",
    "starved": "Once faults end, every car that wants energy gets some",
    "error": "The service logs no error, and does not bog down",
}


class Breach(NamedTuple):
    invariant: str
    at_s: float
    figures: str
    lasted_s: float = 0


class Record:
    def __init__(self, now_s: Callable[[], float]) -> None:
        self.events: list[tuple[float, str, str]] = []  # when, who and what
        self.breaches: dict[str, Breach] = {}  # of each invariant the longest, or else the first
        self._now_s = now_s

    def note(self, who: str, what: str) -> None:
        self.events.append((self._now_s(), who, what))

    def breach(self, invariant: str, figures: str) -> None:
        self.note("BROKEN", f"{invariant}: {figures}")
        self.breaches.setdefault(invariant, Breach(invariant, self._now_s(), figures))

    def breach_ended(self, began: Breach) -> None:
        lasted_s = self._now_s() - began.at_s
        self.note("MENDED", f"{began.invariant}, after {lasted_s:.1f} s")
        if lasted_s > self.breaches[began.invariant].lasted_s:
            self.breaches[began.invariant] = began._replace(lasted_s=lasted_s)


def elapsed(seconds: float) -> str:
    """Since the run began, as hours, minutes and seconds."""
    seconds = int(10 * seconds) / 10
    return f"{int(seconds // 3600):02}:{int(seconds % 3600 // 60):02}:{seconds % 60:04.1f}"
