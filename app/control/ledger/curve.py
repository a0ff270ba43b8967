"""When a session's energy flowed."""

from bisect import bisect_right
from dataclasses import dataclass
from operator import itemgetter

from app.control.estimation.meter import Reading
from app.control.estimation.offers import Offers
from app.control.sessions.session import Session

NOTHING_KWH = 1e-9  # what rounding leaves


@dataclass(frozen=True)
class EnergyCurve:
    """When a session's energy flowed: between two known points, as its offers did."""

    points: tuple[Reading, ...]  # the believed readings, then the books' own figure
    offers: Offers
    estimates: tuple[Reading, ...] = ()  # what the books had between the last two points

    @classmethod
    def of(cls, session: Session, now: float) -> "EnergyCurve":
        start = Reading(session.plugged_at or session.arrival, 0.0)
        readings = session.meter.readings if session.meter else (start,)
        end = Reading(max(session.ended_at or now, readings[-1].at), session.delivered_kwh)
        since = (Reading(*x) for x in session.estimates if readings[-1].at < x[0] <= end.at)
        return cls((*readings, end), session.offered, tuple(since))

    def kwh(self, since: float, until: float) -> float:
        return self._total_kwh(until) - self._total_kwh(since)

    def share(self, since: float, until: float, start: float, end: float) -> float:
        """Of the energy from `start` to `end`, the part between two moments within that time."""
        if abs(whole_kwh := self.kwh(start, end)) > NOTHING_KWH:
            return self.kwh(since, until) / whole_kwh
        return (until - since) / (end - start)

    def _total_kwh(self, at: float) -> float:
        points = self.points
        if self.estimates:
            points = (*points[:-1], *self.estimates, points[-1])
        after = bisect_right(points, at, key=itemgetter(0))
        if after in (0, len(points)):
            return points[-1].energy_kwh if after else 0.0
        (start, kwh), (end, next_kwh) = points[after - 1 : after + 1]
        gain_kwh, offered_kwh = next_kwh - kwh, self.offers.kwh(start, end)
        if offered_kwh <= max(gain_kwh / 3, NOTHING_KWH):  # it flowed without our offers
            return kwh + gain_kwh * (at - start) / (end - start)
        if after == len(points) - 1 and offered_kwh > gain_kwh:  # it stopped at its demand
            return kwh + min(self.offers.kwh(start, at), gain_kwh)
        return kwh + gain_kwh * self.offers.kwh(start, at) / offered_kwh


def note_estimate(session: Session, since: float, until: float, kwh: float, *, joins: bool) -> None:
    """Before it is booked, so that the next reading takes back just that, at the same prices.

    With `joins`, it has the price and the quarter-hour of what came just before.
    """
    points, before_kwh = session.estimates, session.delivered_kwh
    if not points or points[-1][0] != since:
        points += ((since, before_kwh),)
    elif joins and len(points) > 1:
        points = points[:-1]
    session.estimates = (*points, (until, before_kwh + kwh))
