"""What is still to come of a session, by its claims and by what is expected of it."""

import math
from typing import NamedTuple

import numpy as np

from app.control.forecasts.expectation import Outcomes, still_ahead
from app.control.sessions.session import Session
from app.planning.problem import Floats
from app.planning.terms import FIRST_KWH


class RestOfVisit(NamedTuple):
    """One entry for each way in which the visit may go."""

    chances: Floats
    hours: Floats  # from now until it leaves
    kwh: Floats  # that it still wants

    def mean(self, values: Floats) -> float:
        return float(self.chances @ values)

    def quantile(self, values: Floats, share: float) -> float:
        order = np.argsort(values)
        return float(values[order[np.searchsorted(self.chances[order].cumsum(), share)]])


def of(session: Session, now: float) -> RestOfVisit | None:
    """None where the claims are believed."""
    if not (session.expectation and session.expectation.is_spread):
        return None
    stayed_h = (now - session.arrival) / 3600
    ahead: Outcomes = still_ahead(session.expectation, max(stayed_h, 0), session.delivered_kwh)
    same = np.ones(len(ahead.chances))
    owed_kwh = max(session.ceiling_kwh - session.delivered_kwh, 0)
    hours = same * (session.departure - now) / 3600
    if ahead.hours is not None:
        hours = ahead.hours - min(stayed_h, 0)
    kwh = same * owed_kwh if ahead.kwh is None else np.minimum(ahead.kwh, owed_kwh)
    return RestOfVisit(ahead.chances, hours, kwh)


def shown(session: Session, now: float) -> tuple[float, float]:
    """The departure and the energy that the driver stated, or else the median of those expected."""
    departure, energy_kwh = session.departure, session.energy_kwh
    if not (session.departure_guessed or session.energy_guessed):
        return departure, energy_kwh
    if session.expectation and session.expectation.informed and (ahead := of(session, now)):
        if session.departure_guessed:
            departure = round(now / 60 + 60 * ahead.quantile(ahead.hours, 0.5)) * 60.0
        if session.energy_guessed:
            more_kwh = 0.0 if session.pause else ahead.quantile(ahead.kwh, 0.5)
            energy_kwh = math.ceil(10 * (session.delivered_kwh + more_kwh)) / 10
    return departure, energy_kwh


def first_kwh_owed(session: Session) -> float:
    if not (session.expectation and session.expectation.owes_first_kwh):
        return 0.0
    if session.pause and session.pause.stage == "idle":
        return 0.0
    return max(min(FIRST_KWH, session.ceiling_kwh) - session.delivered_kwh, 0)
