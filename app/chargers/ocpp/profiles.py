"""Limits in the form of charging profiles, as far as both versions of OCPP agree on it."""

import math

from app.chargers.model.orders import SetLimit
from app.chargers.model.stepped import CLOCK_MARGIN_S
from app.chargers.ocpp.fields import Payload, timestamp

_FURTHEST_STEP_S = 2**31 - 1  # `startPeriod` is a 32-bit integer


def profile_id(connector: int, *, default: bool) -> int:
    """Always the same, so that each profile replaces the one before it."""
    return 10 * connector + (1 if default else 2)


def heading(order: SetLimit, charger_max: str) -> Payload:
    """`charger_max` is the version's name for that purpose."""
    names = {"transaction": "TxProfile", "default": "TxDefaultProfile", "charger_max": charger_max}
    return {
        "stackLevel": order.form.stack_level,
        "chargingProfilePurpose": names[order.form.purpose],
        "chargingProfileKind": "Relative" if order.form.relative else "Absolute",
    }


def schedule(order: SetLimit, more: Payload) -> Payload:
    """A relative one counts from now. A charger that counts from earlier only steps down sooner.

    `more` goes into each period.
    """
    form = order.form
    start = math.floor(order.since) - (0 if form.relative else CLOCK_MARGIN_S)
    limits = {0: order.limit[0][1]}
    for moment, kw in order.limit[1:]:
        limits[min(max(math.floor(moment) - CLOCK_MARGIN_S - start, 0), _FURTHEST_STEP_S)] = kw
    phases = {"numberPhases": order.phasing.phases} | more
    periods = [
        {"startPeriod": offset_s, "limit": round(kw / order.unit_kw, 1)} | phases
        for offset_s, kw in limits.items()
    ]
    timing = {} if form.relative else {"startSchedule": timestamp(start)}
    return timing | {"chargingRateUnit": form.unit, "chargingSchedulePeriod": periods}
