"""Past visits and the building's past days: all that the controller learns from."""

import math
from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from operator import attrgetter

from app.control.estimation import phases
from app.control.sessions.session import Session
from app.control.state import LoadQuarter
from app.site.model import Site

_DEPARTURE = attrgetter("departure")
_SHORTEST_CHARGE_S = 120  # a shorter visit was a slip
_MORE_THAN_TAKEN = 1.15  # what a car that was cut short is taken to have wanted
ENOUGH_VISITS = 200  # to know a site by: a few more change little
_VISITS_PER_SLOT = 60  # about two months, which is how far a site looks back
_LEAST_VISITS = 1000  # but a small site looks further, to have some for each hour of the week
_MOST_VISITS = 20_000  # more would slow an arrival down


@dataclass(frozen=True, slots=True)
class PastVisit:
    arrival: float
    departure: float
    energy_kwh: float  # what the car took
    driver: str | None = None
    stated_departure: float | None = None
    stated_energy_kwh: float | None = None
    cut_short: bool = False  # it left while it still wanted energy
    phases: int | None = None
    max_a: float | None = None

    @property
    def is_a_charge(self) -> bool:
        """False for a slip, such as a cable that was pulled again at once."""
        return self.wanted_kwh > 0 and self.departure - self.arrival >= _SHORTEST_CHARGE_S

    @property
    def wanted_kwh(self) -> float:
        """A guess for a car that was cut short, since nothing shows how much more it had taken."""
        if not self.cut_short:
            return self.energy_kwh
        return min(_MORE_THAN_TAKEN * self.energy_kwh + 1, self.stated_energy_kwh or math.inf)


class History:
    """This one is empty. Both lists are in order of departure, and hold the latest visits."""

    def revision(self) -> int:
        """Changes when visits are imported or erased."""
        return 0

    def of_site(self, until: float, at_most: int) -> Sequence[PastVisit]:
        """Those that ended before `until`."""
        return ()

    def of_driver(self, driver: str, at_most: int) -> Sequence[PastVisit]:
        return ()

    def load_quarters(self, since: float, until: float) -> Sequence[tuple[str, LoadQuarter]]:
        """The building's records, each with its circuit."""
        return ()


class RememberedHistory(History):
    """Kept in memory, as in a replay."""

    def __init__(self, visits: Iterable[PastVisit] = ()) -> None:
        self._visits: list[PastVisit] = []
        self._by_driver: dict[str | None, list[PastVisit]] = defaultdict(list)
        self._loads: list[tuple[str, LoadQuarter]] = []
        for visit in visits:
            self.add(visit)

    def add(self, visit: PastVisit | None) -> None:
        if visit:
            insort(self._visits, visit, key=_DEPARTURE)
            insort(self._by_driver[visit.driver], visit, key=_DEPARTURE)

    def of_site(self, until: float, at_most: int) -> Sequence[PastVisit]:
        count = bisect_left(self._visits, until, key=_DEPARTURE)
        return self._visits[max(count - at_most, 0) : count]

    def of_driver(self, driver: str, at_most: int) -> Sequence[PastVisit]:
        return self._by_driver.get(driver, [])[-at_most:]

    def add_loads(self, records: Iterable[tuple[str, LoadQuarter]]) -> None:
        self._loads.extend(records)

    def load_quarters(self, since: float, until: float) -> Sequence[tuple[str, LoadQuarter]]:
        first, end = (bisect_left(self._loads, t, key=lambda x: x[1].start) for t in (since, until))
        return self._loads[first:end]


class SitePast:
    """The site's latest visits. They are read again daily, or hourly while there are few."""

    def __init__(self, site: Site, history: History) -> None:
        self._site, self._history = site, history
        self._read_for = (0.0, 0.0, 0)  # from when, until when, and which revision
        self.visits: Sequence[PastVisit] = ()

    def catch_up(self, now: float) -> None:
        revision = self._history.revision()
        site, (since, until, read_revision) = self._site, self._read_for
        if since <= now < until and revision == read_revision:
            return
        at_most = min(max(_VISITS_PER_SLOT * len(site.slots), _LEAST_VISITS), _MOST_VISITS)
        self.visits = [v for v in self._history.of_site(now, at_most) if v.is_a_charge]
        until = site.midnight(now, 1)
        if len(self.visits) < ENOUGH_VISITS:
            until = min(until, (now // 3600 + 1) * 3600)
        self._read_for = now, until, revision


def past_visit(site: Site, session: Session) -> PastVisit | None:
    """What an ended session teaches."""
    if session.plugged_at is None or session.ended_at is None:
        return None
    return PastVisit(
        arrival=session.plugged_at,
        departure=session.ended_at,
        energy_kwh=session.delivered_kwh,
        driver=session.driver,
        stated_departure=session.earliest_claim,
        stated_energy_kwh=None if session.energy_guessed else session.energy_kwh,
        cut_short=session.wants_energy and session.pause is None,
        phases=session.phases_in_use,
        max_a=session.max_a or phases.most_seen_a(site, session),
    )
