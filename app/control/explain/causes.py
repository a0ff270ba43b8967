"""What can hold a car back, and the status that goes with it."""

from dataclasses import dataclass
from typing import Literal

from app.control.explain.views import Activity

Cause = Literal[
    "circuit_limit",
    "temporary_limit",
    "building_load",
    "meter_silent",
    "imbalance",
    "transformer",
    "charger_reserve",
    "overdraw",
    "price",
    "demand_charge",
    "solar",
    "minimum_current",
    "pause_rule",
    "phase_switch",
    "back_end_limit",
    "car",
    "charger",
    "out_of_service",
    "not_urgent",
]

Status = Literal[
    "awaited",
    "charging",
    "complete",
    "not_drawing",
    "waiting_for_capacity",
    "waiting_for_price",
    "waiting_for_charger",
    "charger_offline",
    "out_of_service",
    "closed",
]

_OF_THE_BILL = ("price", "demand_charge", "solar")


@dataclass(frozen=True)
class HeldBack:
    cause: Cause
    text: str  # its driver reads it, so it tells of no other car
    circuit: str | None = None
    line: str | None = None
    limit_a: float | None = None
    limit_kw: float | None = None
    price_per_kwh: float | None = None
    next_price_per_kwh: float | None = None
    resumes_at: float | None = None


def status(activity: Activity, held: HeldBack | None) -> Status:
    if activity != "waiting":
        return activity
    return "waiting_for_price" if held and held.cause in _OF_THE_BILL else "waiting_for_capacity"


def figure(value: float) -> str:
    """Amperes or kW in a sentence."""
    return f"{value:.1f}".removesuffix(".0")
