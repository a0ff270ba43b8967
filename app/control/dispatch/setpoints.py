"""From the plan to the setpoints that are in force now."""

import logging
from collections import defaultdict
from dataclasses import replace

import numpy as np

from app.control.dispatch.present import Present, adding, drawing_sessions, planned_now_kw
from app.control.estimation import phases
from app.control.ledger.site_totals import set_setpoint
from app.control.state import SiteState
from app.planning.problem import NOISE_KW, ROUNDING, Floats
from app.planning.requests import allocate, refitted
from app.planning.safety import Drawer, SafetyCheck, UnsafePlan
from app.site.model import Site

log = logging.getLogger(__name__)


def dispatch(site: Site, state: SiteState, safety: SafetyCheck) -> None:
    """Sets every setpoint. Where one departs from the plan, the plan lasts only for this step."""
    planned_kw, cars = planned_now_kw(site, state), drawing_sessions(state)
    setpoints = {session.id: planned_kw.get(session.id, 0.0) for session in cars}
    others = [session for session in state.sessions.values() if session.id not in setpoints]
    departs = any(planned_kw.get(s.id) or s.awaiting_start or s.switching_to for s in others)
    # The plan has passed the safety check, and stands as it is where it knows all that matters.
    plain = not (site.wiring.limits_imbalance or site.has_three_phase)
    plain &= not any(session.overdraw for session in others)
    if any(s.meter or site.slots[s.slot].min_kw or not plain for s in cars):
        present = Present(site, state)
        kw = _beside_overdraw(present, allocate(present.step, present.supply))
        setpoints = dict(zip(setpoints, _offers_kw(site, present, kw, safety), strict=True))
        departs |= any(
            abs(setpoints[s.id] - planned_kw.get(s.id, 0)) > NOISE_KW for s in cars if not s.is_idle
        )
    if departs:
        next_step = (site.step_at(state.now) + 1) * site.step_s
        state.plan = replace(state.plan, good_until=min(state.plan.good_until, next_step))
    for session in state.sessions.values():
        offer_kw = setpoints.get(session.id, 0.0)
        flows = session.state == "plugged" and session.wants_energy and not session.awaiting_start
        if flows and session.slot in state.pinned_kw:
            offer_kw = min(state.pinned_kw[session.slot], site.slots[session.slot].max_kw)
            offer_kw *= phases.share(session)
        if session.max_a:
            offer_kw = min(offer_kw, session.max_a * phases.per_amp_kw(site, session))
        set_setpoint(session, offer_kw, state.now)


def _beside_overdraw(present: Present, kw: Floats) -> Floats:
    """What a car was measured to draw stays its own, until a sample shows that it follows."""
    step, supply, drawing_kw = present.step, present.supply, np.zeros(len(kw))
    for car, session in enumerate(present.sessions):
        if seen := session.overdraw:
            starting = kw[car] > 0 and not session.pause
            drawing_kw[car] = seen.drawing_kw or seen.drawn_kw * starting
    behind = drawing_kw > kw + ROUNDING
    if not behind.any():
        return kw
    held_kw = np.bincount(step.group, drawing_kw * behind, len(supply.fixed_kw))
    left = replace(supply, fixed_kw=supply.fixed_kw + held_kw)
    return np.where(behind, kw, refitted(step, left, kw * ~behind))


def _offers_kw(site: Site, present: Present, kw: Floats, safety: SafetyCheck) -> list[float]:
    """The offers under which the cars draw at most `kw`, as the safety check passes them."""
    offers_kw, fixed_kw = kw.copy(), defaultdict(float, present.fixed_kw)
    most_kw = np.array([phases.slot_range_kw(site, session)[1] for session in present.sessions])
    for car, session in enumerate(present.sessions):
        if seen := session.overdraw:
            offers_kw[car] = min(seen.offer_within(kw[car]), most_kw[car])
            fixed_kw[adding(site, session)] += kw[car] - offers_kw[car]
    try:
        offers_kw = _passed(site, present, safety, offers_kw, most_kw, fixed_kw)
    except UnsafePlan:
        log.exception("the setpoints were unsafe, so all are 0 until the next step")
        offers_kw = 0 * offers_kw
    # The check rounds down, which must not stop a car that is at its minimum.
    least_kw = present.least_offer_kw
    offers_kw = np.where(offers_kw < least_kw * (1 - 1e-4), 0, np.maximum(offers_kw, least_kw))
    return list(map(float, offers_kw))


def _passed(
    site: Site,
    present: Present,
    safety: SafetyCheck,
    kw: Floats,
    most_kw: Floats,
    fixed_kw: dict[Drawer, float],
) -> Floats:
    loads, limit_kw = [adding(site, s) for s in present.sessions], present.supply.limit_kw
    if (offsetting_kw := present.step.offsetting_kw) is None:
        return safety.passed(loads, most_kw, kw[:, None], limit_kw, fixed_kw)[:, 0]
    # Each setpoint in two parts: what the car is known to take, and the rest.
    taken_kw = np.minimum(kw, offsetting_kw)
    loads += [phases.load(site, session) for session in present.sessions]
    parts_kw = np.concatenate([kw - taken_kw, taken_kw])[:, None]
    parts_kw = safety.passed(loads, np.tile(most_kw, 2), parts_kw, limit_kw, fixed_kw)
    return parts_kw.reshape(2, -1).sum(axis=0)
