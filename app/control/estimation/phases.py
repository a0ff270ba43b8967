"""Which of its charger's conductors a car uses, and so what its amperes come to in kW."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import cast

from app.control.estimation import conductors
from app.control.estimation.conductors import Conductors
from app.control.estimation.observation import Observation
from app.control.estimation.physics import CHARGING_A, IN_USE_A, LEAST_A, SLOWEST_CAR_A
from app.control.estimation.uptake import Uptake
from app.control.ledger.site_totals import set_setpoint
from app.control.sessions.session import Session
from app.site.model import Site, Slot
from app.site.spec import Phase
from app.site.wiring import LINES, Load, kw_per_amp, legs_of


def offered_on(session: Session) -> Phase:
    return cast(Phase, session.one_line or session.phase)


def share(session: Session) -> float:
    """Of its slot's conductors, the share that a car counts on."""
    if len(session.phase) < 3:
        return 1.0
    return (1 if session.one_line else session.phases_in_use or 3) / 3


def per_amp_kw(site: Site, session: Session) -> float:
    legs = legs_of(offered_on(session), session.phases_in_use)
    return kw_per_amp(legs, site.spec.voltage)


def setpoint_a(site: Site, session: Session) -> float:
    """The limit on each conductor."""
    if not session.setpoint_kw:
        return 0.0
    slot = site.slots[session.slot]
    return min(max(session.setpoint_kw / per_amp_kw(site, session), slot.min_a), slot.max_a)


def slot_range_kw(site: Site, session: Session) -> tuple[float, float]:
    """The least and the most that a slot can offer this car, which may have shown a minimum."""
    slot, used = site.slots[session.slot], share(session)
    most_kw = min(slot.max_kw, (session.cap_a or math.inf) * slot.kw_per_amp)
    shown_kw = min(session.minimum.least_a * slot.kw_per_amp, most_kw) if session.minimum else 0.0
    return max(shown_kw, slot.min_kw) * used, max(most_kw, slot.min_kw) * used


def own_limit_kw(site: Site, session: Session) -> float:
    """The most that a car was declared to take."""
    by_current = session.max_a * per_amp_kw(site, session) if session.max_a else math.inf
    return min(by_current, session.max_kw or math.inf)


def trial_kw(site: Site, session: Session) -> float:
    """Just enough to tell whether a car wants power, and on which lines."""
    least_kw, most_kw = slot_range_kw(site, session)
    return min(max(LEAST_A * per_amp_kw(site, session), least_kw), most_kw)


def step_kw(site: Site, session: Session) -> float:
    """What a quiet car is tried at while its trials step up, and otherwise 0."""
    known = session.minimum
    return known.trial_a * per_amp_kw(site, session) if known and session.pause else 0.0


def is_unknown(session: Session) -> bool:
    return len(session.phase) == 3 and not (session.one_line or session.phases_in_use)


def offsetting_kw(site: Site, session: Session) -> float:
    """How much of an offer counts against an imbalance: what it declared or was seen to take."""
    if is_unknown(session) or session.pause:
        return 0.0
    declared_kw, uptake = own_limit_kw(site, session), session.uptake
    known_kw = declared_kw if declared_kw < math.inf else uptake.seen_kw if uptake else 0.0
    return min(known_kw, uptake.short_kw) if uptake and uptake.short_kw else known_kw


def load(site: Site, session: Session) -> Load:
    slot = site.slots[session.slot]
    offsets = site.wiring.limits_imbalance and offsetting_kw(site, session) > 0
    return slot.load(session.phases_in_use, session.one_line, offsets=offsets)


def used_by(amps: Sequence[float]) -> int | None:
    """How many conductors a car uses; None where it draws too little to tell."""
    return (
        sum(current > IN_USE_A for current in amps) if max(amps, default=0) >= CHARGING_A else None
    )


def take_sample(site: Site, session: Session, amps: Sequence[float], seen: Observation) -> None:
    """Samples win over a declaration. Within a visit, phases that were seen stay counted."""
    if len(session.phase) < 3:
        return
    if session.one_line:
        used = {line for line, a in zip(session.phase, amps, strict=False) if a > IN_USE_A}
        if used <= {session.one_line}:
            return
        session.switching_failed = True
        _believe(session, session.phases_in_use, one_line=None)
    leg_kw = kw_per_amp(LINES[:1], site.spec.voltage)
    known = session.conductors or Conductors(session.phases_seen * (session.phases_in_use or 0))
    session.conductors = known = conductors.with_sample(known, amps, seen, leg_kw)
    usual_count = session.expectation.phases if session.expectation else None
    evidence = conductors.evidence(known, seen, usual_count)
    believed = session.phases_in_use
    if known.count == 3 or evidence:
        session.phases_seen = session.phases_seen or evidence != "steady"
        believed = known.count
    elif known.count > (believed or 3):  # and nothing rules out the third
        session.phases_seen, believed = False, None
    elif session.pause and not session.phases_seen and (believed or 3) < (session.phases or 3):
        believed = session.phases  # its low draw may have been the end of its charge
    if believed != session.phases_in_use:
        _believe(session, believed, one_line=None)


def forget(session: Session) -> None:
    """For a car whose counter shows more than its phases could carry."""
    session.switching_failed |= session.one_line is not None
    session.phases_seen = False
    session.conductors = session.conductors and Conductors(session.conductors.count)
    _believe(session, None, one_line=None)


def rewire(session: Session, slot: Slot, now: float) -> None:
    """For a slot that the site file may now describe otherwise. A charger keeps its conductor."""
    if session.one_line:
        conductor = session.phase.index(session.one_line)
        if conductor < len(slot.single_lines):
            session.one_line = slot.single_lines[conductor]
        else:
            switch(session, None, now)
    if len(slot.phase) == 3 > len(session.phase):  # its samples said nothing of its phases
        session.phases_in_use, session.phases_seen = session.phases, False
    session.phase, session.switching_to = slot.phase, None


def switch(session: Session, one_line: str | None, now: float) -> None:
    """Offers another set of lines from now on. The amperes stay, and are 0 unless it failed."""
    before = share(session)
    session.one_line, session.switching_to = one_line, None
    factor = share(session) / before
    set_setpoint(session, session.setpoint_kw * factor, now)
    _rescale_beliefs(session, factor)


def _believe(session: Session, phases: int | None, one_line: str | None) -> None:
    """The amperes offered so far stand, but they came to other kW than we took them for."""
    before = share(session)
    session.phases_in_use, session.one_line, session.switching_to = phases, one_line, None
    if (factor := share(session) / before) != 1:
        session.offers = tuple((at, kwh * factor) for at, kwh in session.offers)
        session.setpoint_kw *= factor
        _rescale_beliefs(session, factor)


def _rescale_beliefs(session: Session, factor: float) -> None:
    if factor != 1 and (uptake := session.uptake):
        session.uptake = Uptake(uptake.drew_at, pause=uptake.pause)
    if factor != 1 and (compliance := session.compliance):
        session.compliance = replace(compliance, backlog_kwh=0.0, overdraw=None)


def most_seen_a(site: Site, session: Session) -> float | None:
    """The most that a car took on each conductor, once it has shown which it uses."""
    uptake = session.uptake
    if not (uptake and uptake.seen_kw and session.phases_seen):
        return None
    amps = round(uptake.seen_kw / per_amp_kw(site, session), 1)
    return amps if amps >= SLOWEST_CAR_A else None
