"""The stored JSON of a session. The keys are a stored format, under the rules in `records`."""

from typing import Any, TypeVar

import orjson
from pydantic import TypeAdapter

from app.control.sessions.session import Session

T = TypeVar("T")


def upgrade_session(session: dict[str, Any]) -> None:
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
        session["uptake"] = {}
        if (appetite := session.get("appetite")) and appetite["max_kw"]:
            session["uptake"]["max_kw"] = appetite.get("next_kw") or appetite["max_kw"]
        elif appetite:
            session["uptake"]["pause"] = {"stage": "idle", "retry_at": appetite["until"]}


_SESSION = TypeAdapter(Session)


def encode_session(session: Session) -> str:
    return as_json(_SESSION, session)


def decode_session(stored: str) -> Session:
    upgrade_session(session := orjson.loads(stored))
    return _SESSION.validate_python(session)


def as_json(kind: TypeAdapter[T], value: T, exclude: set[str] | None = None) -> str:
    """Raises if it could not be read back: one NaN would leave a site unreadable for good."""
    stored = kind.dump_json(value, exclude=exclude, warnings=False, fallback=_from_numpy)
    kind.validate_json(stored)
    return stored.decode()


def _from_numpy(value: Any) -> Any:
    return value.tolist()
