"""What the cars under a meter draw now: as measured, or else their offers."""

from dataclasses import dataclass

import numpy as np

from app.control.building.held_limit import HeldLimit
from app.control.building.own_load import CARS_ERROR, NO_AMPS, SAME_A, Amps, as_amps
from app.control.building.rotation import CarDraw
from app.control.estimation import phases
from app.control.estimation.physics import FOLLOWS_WITHIN_S
from app.control.sessions.session import MeasuredDraw, Session
from app.control.state import SiteState
from app.site.model import Site
from app.site.wiring import kw_per_amp, legs_of, line_currents

_FRESH_S = 2  # no car changes its draw within this time of a sample
_OUTDATED_S = 900  # after this long, a sample says less than the energy that has been counted


@dataclass(frozen=True)
class CarDraws:
    by_slot: dict[str, CarDraw]
    amps: Amps
    waking: Amps  # on top of `amps`: offers that sleeping cars may have taken up since
    kw: float


NO_CARS = CarDraws({}, NO_AMPS, NO_AMPS, 0.0)


def sample_of(site: Site, session: Session, at: float, draw_kw: float) -> MeasuredDraw:
    per_amp_kw, offers = phases.per_amp_kw(site, session), session.offered
    amps, offer_a = draw_kw / per_amp_kw, _offer_a(site, session, session.held_limit, at)
    # The offer may have changed since the sample, or so shortly before that the car was behind.
    moments = (at - 2 * FOLLOWS_WITHIN_S, at - 1e-3)
    offered_a = [offer_a, *(offers.highest_kw(moment, moment) / per_amp_kw for moment in moments)]
    follows = any(_is_about(amps, offer) for offer in offered_a)
    return MeasuredDraw(at, amps, offer_a, follows)


def under(site: Site, state: SiteState, circuit: str, now: float) -> CarDraws:
    by_slot, currents, kw = {}, np.zeros((2, 3), complex), 0.0
    with_charger = set(state.charger_slots)
    for session in state.sessions.values():
        slot = site.slots[session.slot]
        if session.state != "plugged" or circuit not in site.circuits[slot.circuit].path:
            continue
        held = session.held_limit if slot.id in with_charger else None
        amps, waking_a = _amps(site, session, _offer_a(site, session, held, now), now)
        if not (amps or waking_a):
            continue
        # Current on a conductor that the car was never seen to use is the building's.
        seen = session.conductors.count if session.conductors else 0
        legs = legs_of(phases.offered_on(session), seen or session.phases_in_use)
        sure = not (waking_a or phases.is_unknown(session))
        by_slot[slot.id] = CarDraw(legs, round(amps, 3), sure, session.sample is not None)
        per_amp_kw = kw_per_amp(legs, site.spec.voltage)
        per_amp = site.to_amps(per_amp_kw) * np.array(line_currents(slot.moved(legs)))
        currents += np.outer([amps, amps + waking_a], per_amp)
        kw += amps * per_amp_kw
    drawn, most = np.abs(currents).round(4)
    return CarDraws(by_slot, as_amps(drawn), as_amps((most - drawn).clip(0)), kw)


def has_a_raise_waiting(site: Site, state: SiteState, now: float) -> bool:
    return any(
        phases.setpoint_a(site, session) >= session.held_limit.amps(now) + SAME_A
        for session in state.sessions.values()
        if session.held_limit and session.slot not in state.pinned_kw
    )


def _offer_a(site: Site, session: Session, held: HeldLimit | None, at: float) -> float:
    """A charger's limit follows a raise late, and may step down by itself."""
    return held.amps(at) if held else phases.setpoint_a(site, session)


def _amps(site: Site, session: Session, offer_a: float, now: float) -> tuple[float, float]:
    """On each conductor: its draw, and by how much that may have risen unseen."""
    per_amp_kw, sample = phases.per_amp_kw(site, session), session.sample
    wanted_a = min(offer_a, phases.own_limit_kw(site, session) / per_amp_kw)
    if sample is None or now > sample.at + _OUTDATED_S:
        if (seen := session.overdraw) and seen.drawing_kw:
            return seen.drawing_kw / per_amp_kw, 0.0
        kw = wanted_a * per_amp_kw
        return (session.uptake.likely_kwh(kw, 3600) if session.uptake else kw) / per_amp_kw, 0.0
    same_offer = abs(offer_a - sample.offer_a) < 1e-3
    if same_offer and (now < sample.at + _FRESH_S or _is_about(sample.amps, offer_a)):
        return sample.amps, 0.0
    if sample.follows:
        return wanted_a, 0.0
    if sample.amps > sample.offer_a:
        return sample.amps, 0.0
    amps = min(sample.amps, offer_a)
    asleep = sample.amps < SAME_A and not session.is_idle
    return amps, max(wanted_a - amps, 0.0) * asleep


def _is_about(amps: float, offer_a: float) -> bool:
    return abs(amps - offer_a) <= max(SAME_A, CARS_ERROR * offer_a)
