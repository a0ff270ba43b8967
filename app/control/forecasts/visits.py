"""What to expect of a visit, from its driver's past, the site's past and the claim."""

import numpy as np

from app.control.forecasts.expectation import Expectation
from app.control.forecasts.history import ENOUGH_VISITS, History, PastVisit, SitePast
from app.control.forecasts.visit_table import Occasion, VisitTable
from app.control.sessions.session import Session
from app.planning.problem import Floats
from app.site.model import Site

_OWN_VISITS = 60  # about three months of them; habits change
_SITE_COUNTS_AS = 0.6  # of one like visit of the driver's own
_PRIOR_COUNTS_AS = 5  # of the site's visits
_OWN_AT_OTHER_TIMES = 0.03  # what a visit at quite another hour still tells
_OTHERS_AT_OTHER_TIMES = 0.003  # less, since the site has many at this hour
_PROOF_CLAIMS = 20  # fewer say too little of a site's drivers
_RELIABLE = 0.9  # if this share of their recent claims held
_OWN_RECENT_CLAIMS = 10  # a driver is judged on so many
_A_HABIT = 3  # so many false claims are one, and so many last visits show the driver's car
# Outcomes are the means of shares of the weight: by stay, and within each of those by energy.
_STAY_SHARES = np.array([0.07, 0.18, 0.35, 0.4])
_ENERGY_SHARES = np.array([0.4, 0.3, 0.18, 0.085, 0.035])
# With nothing to go on, a guess is this many times too long or too large, each as likely.
_WIDE = np.array([0.2, 0.5, 0.8, 1.2, 1.6, 2.4])


class VisitLearner:
    def __init__(self, site: Site, history: History, past: SitePast) -> None:
        self._site, self._history, self._past = site, history, past
        self._learned_from: object = None
        self._table = VisitTable((), site.zone)

    def expect(self, session: Session) -> Expectation | None:
        """None for claims in full at a site whose claims have proved true. `past` is up to date."""
        own_visits = self._history.of_driver(session.driver, _OWN_VISITS) if session.driver else ()
        own_visits = [visit for visit in own_visits if visit.is_a_charge]
        own, others = VisitTable(own_visits, self._site.zone), self._site_table()
        held, own_held = others.claims_held()[-ENOUGH_VISITS:], own.claims_held()
        judged = len(held) >= _PROOF_CLAIMS
        reliable = bool(judged and held.mean() >= _RELIABLE)
        refuted = (~own_held[-_OWN_RECENT_CLAIMS:]).sum() >= _A_HABIT
        believed = (reliable or not judged) and not refuted
        open_stay = session.departure_guessed or not believed
        open_energy = session.energy_guessed or not believed
        phases, max_a = _usual_car(list(own_visits))
        if not (open_stay or open_energy):
            plain = reliable and (session.phases or not (phases and self._site.has_three_phase))
            return (
                None
                if plain
                else Expectation(owes_first_kwh=not reliable, phases=phases, max_a=max_a)
            )

        weights, stays_h, kwh = self._samples(session, own, others)
        chances, stays_h, kwh = _outcomes(weights, stays_h * open_stay, kwh * open_energy)
        return Expectation(
            tuple(chances.round(4).tolist()),
            tuple(stays_h.round(2).tolist()) if open_stay else (),
            tuple(kwh.round(1).tolist()) if open_energy else (),
            own_visits=len(own),
            informed=bool(own) or len(others) >= _PRIOR_COUNTS_AS,
            phases=phases,
            max_a=max_a,
        )

    def _site_table(self) -> VisitTable:
        if self._learned_from is not (visits := self._past.visits):
            self._learned_from, self._table = visits, VisitTable(visits, self._site.zone)
        return self._table

    def _samples(self, session: Session, own: VisitTable, others: VisitTable) -> Floats:
        """Rows of weights, stays and energies."""
        new = Occasion.of(
            self._site.zone,
            session.arrival,
            None if session.departure_guessed else session.departure,
            None if session.energy_guessed else session.energy_kwh,
        )
        defaults = self._site.spec.defaults
        stays_h = [new.claimed_h] if new.claimed_h > 0 else defaults.stay_hours * _WIDE
        kwh = [new.claimed_kwh] if new.claimed_kwh > 0 else defaults.energy_kwh * _WIDE
        prior = np.array(np.meshgrid(stays_h, kwh)).reshape(2, -1)
        prior_share = _PRIOR_COUNTS_AS / (_PRIOR_COUNTS_AS + len(others))
        prior_weights = np.full(prior.shape[1], _SITE_COUNTS_AS * prior_share / prior.shape[1])
        alike = others.likeness(new, _OTHERS_AT_OTHER_TIMES)
        alike *= _SITE_COUNTS_AS * (1 - prior_share) / (alike.sum() or 1)
        parts = [
            (prior_weights, *prior),
            (alike, *others.as_if(new)),
            (own.likeness(new, _OWN_AT_OTHER_TIMES), *own.as_if(new)),
        ]
        return np.hstack([np.array(part) for part in parts])


def _outcomes(weights: Floats, stays_h: Floats, kwh: Floats) -> Floats:
    """Rows of chances, stays and energies."""
    by_stay, by_energy = np.argsort(stays_h, kind="stable"), np.argsort(kwh, kind="stable")
    strata = _split(weights / weights.sum(), by_stay, _STAY_SHARES if stays_h.any() else np.ones(1))
    shares = _ENERGY_SHARES if kwh.any() else np.ones(1)
    cells = np.vstack([_split(stratum, by_energy, shares) for stratum in strata])
    chances, mean_h = cells.sum(axis=1), strata @ stays_h / strata.sum(axis=1)
    return np.array([chances, mean_h.repeat(len(shares)), cells @ kwh / chances])


def _split(weights: Floats, order: np.ndarray, shares: Floats) -> Floats:
    """One row of weights for each share, taken in this order. A sample may fall into two."""
    upper = np.empty(len(weights))
    upper[order] = weights[order].cumsum()
    edges = weights.sum() * np.append(0, shares.cumsum())[:, None]
    return np.maximum(np.minimum(upper, edges[1:]) - np.maximum(upper - weights, edges[:-1]), 0)


def _usual_car(visits: list[PastVisit]) -> tuple[int | None, float | None]:
    known = [visit for visit in visits if visit.phases][-_A_HABIT:]
    if not known:
        return None, None
    phases = max((v.phases for v in reversed(known)), key=[v.phases for v in known].count)
    return phases, max((v.max_a for v in known if v.phases == phases and v.max_a), default=None)
