"""From the plan to the setpoints that are in force now.

Room on the lines is handed out in what cars may draw. That is their setpoint, except for a car that
overdraws.
"""

import logging
import math
from bisect import bisect_right
from collections import defaultdict
from dataclasses import replace

import numpy as np

from app.control.building import power
from app.control.estimation import phases
from app.control.forecasts import rest_of_visit
from app.control.ledger.site_totals import month_of, month_peak_kw, set_setpoint
from app.control.plans import demands
from app.control.sessions.session import Session
from app.control.state import SiteState
from app.control.supply.line_limits import (
    ROOM_LASTS_S,
    line_limits_kw,
    pinned_loads,
    supply_for,
    with_recent_highs,
)
from app.planning.problem import Bools, Floats, Supply
from app.planning.rounding import Step, round_to_minimums, top_up
from app.planning.safety import Drawer, SafetyCheck, UnsafePlan
from app.site.model import Site
from app.site.wiring import Load

_LONGEST_PROBE_S = 1200
_SHOWS_PHASES_S = 600
_PROVEN = 0.9  # of the rate that the plan counts on

log = logging.getLogger(__name__)


def planned_now_kw(site: Site, state: SiteState) -> dict[str, float]:
    """By session, the plan's rate for each car that is present in what is left of this step."""
    step = site.step_at(state.now)
    block = bisect_right(state.plan.edges, step) - 1
    return {
        key: car.kw[block]
        for key, car in state.plan.cars.items()
        if block < len(car.kw) and car.start < (step + 1) * site.step_s and car.end > state.now
    }


def dispatch(site: Site, state: SiteState, safety: SafetyCheck) -> None:
    """Sets every setpoint. Where one departs from the plan, the plan lasts only for this step."""
    planned_kw = planned_now_kw(site, state)
    cars = [s for s in demands.controllable(state) if _may_draw(s)]
    setpoints = {session.id: planned_kw.get(session.id, 0.0) for session in cars}
    others = [session for session in state.sessions.values() if session.id not in setpoints]
    departs = any(planned_kw.get(s.id) or s.awaiting_start or s.switching_to for s in others)
    plain = not (site.wiring.limits_imbalance or site.has_three_phase)
    plain &= not any(session.overdraw for session in others)
    if any(s.meter or site.slots[s.slot].min_kw or not plain for s in cars):
        fixed_kw: dict[Drawer, float] = defaultdict(float, pinned_loads(site, state))
        for session in others:
            if session.state == "assigned":
                fixed_kw[_adding(site, session)] += planned_kw.get(session.id, 0.0)
            elif session.overdraw and session.slot not in state.pinned_kw:  # even with no offer
                fixed_kw[_adding(site, session)] += session.overdraw.drawing_kw
        setpoints = _Setpoints(site, state, cars, setpoints, fixed_kw).checked(safety)
        departs |= any(
            abs(setpoints[s.id] - planned_kw.get(s.id, 0)) > 1e-4 for s in cars if not s.is_idle
        )
    if departs:
        next_step = (site.step_at(state.now) + 1) * site.step_s
        state.plan = replace(state.plan, good_until=min(state.plan.good_until, next_step))
    for session in state.sessions.values():
        kw = setpoints.get(session.id, 0.0)
        flows = session.state == "plugged" and session.wants_energy and not session.awaiting_start
        if flows and session.slot in state.pinned_kw:
            kw = min(state.pinned_kw[session.slot], site.slots[session.slot].max_kw)
            kw *= phases.share(session)
        if session.max_a:
            kw = min(kw, session.max_a * phases.per_amp_kw(site, session))
        set_setpoint(session, kw, state.now)


def _may_draw(session: Session) -> bool:
    return session.state == "plugged" and not (session.awaiting_start or session.switching_to)


def _adding(site: Site, session: Session) -> Load:
    """The car's load, for power that it may not take, and that therefore offsets nothing."""
    return site.slots[session.slot].load(session.phases_in_use, session.one_line)


def is_locked(site: Site, session: Session, now: float) -> bool:
    """True for a car that was switched on or off too recently to take turns with others."""
    if session.switched_at is None or session.is_idle or not phases.slot_range_kw(site, session)[0]:
        return False
    return now < session.switched_at + 60 * site.spec.min_switch_minutes


def rested_at(site: Site, state: SiteState, session: Session) -> float:
    """From when a car that is locked off may take room that the plan has for it."""
    unlocked_at = (session.switched_at or 0) + 60 * site.spec.min_switch_minutes
    fell_at = _building_fell_at(state)
    if state.now < fell_at + ROOM_LASTS_S and not _flaps(site, session, state.now, fell_at):
        return min(fell_at + ROOM_LASTS_S, unlocked_at)
    return unlocked_at


def least_draw_kw(site: Site, state: SiteState, session: Session) -> float:
    """The room that a car needs to start."""
    kw = _least_offer_kw(site, session, state.now)
    return session.overdraw.most_kw(kw) if session.overdraw else kw


def _least_offer_kw(site: Site, session: Session, now: float) -> float:
    if session.overdraw or session.pause or _must_show_phases(session, now):
        return phases.trial_kw(site, session)
    return phases.slot_range_kw(site, session)[0]


def _must_show_phases(session: Session, now: float) -> bool:
    """Until a sample shows its phases a car takes room on all three, so it starts soon."""
    if not phases.is_unknown(session) or session.is_idle:
        return False
    return session.offered.on_s(session.arrival, now) < _SHOWS_PHASES_S


def _building_fell_at(state: SiteState) -> float:
    return max((x.earlier[-1][0] for x in state.site_loads.values() if x.earlier), default=0)


def _flaps(site: Site, session: Session, now: float, fell_at: float) -> bool:
    """The building paused it again as soon as it had resumed, so it sits out the whole pause."""
    run = session.offered.last_run(now)
    if not (run and run[1] - run[0] < ROOM_LASTS_S and fell_at >= run[1]):
        return False
    before = session.offered.last_run(run[0])
    return before is not None and run[0] - before[1] <= 2 * 60 * site.spec.min_switch_minutes


class _Setpoints:
    def __init__(
        self,
        site: Site,
        state: SiteState,
        sessions: list[Session],
        planned_kw: dict[str, float],
        fixed_kw: dict[Drawer, float],
    ) -> None:
        self._site, self._state, self._sessions, self._fixed_kw = site, state, sessions, fixed_kw
        self._edges = site.step_at(state.now) + np.arange(2)
        self._limit_kw = line_limits_kw(site, state, self._edges)
        self._supply = supply_for(site, fixed_kw, self._limit_kw)
        self._by_price = site.spec.objective == "cost"
        self._idle = np.array([session.is_idle for session in sessions])
        self._least_offer_kw = np.array([_least_offer_kw(site, s, state.now) for s in sessions])
        self._step = self._as_step(np.array([planned_kw[session.id] for session in sessions]))

    def checked(self, safety: SafetyCheck) -> dict[str, float]:
        sessions, step = self._sessions, self._step
        kw = step.planned_kw
        # The plan knows nothing of a car that draws with no offer.
        unplanned = any(s.overdraw and s.overdraw.drawing_kw for s in self._state.sessions.values())
        if step.min_kw[~self._idle].any() or self._site.wiring.limits_imbalance or unplanned:
            kw = self._resumed(round_to_minimums(step, self._supply, use_spare=not self._by_price))
        kw = self._beside_overdraw(self._with_spare(kw))

        site, fixed_kw = self._site, defaultdict(float, self._fixed_kw)
        offers_kw = kw.copy()
        most_kw = np.array([phases.slot_range_kw(site, session)[1] for session in sessions])
        for car, session in enumerate(sessions):
            if seen := session.overdraw:
                offers_kw[car] = min(seen.offer_within(kw[car]), most_kw[car])
                fixed_kw[_adding(site, session)] += kw[car] - offers_kw[car]
        try:
            offers_kw = self._passed(safety, offers_kw, most_kw, fixed_kw)
        except UnsafePlan:
            log.exception("the setpoints were unsafe, so all are 0 until the next step")
            offers_kw = 0 * offers_kw
        least_kw = self._least_offer_kw
        offers_kw = np.where(offers_kw < least_kw * (1 - 1e-4), 0, np.maximum(offers_kw, least_kw))
        return {s.id: rate for s, rate in zip(sessions, offers_kw.tolist(), strict=True)}

    def _passed(
        self, safety: SafetyCheck, kw: Floats, most_kw: Floats, fixed_kw: dict[Drawer, float]
    ) -> Floats:
        loads = [_adding(self._site, session) for session in self._sessions]
        if self._step.offsetting_kw is None:
            return safety.passed(loads, most_kw, kw[:, None], self._limit_kw, fixed_kw)[:, 0]
        # Each setpoint in two parts: what the car is known to take, and the rest.
        taken_kw = np.minimum(kw, self._step.offsetting_kw)
        loads += [phases.load(self._site, session) for session in self._sessions]
        parts_kw = np.concatenate([kw - taken_kw, taken_kw])[:, None]
        parts_kw = safety.passed(loads, np.tile(most_kw, 2), parts_kw, self._limit_kw, fixed_kw)
        return parts_kw.reshape(2, -1).sum(axis=0)

    def _may_draw_kw(self, offers_kw: Floats) -> Floats:
        pairs = zip(self._sessions, offers_kw.tolist(), strict=True)
        return np.array([s.overdraw.most_kw(kw) if s.overdraw else kw for s, kw in pairs])

    def _as_step(self, planned_kw: Floats) -> Step:
        site, now, sessions = self._site, self._state.now, self._sessions
        cars = demands.as_cars(site, sessions, now)
        best_kw = np.minimum(cars.max_kw, self._supply.most_alone_kw()[cars.group])
        slack_h = cars.end_h - cars.need_kwh / np.maximum(best_kw, 0.1)
        owed = np.array([rest_of_visit.first_kwh_owed(s) > 0 for s in sessions]) & (
            planned_kw > 0.01
        )
        if self._by_price:  # others take turns within the peak
            owed &= [session.departure_guessed for session in sessions]
        locked = np.array([is_locked(site, session, now) for session in sessions])
        min_kw = self._may_draw_kw(self._least_offer_kw)
        self._planned_most_kw = cars.max_kw
        on = np.array([session.setpoint_kw > 0 for session in sessions])
        gives_way = cars.weight < cars.weight[planned_kw > 0].max(initial=0).clip(max=1)
        first = owed | [_must_show_phases(session, now) for session in sessions]
        offsetting_kw = None
        if site.wiring.limits_imbalance:
            offsetting_kw = np.array([phases.offsetting_kw(site, session) for session in sessions])
        return Step(
            group=cars.group,
            planned_kw=planned_kw,
            min_kw=min_kw,
            max_kw=np.maximum(self._may_draw_kw(cars.max_kw), min_kw) * ~self._idle,
            slack_h=slack_h - 1e6 * np.sign(cars.weight - 1),
            charging=on & (min_kw > 0) & ~self._idle & (locked | ~gives_way),
            locked=locked,
            total_kw=self._peak_kw(planned_kw.sum()),
            offsetting_kw=offsetting_kw,
            hours=site.step_s / 3600,
            first_kw=np.maximum(min_kw * first, [phases.step_kw(site, s) for s in sessions]),
        )

    def _peak_kw(self, planned_kw: float) -> float:
        """The total that adds nothing to the demand charge, beyond what the plan does."""
        site, state = self._site, self._state
        if not (self._by_price and site.tariff and site.tariff.demand_charge_per_kw):
            return math.inf
        building_kw = power.net_kw(site, state, state.now) if site.tariff.meter else 0.0
        return max(planned_kw, month_peak_kw(site, state, month_of(site, state.now)) - building_kw)

    def _resumed(self, kw: Floats) -> Floats:
        """A car that was paused of late takes room that nobody uses, once that room has lasted."""
        step, state = self._step, self._state
        waiting = step.locked & ~step.charging & (step.planned_kw > 0)
        fell_at = _building_fell_at(state)
        for car in np.flatnonzero(waiting):
            waiting[car] = not _flaps(self._site, self._sessions[car], state.now, fell_at)
        if not waiting.any():
            return kw
        total_kw = step.planned_kw.sum() if self._by_price else math.inf
        total_kw = max(total_kw, step.min_kw[waiting].min() * (not kw.any()))
        lasting_kw = line_limits_kw(self._site, with_recent_highs(state), self._edges)
        lasting = supply_for(self._site, self._fixed_kw, lasting_kw)
        started = top_up(kw, step.min_kw * waiting, step, lasting, total_kw)
        return top_up(started, step.max_kw * (started > kw), step, self._supply, total_kw)

    def _with_spare(self, kw: Floats) -> Floats:
        """A doubt about a car moves its power to others, but lowers no offer that nobody wants."""
        site, step, sessions = self._site, self._step, self._sessions
        doubted = np.array(
            [bool(s.overdraw or (s.uptake and s.uptake.is_doubted)) for s in sessions]
        )
        paused = np.array([s.pause is not None for s in sessions])
        may_run: Bools = (kw > 0) | ~step.locked | paused
        full_kw = self._may_draw_kw(np.array([demands.rated_kw(site, s) for s in sessions]))
        total_kw = step.total_kw
        if self._by_price:
            held_kw = self._may_draw_kw(np.array([session.setpoint_kw for session in sessions]))
            full_kw = np.where(paused, held_kw, full_kw * (kw >= 0.999 * self._planned_most_kw))
            if (probes_kw := np.array([self._probe_kw(s) for s in sessions]) * may_run).any():
                coming = np.sum([car.kw for car in self._state.plan.cars.values()], axis=0)
                kw = top_up(kw, probes_kw, step, self._supply, self._peak_kw(coming.max()))
        # The plan knows nothing of a car's own minimum, and may count on one that has no room.
        shown = np.array([bool(s.minimum and s.minimum.least_a) for s in sessions])
        if (shown & (step.planned_kw > 0) & (kw == 0)).any():
            most_kw = step.planned_kw.sum() if self._by_price else math.inf
            kw = top_up(kw, step.max_kw * (may_run & ~paused), step, self._supply, most_kw)
        if doubted.any():
            kw = top_up(kw, full_kw * (doubted & may_run & ~paused), step, self._supply, total_kw)
            kw = top_up(kw, step.min_kw * paused, step, self._supply)
            kw = top_up(kw, full_kw * paused, step, self._supply)
        return kw

    def _probe_kw(self, session: Session) -> float:
        """Before a plan makes a car wait, the car shows that it takes the rate it is to get."""
        uptake, planned = session.uptake, self._state.plan.cars.get(session.id)
        if uptake is None or planned is None or uptake.is_doubted or session.max_kw:
            return 0.0
        if session.offered.on_s(session.arrival, self._state.now) >= _LONGEST_PROBE_S:
            return 0.0
        return max(planned.kw) if uptake.seen_kw < _PROVEN * max(planned.kw) else 0.0

    def _beside_overdraw(self, kw: Floats) -> Floats:
        """What a car was measured to draw stays its own, until a sample shows that it follows."""
        step = self._step
        drawing_kw = np.zeros(len(kw))
        for car, session in enumerate(self._sessions):
            if seen := session.overdraw:
                starting = kw[car] > 0 and not session.pause
                drawing_kw[car] = seen.drawing_kw or seen.drawn_kw * starting
        behind = drawing_kw > kw + 1e-9
        if not behind.any():
            return kw
        held_kw = np.bincount(step.group, drawing_kw * behind, len(self._supply.fixed_kw))
        supply: Supply = replace(self._supply, fixed_kw=self._supply.fixed_kw + held_kw)
        others_kw = kw * ~behind
        first_kw = top_up(0 * kw, np.minimum(step.min_kw, others_kw) * step.charging, step, supply)
        return np.where(behind, kw, top_up(first_kw, others_kw, step, supply))
