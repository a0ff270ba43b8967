"""Checking what a driver says, and filling in what they leave out."""

import math

from app.control.errors import Invalid
from app.control.events import Arrival
from app.control.sessions.session import Session
from app.site.model import Site
from app.site.spec import MAX_ENERGY_KWH, MAX_STAY_HOURS

# The bounds of what a caller may state. Anything beyond them is a slip.
MAX_NOTICE_HOURS = 24 * 7
MAX_CAR_KW = 2000.0
MIN_CAR_KW = 0.1
MIN_CAR_A, MAX_CAR_A = 1.0, 2000.0
MAX_RATING = 1e6
CLOCK_SKEW_S = 600  # a caller's clock may be this far off


def draft_session(site: Site, session_id: str, request: Arrival, now: float) -> Session:
    """An assigned session whose phase and slot are still to be set."""
    arrival = _arrival(request, now)
    if request.departure is not None and request.duration_hours is not None:
        raise Invalid("duration_hours", "give either departure or duration_hours, not both")
    if request.duration_hours is not None:
        check_range("duration_hours", request.duration_hours, 1 / 3600, MAX_STAY_HOURS)
    departure = arrival + 3600 * (request.duration_hours or site.spec.defaults.stay_hours)
    if request.departure is not None:
        check_departure(departure := request.departure, arrival, now)
    energy_kwh = site.spec.defaults.energy_kwh
    if request.energy_kwh is not None:
        check_energy(energy_kwh := request.energy_kwh)
    if request.max_kw is not None:
        check_range("max_kw", request.max_kw, MIN_CAR_KW, MAX_CAR_KW)
    if request.phases not in (None, 1, 2, 3):
        raise Invalid("phases", "must be 1, 2 or 3")
    if request.max_a is not None:
        check_range("max_a", request.max_a, MIN_CAR_A, MAX_CAR_A)
    stated = request.departure is not None or request.duration_hours is not None
    return Session(
        id=session_id,
        state="assigned",
        phase="ab",
        slot="",
        arrival=arrival,
        departure=departure,
        energy_kwh=energy_kwh,
        departure_guessed=not stated,
        earliest_claim=departure if stated else None,
        energy_guessed=request.energy_kwh is None,
        max_kw=request.max_kw,
        phases=request.phases,
        phases_in_use=request.phases,
        max_a=request.max_a,
        asked_by=request.driver,
        reference=request.reference,
        unclaimed=bool(request.unclaimed),
        hold_until=arrival + 60 * site.spec.hold_minutes,
    )


def check_departure(departure: float, arrival: float, now: float) -> None:
    if not departure > now:
        raise Invalid("departure", "lies in the past; it must be later than now")
    if departure <= arrival:
        raise Invalid("departure", "must be later than the arrival")
    if departure > max(arrival, now) + 3600 * MAX_STAY_HOURS:
        raise Invalid("departure", f"a stay may last {MAX_STAY_HOURS} hours at most")


def check_energy(energy_kwh: float) -> None:
    check_range("energy_kwh", energy_kwh, 0, MAX_ENERGY_KWH)


def check_circuit(site: Site, circuit: str) -> None:
    if circuit not in site.circuits:
        raise Invalid("circuit", f"this site has no circuit {circuit!r}")


def check_range(field: str, value: float, least: float, most: float) -> None:
    if not (math.isfinite(value) and least <= value <= most):
        raise Invalid(field, f"must be a number from {least:g} to {most:g}")


def _arrival(request: Arrival, now: float) -> float:
    if request.arrival is None:
        return now
    if not request.arrival >= now - CLOCK_SKEW_S:
        raise Invalid("arrival", "lies in the past; leave it out for a car that is here now")
    if request.arrival > now + 3600 * MAX_NOTICE_HOURS:
        raise Invalid("arrival", f"may be announced {MAX_NOTICE_HOURS} hours ahead at most")
    if request.slot is None:
        return max(request.arrival, now)
    if request.arrival > now + CLOCK_SKEW_S:
        raise Invalid("arrival", "lies ahead, but a slot says that the car is already parked")
    return now
