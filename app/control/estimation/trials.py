"""Finding the least current that a car charges on, from its readings and by trials that step up."""

import math
from dataclasses import replace

import numpy as np

from app.control.estimation import minimum, phases
from app.control.estimation.meter import Reading
from app.control.estimation.minimum import Minimum
from app.control.estimation.uptake import WAKE_S, Pause
from app.control.plans import demands
from app.control.sessions.session import Session
from app.control.state import SiteState
from app.control.supply.line_limits import line_limits_kw, pinned_loads, supply_for
from app.site.model import Site

_REFUSES_S = 240  # under five minutes, so that samples that far apart show one step each
_FOLLOWS_S = 30  # the time that a car takes to stop, with the error of its charger's clock
_COUNTER_SLACK = 1.05
_FALLS_SHORT = 0.85  # of its own rate; a counter's error is smaller
_NO_ROOM_S = 3600


def take_reading(
    site: Site, session: Session, before: Reading, reading: Reading, lag_s: float
) -> None:
    """Once `session.uptake` has had the reading. `before` is where its stretch began."""
    uptake, offers, at = session.uptake, session.offered, reading.at
    if uptake is None:
        return
    known, per_amp_kw = session.minimum or Minimum(), phases.per_amp_kw(site, session)
    sampled = session.sample is not None and session.sample.at == at
    gain_kwh = reading.energy_kwh - before.energy_kwh
    earlier_kwh = offers.kwh(before.at - lag_s - _FOLLOWS_S, before.at)
    drew, offer_kw = uptake.drew_at == at, 0.0
    if drew:
        since = (at if sampled else before.at - lag_s) - _FOLLOWS_S
        offer_kw = offers.highest_kw(since, at)
    most_kwh = _COUNTER_SLACK * offers.kwh(before.at, at)
    if not uptake.pause and 0 < earlier_kwh < gain_kwh <= most_kwh:
        # The gain is too large to stem from the offers before this stretch.
        offer_kw = min(offer_kw or math.inf, offers.highest_kw(before.at + 1, at))
    if offer_kw:
        session.minimum = known = minimum.with_draw(known, offer_kw / per_amp_kw)
        lowest_kw = offers.lowest_kw(before.at, at)
        usual_kwh = min(lowest_kw, uptake.seen_kw) * (at - before.at) / 3600
        if not sampled and gain_kwh < _FALLS_SHORT * usual_kwh:
            session.minimum = minimum.when_slowing(known, lowest_kw / per_amp_kw, at)
    elif uptake.pause and (run := offers.last_run(at)):
        awake = uptake.drew_at is not None and uptake.drew_at > run[0]
        if awake or run[1] - run[0] >= WAKE_S:
            refused_kw = offers.lowest_kw(run[1] - lag_s - _REFUSES_S, run[1])
            session.minimum = minimum.with_refusal(known, refused_kw / per_amp_kw, at)


def follow_time(site: Site, state: SiteState, session: Session) -> None:
    """Moves a quiet car on to its next step, and drops a minimum that would strand a car."""
    before, uptake, now = session.minimum, session.uptake, state.now
    if before is None or uptake is None:
        return
    known = minimum.at_time(before, now, session.plugged_at or session.arrival)
    most_a = demands.rated_kw(site, session) / phases.per_amp_kw(site, session)
    waited = known.least_a and now >= (uptake.drew_at or now) + _NO_ROOM_S
    if waited and known.least_a > _room_a(site, state, session):
        known = replace(known, least_a=0.0)  # it may only have woken by chance at that step
    steps_up = uptake.pause is not None and minimum.may_need_more(known, most_a)
    room_a = _room_a(site, state, session) if steps_up else 0.0
    session.minimum = known = minimum.with_next_trial(known, now, most_a, room_a)
    if known.trial_a:
        pause = Pause("trial", retry_at=known.changed_at + minimum.TRIAL_LASTS_S)
        session.uptake = replace(uptake, pause=pause)
    elif before.trial_a and uptake.pause:
        session.uptake = replace(uptake, pause=Pause("trial"))  # its next reading ends it


def _room_a(site: Site, state: SiteState, session: Session) -> float:
    """What a car could draw if no other did that follows its setpoint."""
    limit_kw = line_limits_kw(site, state, site.step_at(state.now) + np.arange(2))
    most_kw = supply_for(site, pinned_loads(site, state), limit_kw).most_alone_kw()
    group = site.wiring.group(phases.load(site, session))
    return float(most_kw[group]) / phases.per_amp_kw(site, session)
