"""Giving another chance to a car that stands still, so that no wrong belief strands a driver."""

import math
from dataclasses import replace

import numpy as np

from app.control.estimation import minimum, phases
from app.control.estimation.uptake import Pause
from app.control.estimation.waits import DOUBT_LASTS_S, RETRY_S
from app.control.plans import demands
from app.control.sessions.session import Session
from app.control.state import SiteState
from app.control.supply.line_limits import line_limits_kw, pinned_loads, supply_for
from app.site.model import Site


def follow_time(site: Site, state: SiteState, session: Session) -> None:
    now, over, uptake = state.now, session.overdraw, session.uptake

    def room_a() -> float:
        """What it could draw if no other car did that follows its setpoint."""
        limit_kw = line_limits_kw(site, state, site.step_at(now) + np.arange(2))
        most_kw = supply_for(site, pinned_loads(site, state), limit_kw).most_alone_kw()
        group = site.wiring.group(phases.load(site, session))
        return float(most_kw[group]) / phases.per_amp_kw(site, session)

    if session.compliance and over and not over.drawing_kw and now >= over.retry_at:
        needs_a = over.most_kw(phases.trial_kw(site, session)) / phases.per_amp_kw(site, session)
        if needs_a > room_a():  # its samples may have been wrong
            session.compliance = replace(session.compliance, overdraw=None)
    if uptake and uptake.pause and session.is_idle and now >= uptake.pause.retry_at:
        session.uptake = replace(uptake, pause=replace(uptake.pause, stage="trial"))
    if uptake is None or session.minimum is None:
        return
    known = minimum.at_time(session.minimum, now, session.plugged_at or session.arrival)
    waited = known.least_a and now >= (uptake.drew_at or now) + DOUBT_LASTS_S
    if waited and known.least_a > room_a():
        known = replace(known, least_a=0.0)  # it may only have woken by chance at that step
    session.minimum = known
    steps_up = uptake.pause is not None and minimum.may_need_more(known, _most_a(site, session))
    if steps_up or known.trial_a:
        step_up(site, session, now, room_a() if steps_up else 0.0)


def step_up(site: Site, session: Session, now: float, room_a: float = math.inf) -> None:
    """Moves a quiet car on to the step above what it has refused, or ends its steps."""
    before, uptake = session.minimum, session.uptake
    assert before and uptake
    session.minimum = known = minimum.with_next_trial(before, now, _most_a(site, session), room_a)
    if known.trial_a:
        session.uptake = replace(uptake, pause=Pause("trial", retry_at=known.changed_at + RETRY_S))
    elif before.trial_a and uptake.pause:
        session.uptake = replace(uptake, pause=Pause("trial"))  # its next reading ends it


def _most_a(site: Site, session: Session) -> float:
    return demands.rated_kw(site, session) / phases.per_amp_kw(site, session)
