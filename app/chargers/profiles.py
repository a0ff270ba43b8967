"""Limits in the form of charging profiles, as far as both versions of OCPP agree on it."""

import math
from datetime import UTC, datetime
from typing import Any

from app.chargers import stairs
from app.chargers.ledger import Capabilities, Unit
from app.chargers.reports import SetLimit
from app.chargers.stairs import Stairs
from app.site.model import Site

# A profile starts, and steps down, this much early: a charger's clock may be slow.
CLOCK_MARGIN_S = 60
_MOST_PERIODS = 24
_FURTHEST_STEP_S = 2**31 - 1  # `startPeriod` is a 32-bit integer


def as_held(site: Site, limit: Stairs, capabilities: Capabilities) -> Stairs:
    """The highest limit within `limit` that a charger can be given."""
    unit_kw = _unit_kw(site, capabilities.unit)
    # The nudge keeps 16, which binary may hold as 15.999…, from becoming 15.9.
    kw = [round(math.floor(kw / unit_kw * 10 + 1e-6) / 10 * unit_kw, 9) for _, kw in limit]
    rounded = stairs.descending([start for start, _ in limit], kw)
    return stairs.merged(rounded, min(capabilities.max_periods, _MOST_PERIODS))


def profile_id(connector: int, *, default: bool) -> int:
    """Always the same, so that each profile replaces the one before it."""
    return 10 * connector + (1 if default else 2)


def heading(order: SetLimit) -> dict[str, Any]:
    default = order.transaction is None
    return {
        "stackLevel": 0 if default else min(order.capabilities.max_stack_level, 1),
        "chargingProfilePurpose": "TxDefaultProfile" if default else "TxProfile",
        "chargingProfileKind": "Relative" if _is_relative(order) else "Absolute",
    }


def schedule(site: Site, order: SetLimit) -> dict[str, Any]:
    unit, start = order.capabilities.unit, math.floor(order.since) - CLOCK_MARGIN_S
    limits = {0: order.limit[0][1]}
    for moment, kw in order.limit[1:]:
        limits[min(max(math.floor(moment) - CLOCK_MARGIN_S - start, 0), _FURTHEST_STEP_S)] = kw
    periods = [
        {"startPeriod": offset_s, "limit": round(kw / _unit_kw(site, unit), 1), "numberPhases": 1}
        for offset_s, kw in limits.items()
    ]
    timing = {} if _is_relative(order) else {"startSchedule": timestamp(start)}
    return timing | {"chargingRateUnit": unit, "chargingSchedulePeriod": periods}


def timestamp(moment: float) -> str:
    return f"{datetime.fromtimestamp(moment, UTC):%Y-%m-%dT%H:%M:%SZ}"


def _is_relative(order: SetLimit) -> bool:
    """A default that names no time holds even after a power cut has reset the charger's clock."""
    return order.transaction is None and not order.plain


def _unit_kw(site: Site, unit: Unit) -> float:
    return site.to_kw(1) if unit == "A" else 0.001
