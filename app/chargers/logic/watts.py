"""Limits in watts, for a car that uses fewer phases than its profile names.

Some chargers divide the watts among the three phases that are named, and others give them whole to
the phases in use. The second is assumed until a sample shows the first, since it is the safe error.
"""

from app.chargers.logic import phase_switching
from app.chargers.logic.outlet import Outlet
from app.chargers.model import stepped
from app.chargers.model.capabilities import Unit
from app.chargers.model.state import Profile
from app.control.estimation.physics import CLEARLY_MORE, NOISE_A, SUPPLY_VARIES


def unit_kw(outlet: Outlet, profile: Profile, unit: Unit) -> float:
    """What one unit of the profile's next limit counts as."""
    slot, transaction = outlet.slot, outlet.connector.transaction
    if unit == "A":
        return slot.kw_per_amp
    phases = phase_switching.of_profile(outlet, profile).phases
    if transaction and profile is transaction.profile and outlet.charger.watts != "divided":
        phases = min(phases, transaction.phases or 3)
    return 0.001 * (3 / phases if len(slot.phase) == 3 else 1)


def offered_share(outlet: Outlet, drawn_kw: float, phases: int | None, since: float) -> float:
    """Learns from a draw how the charger reads watts. Gives the share of its limit that held."""
    charger, transaction, slot = outlet.charger, outlet.connector.transaction, outlet.slot
    form = charger.transaction_form
    if not (transaction and form and form.unit == "W" and len(slot.phase) == 3):
        return 1.0
    profile, phases = transaction.profile, phases or transaction.phases
    if not (profile.accepted and profile.unit_kw and phases and phases < 3) or profile.sent:
        return 1.0
    limit_kw, divided = stepped.at(profile.accepted, since), 0.001 / profile.unit_kw
    is_cautious, divided_kw = divided < 0.99, limit_kw * divided
    is_early = since < profile.accepted_at and (is_cautious or charger.watts is not None)
    if transaction.conductor is not None or not limit_kw or is_early:
        return 1.0
    if drawn_kw > CLEARLY_MORE * divided_kw + NOISE_A * slot.kw_per_amp:
        # Otherwise it may be a car that overdraws, which the cautious limit will tell.
        charger.watts = "whole" if is_cautious else None
        if (whole := divided * 3 / phases) > 1.01:
            profile.may_hold(stepped.flat(min(limit_kw * whole, slot.max_kw)))
        return 1.0
    if is_cautious and (charger.watts != "whole" or drawn_kw > (1 - SUPPLY_VARIES) * divided_kw):
        charger.watts = "divided"
        return divided
    return 1.0
