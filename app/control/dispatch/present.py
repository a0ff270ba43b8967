"""The present step as the allocator sees it: which cars ask for what, and what else draws.

Room on the lines is handed out in what cars may draw. That is their setpoint, except for a car that
overdraws.
"""

import math
from bisect import bisect_right
from collections import defaultdict
from dataclasses import replace

import numpy as np

from app.control.building import power
from app.control.dispatch import turns
from app.control.estimation import phases
from app.control.estimation.physics import WAKE_S
from app.control.estimation.uptake import HEADROOM
from app.control.forecasts import rest_of_visit
from app.control.ledger.site_totals import month_of, month_peak_kw
from app.control.plans import demands, objectives
from app.control.sessions.session import Session
from app.control.state import SiteState
from app.control.supply.line_limits import by_group, line_limits_kw, pinned_loads, with_recent_highs
from app.planning.problem import Floats, Supply
from app.planning.requests import PLANNED_KW, Step
from app.planning.safety import Drawer
from app.site.model import Site
from app.site.wiring import Load

_SHOWS_ITSELF_S = 300  # a car that draws has been sampled by then


def planned_now_kw(site: Site, state: SiteState) -> dict[str, float]:
    """By session, the plan's rate for each car that is present in what is left of this step."""
    step = site.step_at(state.now)
    block = bisect_right(state.plan.edges, step) - 1
    return {
        key: car.kw[block]
        for key, car in state.plan.cars.items()
        if block < len(car.kw) and car.start < (step + 1) * site.step_s and car.end > state.now
    }


def drawing_sessions(state: SiteState) -> list[Session]:
    """Those that may be given a setpoint now."""
    return [
        session
        for session in demands.controllable(state)
        if session.state == "plugged" and not (session.awaiting_start or session.switching_to)
    ]


def adding(site: Site, session: Session) -> Load:
    """The car's load, for power that it may not take, and that therefore offsets nothing."""
    return site.slots[session.slot].load(session.phases_in_use, session.one_line)


def may_draw_kw(session: Session, offer_kw: float) -> float:
    return session.overdraw.most_kw(offer_kw) if session.overdraw else offer_kw


class Present:
    """Arrays follow `sessions`, and the supply has one row for each of `wiring.lines`."""

    def __init__(self, site: Site, state: SiteState) -> None:
        self._site, self._state = site, state
        self.sessions = sessions = drawing_sessions(state)
        planned_kw = planned_now_kw(site, state)
        self.fixed_kw: dict[Drawer, float] = defaultdict(float, pinned_loads(site, state))
        served = {session.id for session in sessions}
        for key, other in state.sessions.items():
            if key not in served and other.slot not in state.pinned_kw:
                # The plan keeps its power for the whole step, and it may draw with no offer.
                drawing_kw = other.overdraw.drawing_kw if other.overdraw else 0.0
                if kw := max(planned_kw.get(key, 0.0), drawing_kw):
                    self.fixed_kw[adding(site, other)] += kw

        wiring, self._edges = site.wiring, site.step_at(state.now) + np.arange(2)
        self.supply = Supply(
            wiring.weights,
            line_limits_kw(site, state, self._edges),
            by_group(site, self.fixed_kw),
            wiring.group_phase,
            wiring.relief if wiring.limits_imbalance else None,
        )
        self.least_offer_kw = np.array([self._least_offer_kw(session) for session in sessions])
        self.step = self._step(np.array([planned_kw.get(s.id, 0.0) for s in sessions]))

    def _step(self, planned_kw: Floats) -> Step:
        site, state, sessions = self._site, self._state, self.sessions
        objective, cars = objectives.of(site), demands.as_cars(site, sessions, state.now)
        best_kw = np.minimum(cars.max_kw, self.supply.most_alone_kw()[cars.group])
        slack_h = cars.end_h - cars.need_kwh / np.maximum(best_kw, PLANNED_KW)
        min_kw = self._may_draw_kw(self.least_offer_kw)
        in_plan = np.array([not session.is_idle for session in sessions])
        locked = np.array([turns.is_locked(site, session, state.now) for session in sessions])
        on = np.array([session.setpoint_kw > 0 for session in sessions])
        gives_way = cars.weight < cars.weight[planned_kw > 0].max(initial=0).clip(max=1)
        may_resume = locked & ~on & (planned_kw > 0)
        for car in np.flatnonzero(may_resume).tolist():
            may_resume[car] = turns.may_resume(site, state, sessions[car])
        first_kw = [
            max(least_kw * self._starts_first(session, kw), phases.step_kw(site, session))
            for session, kw, least_kw in zip(sessions, planned_kw, min_kw, strict=True)
        ]
        quiet = np.array([session.pause is not None for session in sessions])
        rated_kw = [demands.rated_kw(site, s) * demands.is_doubted(site, s) for s in sessions]
        step = Step(
            group=cars.group,
            planned_kw=planned_kw,
            min_kw=min_kw,
            max_kw=np.maximum(self._may_draw_kw(cars.max_kw), min_kw) * in_plan,
            slack_h=slack_h - 1e6 * np.sign(cars.weight - 1),
            charging=on & (min_kw > 0) & in_plan & (locked | ~gives_way),
            locked=locked,
            hours=site.step_s / 3600,
            offsetting_kw=self._offsetting_kw(),
            first_kw=np.array(first_kw),
            doubted_kw=self._may_draw_kw(np.array(rated_kw)),
            quiet=quiet,
            may_resume=may_resume,
            lasting_limit_kw=self._lasting_limit_kw() if may_resume.any() else None,
        )
        return self._within_the_bill(step, cars.max_kw) if objective.by_price else step

    def _within_the_bill(self, step: Step, likely_kw: Floats) -> Step:
        """Spare room costs money here, so only a car that is to charge at its most gets more."""
        planned_kw, plan = float(step.planned_kw.sum()), self._state.plan
        coming_kw = np.sum([car.kw for car in plan.cars.values()], axis=0).max()
        held_kw = self._may_draw_kw(np.array([session.setpoint_kw for session in self.sessions]))
        at_its_most = step.planned_kw > likely_kw - PLANNED_KW
        paid_kw = self._paid_peak_kw()
        return replace(
            step,
            probe_kw=np.array([self._probe_kw(session) for session in self.sessions]),
            doubted_kw=np.where(step.quiet, held_kw, step.doubted_kw * at_its_most),
            peak_kw=max(planned_kw, paid_kw),
            coming_peak_kw=max(float(coming_kw), paid_kw),
            spare_kw=planned_kw,
        )

    def _paid_peak_kw(self) -> float:
        """The cars' total that adds nothing to the demand charge."""
        site, state = self._site, self._state
        if not (site.tariff and objectives.of(site).per_peak_kw):
            return math.inf
        building_kw = power.billed_now_kw(site, state)
        return month_peak_kw(site, state, month_of(site, state.now)) - building_kw

    def _probe_kw(self, session: Session) -> float:
        """Before a plan makes a car wait, the car shows that it takes the rate it is to get."""
        uptake, planned = session.uptake, self._state.plan.cars.get(session.id)
        if uptake is None or planned is None or uptake.is_doubted or session.max_kw:
            return 0.0
        if session.offered.on_s(session.arrival, self._state.now) >= WAKE_S + _SHOWS_ITSELF_S:
            return 0.0
        return max(planned.kw) if uptake.seen_kw * HEADROOM < max(planned.kw) else 0.0

    def _starts_first(self, session: Session, planned_kw: float) -> bool:
        # By price, a car with a stated departure takes turns within the peak like any other.
        may_wait = objectives.of(self._site).by_price and not session.departure_guessed
        owed = planned_kw > PLANNED_KW and rest_of_visit.first_kwh_owed(session) > 0
        return (owed and not may_wait) or self._must_show_phases(session)

    def _must_show_phases(self, session: Session) -> bool:
        """Until a sample shows its phases a car takes room on all three, so it starts soon."""
        if not phases.is_unknown(session) or session.is_idle:
            return False
        return session.offered.on_s(session.arrival, self._state.now) < 2 * _SHOWS_ITSELF_S

    def _least_offer_kw(self, session: Session) -> float:
        if session.overdraw or session.pause or self._must_show_phases(session):
            return phases.trial_kw(self._site, session)
        return phases.slot_range_kw(self._site, session)[0]

    def _offsetting_kw(self) -> Floats | None:
        if not self._site.wiring.limits_imbalance:
            return None
        return np.array([phases.offsetting_kw(self._site, session) for session in self.sessions])

    def _lasting_limit_kw(self) -> Floats:
        return line_limits_kw(self._site, with_recent_highs(self._state), self._edges)[:, 0]

    def _may_draw_kw(self, offers_kw: Floats) -> Floats:
        return np.array(list(map(may_draw_kw, self.sessions, offers_kw.tolist())))
