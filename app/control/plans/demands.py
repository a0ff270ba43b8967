"""What the planner is told of each session: claims, guesses and beliefs made into plain demands."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from app.control.estimation import phases
from app.control.estimation.physics import WAKE_S
from app.control.estimation.uptake import HEADROOM
from app.control.forecasts import rest_of_visit
from app.control.forecasts.expectation import Expectation
from app.control.forecasts.rest_of_visit import RestOfVisit
from app.control.plans import objectives
from app.control.sessions.session import Session
from app.control.state import SiteState
from app.planning import tiers
from app.planning.problem import GOALS, Cars
from app.planning.strategy import Demands
from app.site.model import Site

_PROMPT_S = 60  # a driver who is later than this may not come at all
_LEAST_CHANCE = 0.01  # a rarer outcome is not worth its place in the solve
_LIKELY_STAY = 0.4  # a quantile; a little early, since a car that has left gets nothing
_CAUTIOUS = 0.2  # the chance that a plan by price takes of being too late, or of giving too little
_FIRST_KWH_WITHIN_H = 0.75  # the rest of the hour is for rounding
_FIRST_KWH_BY_TURNS_H = 0.6  # and more of it where minimum currents make cars take turns


def rolling_h(site: Site) -> float:
    """How far ahead a car is always expected to stay and draw, once its figures have run out."""
    return max(1.0, 2 * site.step_s / 3600)


def is_open_ended(session: Session, now: float) -> bool:
    spread = session.expectation is not None and session.expectation.is_spread
    return spread or session.energy_guessed or session.departure_guessed or session.departure <= now


def is_on_trial(session: Session) -> bool:
    return session.pause is not None and session.pause.stage == "trial"


def is_doubted(site: Site, session: Session) -> bool:
    """True for a car that may take more than it is planned at."""
    takes_less = session.uptake is not None and session.uptake.is_doubted
    return takes_less or session.overdraw is not None or _usual_kw(site, session) < math.inf


def controllable(state: SiteState) -> list[Session]:
    """The sessions that want energy, on slots that follow our setpoints."""
    return [
        session
        for session in state.sessions.values()
        if session.wants_energy
        and session.cap_a != 0
        and session.slot not in state.outages
        and session.slot not in state.pinned_kw
    ]


def steerable(state: SiteState) -> list[Session]:
    """The sessions whose power is ours to plan."""
    return [session for session in controllable(state) if not session.is_idle]


def window(site: Site, session: Session, now: float) -> tuple[float, float]:
    """From when until when a car is planned to be present."""
    start, end = max(session.arrival, now), session.departure
    late = session.state == "assigned" and now > session.arrival + _PROMPT_S
    if late or session.awaiting_start or session.switching_to:
        # Power kept for a car that may never start is lost. Starting makes a new plan anyway.
        start = (site.step_at(now) + 1) * site.step_s
    if is_on_trial(session):
        return start, start + max(WAKE_S, site.step_s)
    if session.departure_guessed or end <= now:
        end = max(end, start + 3600 * rolling_h(site))
    return start, end


def rated_kw(site: Site, session: Session) -> float:
    if not session.slot:  # it is being placed
        return min(site.fastest_kw, session.max_kw or math.inf)
    return min(phases.slot_range_kw(site, session)[1], phases.own_limit_kw(site, session))


def likely_offer(site: Site, session: Session) -> tuple[float, float]:
    """The highest offer that is of use to a car, and the share of it that it is likely to take."""
    most_kw, uptake = rated_kw(site, session), session.uptake
    if uptake is None:
        return most_kw, 1.0
    if uptake.pause:
        return min(most_kw, max(phases.trial_kw(site, session), phases.step_kw(site, session))), 1.0
    offer_kw = min(most_kw, _usual_kw(site, session) / uptake.share)
    if uptake.max_kw is not None:
        offer_kw = min(offer_kw, uptake.max_kw / uptake.share * HEADROOM)
    offer_kw = min(most_kw, max(offer_kw, phases.slot_range_kw(site, session)[0]))
    return offer_kw, min((uptake.max_kw or math.inf) / offer_kw, uptake.share)


def _usual_kw(site: Site, session: Session) -> float:
    """The most that its driver's last cars took, until readings show this one to be another.

    On full lines a car may never be offered enough to show its rate, and would be planned to catch
    up faster than it can. Spare room still lets it show more.
    """
    usual, uptake = session.expectation, session.uptake
    if not (uptake and usual and usual.max_a and usual.phases == session.phases_in_use):
        return math.inf
    usual_kw = usual.max_a * phases.per_amp_kw(site, session)
    return max(usual_kw, uptake.seen_kw) if uptake.seen_kw < usual_kw * HEADROOM else math.inf


def as_cars(
    site: Site, sessions: Sequence[Session], now: float, demands: Demands = "likely"
) -> Cars:
    """Rates and energies are those to offer, which is more than some cars take."""
    rows, goals = [], np.zeros((len(sessions), GOALS, 3))
    by_price = objectives.of(site).by_price
    for session, own_goals in zip(sessions, goals, strict=True):
        terms, sure = _terms(site, session, now), 1.0
        ahead = None if session.pause else rest_of_visit.of(session, now)
        if ahead and by_price:
            terms = _cautious(site, session, terms, _as_offered(site, ahead, terms))
        elif ahead and demands == "distribution":
            ahead = _as_offered(site, ahead, terms)
            terms, sure = _widest(site, session, terms, ahead), tiers.SURE
            worth = (1 - sure) * ahead.chances * (ahead.chances >= _LEAST_CHANCE)
            own_goals[: len(worth)] = np.transpose([worth, ahead.hours, ahead.kwh])
        elif ahead:
            ahead = _as_offered(site, ahead, terms)
            end_h = ahead.quantile(ahead.hours, _LIKELY_STAY)
            terms = terms._replace(end_h=end_h, need_kwh=ahead.mean(ahead.kwh))
        if demands == "distribution":
            own_goals[-1] = _first_kwh(site, session, terms, now)
        need_kwh = min(terms.need_kwh, terms.room_kwh(terms.end_h))
        group = site.wiring.group(phases.load(site, session)) if session.slot else 0
        window_h, demand_kwh = (terms.start_h, terms.end_h), session.delivered_kwh + need_kwh
        car = (session.phases_in_use or 1, session.max_a or math.inf)
        weight = _weight(session, now)
        rows.append((group, terms.max_kw, need_kwh, *window_h, demand_kwh, weight, *car, sure))
    groups, *columns = np.array(rows, dtype=float).reshape(-1, 10).T
    arrays = [*columns, goals]
    return Cars(groups.astype(np.int64), *arrays)


class _Terms(NamedTuple):
    start_h: float
    end_h: float
    need_kwh: float
    max_kw: float
    taken: float  # the share of an offer that it is likely to draw
    full_kw: float
    missed_kwh: float  # what its stay so far had room for, and did not get

    def room_kwh(self, until_h: float) -> float:
        """Asking for more than the stay could ever hold earns no larger share."""
        return self.missed_kwh + self.full_kw * max(until_h - self.start_h, 0)


def _terms(site: Site, session: Session, now: float) -> _Terms:
    """By its claims, or the site's defaults."""
    start, end = window(site, session, now)
    full_kw, (max_kw, taken) = rated_kw(site, session), likely_offer(site, session)
    need_kwh = max(session.energy_kwh - session.delivered_kwh, 0) / taken
    if session.energy_guessed:
        need_kwh = max(need_kwh, max_kw * rolling_h(site))
    if is_on_trial(session):
        need_kwh = max_kw * (end - start) / 3600
    missed_kwh = max(full_kw * (start - session.arrival) / 3600 - session.delivered_kwh, 0)
    hours = (start - now) / 3600, (end - now) / 3600
    return _Terms(*hours, need_kwh, max_kw, taken, full_kw, missed_kwh)


def _as_offered(site: Site, ahead: RestOfVisit, terms: _Terms) -> RestOfVisit:
    hours = np.maximum(ahead.hours, terms.start_h + site.step_s / 3600)
    room_kwh = terms.missed_kwh + terms.full_kw * (hours - terms.start_h)
    return RestOfVisit(ahead.chances, hours, np.minimum(ahead.kwh / terms.taken, room_kwh))


def _widest(site: Site, session: Session, terms: _Terms, ahead: RestOfVisit) -> _Terms:
    """They cover the claims, and every outcome that counts."""
    counted = ahead.chances >= _LEAST_CHANCE
    end_h = min(ahead.hours[counted].max(), terms.start_h + site.spec.horizon_hours)
    least_h = terms.start_h + rolling_h(site) if session.departure_guessed else terms.end_h
    if session.energy_guessed:
        need_kwh = max(ahead.kwh[counted].max(), terms.max_kw * rolling_h(site))
        terms = terms._replace(need_kwh=need_kwh)
    return terms._replace(end_h=max(end_h, least_h))


def _cautious(site: Site, session: Session, terms: _Terms, ahead: RestOfVisit) -> _Terms:
    """For a plan by price, which would pay any peak for the rarest outcome.

    A stated departure stands, unless the car is all but sure to stay well beyond it.
    """
    early_h = max(ahead.quantile(ahead.hours, _CAUTIOUS), terms.start_h + rolling_h(site))
    if session.departure_guessed or early_h > terms.end_h + 1:
        terms = terms._replace(end_h=early_h)
    if session.energy_guessed:
        need_kwh = max(ahead.quantile(ahead.kwh, 1 - _CAUTIOUS), terms.max_kw * rolling_h(site))
        terms = terms._replace(need_kwh=need_kwh)
    return terms


def _first_kwh(site: Site, session: Session, terms: _Terms, now: float) -> tuple[float, ...]:
    """As a goal: by its time, or else as soon as it can be."""
    if not (kwh := rest_of_visit.first_kwh_owed(session) / terms.taken):
        return 0.0, 0.0, 0.0
    takes_turns = bool(session.slot and site.slots[session.slot].min_kw)
    within_h = _FIRST_KWH_BY_TURNS_H if takes_turns else _FIRST_KWH_WITHIN_H
    due_h = ((session.plugged_at or session.arrival) - now) / 3600 + within_h
    soonest_h = terms.start_h + max(kwh / terms.max_kw, site.step_s / 3600)
    return tiers.FIRST_KWH, max(due_h, soonest_h), kwh


def _weight(session: Session, now: float) -> float:
    expectation, weight = session.expectation or Expectation(), 1.0
    resting = session.pause is not None and now < session.pause.insist_at
    if resting or (session.departure <= now and not expectation.stays_h):
        weight = tiers.YIELDING
    dropped = session.uptake is not None and session.uptake.has_just_dropped(now)
    if expectation.energies_kwh and (resting or dropped):
        weight = tiers.LIKELY_FULL
    return weight * (tiers.PRIORITY if session.priority else 1.0)
