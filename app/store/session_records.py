"""The stored JSON of a session. The keys are a stored format, under the rules in `records`."""

from typing import Any

import orjson
from pydantic import TypeAdapter

from app.control.estimation.conductors import Conductors
from app.control.estimation.meter import Meter, Reading
from app.control.estimation.minimum import Minimum
from app.control.estimation.overdraw import Compliance, Overdraw
from app.control.estimation.uptake import Pause, Uptake
from app.control.forecasts.expectation import Expectation
from app.control.sessions.session import MeasuredDraw, Session
from app.store.json_layout import ListOf, Record, as_json


def _upgrade_session(session: dict[str, Any]) -> None:
    """Release 0.1.0 kept a session's last `reading`, and a cap on its rate as `appetite`.

    Up to revision 0009, a session kept its `driver`, and not the evidence.
    """
    if "asked_by" not in session:
        by_card = session.get("driver_by_card")
        session["card_holder" if by_card else "asked_by"] = session.get("driver")
    if "earliest_claim" not in session and not session.get("departure_guessed"):
        session["earliest_claim"] = session["departure"]
    if reading := session.get("reading"):
        start = [session["plugged_at"] or session["arrival"], 0.0]
        last = [reading["at"], reading["energy_kwh"]]
        session["meter"] = {"readings": [start, last], "start": start}
        session["uptake"] = {"since": last}
        if (appetite := session.get("appetite")) and appetite["max_kw"]:
            session["uptake"]["max_kw"] = appetite.get("next_kw") or appetite["max_kw"]
        elif appetite:
            session["uptake"]["pause"] = {"stage": "idle", "retry_at": appetite["until"]}


_READING = Record(Reading, "at energy_kwh", as_list=True)
_METER = Record(
    Meter,
    "readings start offsets_kwh offset_guessed before_kwh doubted set_aside lag_s",
    nested={"readings": ListOf(_READING), "start": _READING, "doubted": _READING},
)
_UPTAKE = Record(
    Uptake,
    "since drew_at seen_kw max_kw share short_of confirmed pause short_kw",
    nested={"since": _READING, "pause": Record(Pause, "stage retry_at insist_at")},
)
_OVERDRAW = Record(Overdraw, "offer_kw drawn_kw drawing_kw certain began_at retry_at obeyed_kw")
_COMPLIANCE = Record(
    Compliance,
    "since backlog_kwh suspect_kwh lag_s excesses overdraw",
    nested={"since": _READING, "overdraw": _OVERDRAW},
)
SESSION = Record(
    Session,
    """
    id state phase slot arrival departure energy_kwh departure_guessed energy_guessed max_kw
    priority reason hold_until plugged_at ended_at delivered_kwh cost setpoint_kw switched_at
    offers unclaimed awaiting_start corrected_kwh meter uptake compliance phases max_a
    phases_in_use phases_seen one_line switching_to lines_chosen line_switches line_switched_at
    switching_failed reference earliest_claim expectation solar_kwh sample cap_a
    asked_by card_holder moved_to guessed has_started charger_offline
    charges charge_id unfiled_kwh estimates currency conductors minimum
    """,
    nested={
        "meter": _METER,
        "sample": Record(MeasuredDraw, "at amps offer_a follows"),
        "uptake": _UPTAKE,
        "conductors": Record(Conductors, "count since amps"),
        "minimum": Record(Minimum, "least_a took_a refused_a trial_a changed_at"),
        "compliance": _COMPLIANCE,
        "expectation": Record(
            Expectation,
            "chances stays_h energies_kwh owes_first_kwh own_visits informed phases max_a",
        ),
    },
    upgrade=_upgrade_session,
)
_SESSION_TYPE = TypeAdapter(Session)


def encode_session(session: Session) -> str:
    stored = as_json(SESSION.dump(session))
    decode_session(stored)
    return stored


def decode_session(stored: str) -> Session:
    return _SESSION_TYPE.validate_python(SESSION.load(orjson.loads(stored)))
