"""Examples of answers for the OpenAPI document, by the name of their schema."""

from typing import Any

_START = "2026-01-05T16:00:00+00:00"
_ID = "5f0c2a9e-4b7d-4c1e-9a3b-6d8f0e2c4a61"
_KW = [6.656, 5.344]
_SUGGESTED = {
    "phase": "bc",
    "slots": ["B1", "B2"],
    "zone": "Level 2",
    "planned_kwh": 1.0,
    "shortfall_kwh": 0.0,
    "ready_at": "2026-01-05T16:10:00+00:00",
    "reason": "Phase bc has the most room.",
    "choices": [{"slot": slot, "zone": "Level 2", "phase": "bc"} for slot in ("B1", "B2")],
    "price_per_kwh": 0.2,
    "currency": "USD",
}
_SESSION = {
    "id": _ID,
    "site": "garage",
    "state": "assigned",
    "status": "awaited",
    **_SUGGESTED,
    "slot": None,
    "confirmed": False,
    "arrival": _START,
    "departure": "2026-01-05T20:00:00+00:00",
    "departure_guessed": False,
    "energy_kwh": 1.0,
    "energy_guessed": False,
    "max_kw": None,
    "phases": None,
    "max_a": None,
    "driver": "member-204",
    "reference": None,
    "setpoint_a": 0.0,
    "offered_on": "bc",
    "priority": False,
    "hold_until": "2026-01-05T16:10:00+00:00",
    "plugged_at": None,
    "ended_at": None,
    "delivered_kwh": 0.0,
    "measured_kwh": None,
    "measured_at": None,
    "measured_kw": None,
    "solar_kwh": 0.0,
    "solar_percent": None,
    "setpoint_kw": 0.0,
    "cost": 0.0,
    "readings_set_aside": 0,
    "held_back": None,
    "schedule": {"start": _START, "step_minutes": 5, "kw": _KW},
}
_PLUGGED = {"id": _ID, "state": "plugged", "slot": "B1", "phase": "bc", "setpoint_kw": 6.656}
_PLUGGED |= {"setpoint_a": 32.0, "offered_on": "bc"}
_FAULT = {"field": "departure", "cause": "lies in the past; it must be later than now"}

ANSWERS: dict[str, dict[str, Any]] = {
    "SessionWithToken": _SESSION | {"token": "pws_..."},
    "Session": _SESSION
    | _PLUGGED
    | {"status": "charging", "slots": ["B2"], "hold_until": None, "plugged_at": _START}
    | {"choices": [], "confirmed": True},
    "Suggestion": _SUGGESTED | {"alternatives": [], "estimated_cost": 0.2},
    "Schedule": {
        "site": "garage",
        "start": _START,
        "step_minutes": 5,
        "fallback": False,
        "sessions": [_PLUGGED | {"held_slot": None, "kw": _KW}],
        "phases": {"ab": [0.0, 0.0], "bc": _KW, "ca": [0.0, 0.0]},
        "lines": [
            {
                "circuit": "main",
                "side": "secondary",
                "line": "b",
                "max_a": 100.0,
                "limit_a": [100.0, 100.0],
                "amps": [32.0, 25.69],
            }
        ],
        "totals": [],
        "imbalances": [],
    },
    "Slot": {
        "id": "B1",
        "phase": "bc",
        "circuit": "main",
        "state": "free",
        "held": True,
        "zone": "Level 2",
        "max_kw": 6.656,
        "min_kw": 1.248,
        "max_a": 32.0,
        "min_a": 6.0,
        "phase_switching": "none",
    },
    "ProblemDocument": {
        "type": "about:blank",
        "title": "Unprocessable Entity",
        "status": 422,
        "detail": "{field}: {cause}".format_map(_FAULT),
        "code": "invalid",
        **_FAULT,
        "errors": [_FAULT],
        "request_id": "8c1f0a52d94e7b36",
    },
}
