"""The stored JSON of sites' states. The dataclasses' field names are a stored format.

A new field needs a default. One that is renamed, or whose meaning changes, is filled from the old
key by an upgrade. `tests/store/stored_keys.json` lists the keys, so that none changes unnoticed.

A state is stored in parts that change at different times, and each open session by itself. Limits
and prices have tables of their own.
"""

from collections.abc import Iterable
from dataclasses import fields, replace
from typing import Any, NamedTuple

import orjson
from pydantic import TypeAdapter
from typing_extensions import TypedDict

from app.control.state import SiteState
from app.store.session_records import as_json, decode_session, encode_session

_TYPES = {field.name: field.type for field in fields(SiteState)}
_LARGE = {
    "plan": ["plan"],
    "slots": ["pinned_kw", "pinned_lines", "charger_slots", "cars_present", "cannot_switch"],
}
_ELSEWHERE = {"sessions", "booked_at", "limits", "prices"}.union(*_LARGE.values())
_FIELDS = {"state": [name for name in _TYPES if name not in _ELSEWHERE], **_LARGE}
_LAYOUTS: dict[str, TypeAdapter[dict[str, Any]]] = {
    part: TypeAdapter(TypedDict(part, {x: _TYPES[x] for x in names}, total=False))  # type: ignore[operator]
    for part, names in _FIELDS.items()
}


class Changes(NamedTuple):
    """What differs between two states, as JSON."""

    parts: dict[str, str]  # by column; `session_ids` has the open sessions in their order
    sessions: dict[str, str]  # by id


def encode_state(
    new: SiteState, old: SiteState | None = None, session_ids: Iterable[str] | None = None
) -> Changes:
    """By default, all of it. `session_ids` are the open sessions that differ from `old`'s."""
    parts = {
        part: as_json(layout, _values(new, part))
        for part, layout in _LAYOUTS.items()
        if old is None or part not in _LARGE or _values(new, part) != _values(old, part)
    }
    if old is None or list(new.sessions) != list(old.sessions):
        parts["session_ids"] = orjson.dumps(list(new.sessions)).decode()
    keys = new.sessions if session_ids is None else session_ids
    return Changes(parts, {key: encode_session(new.sessions[key]) for key in keys})


def decode_state(changes: Changes, old: SiteState | None = None) -> SiteState:
    """It shares with `old` whatever has not changed."""
    old, parts = old or SiteState(0.0), changes.parts
    values: dict[str, Any] = {}
    for part in _LAYOUTS.keys() & parts.keys():
        values |= _LAYOUTS[part].validate_python(orjson.loads(parts[part]))
    # Up to revision 0009, prices were dropped a day after their end; at 0002, with no note.
    values.setdefault("prices_forgotten_until", values["now"] - 86_400)
    state = replace(old, **values)
    state.sessions = old.sessions | {k: decode_session(x) for k, x in changes.sessions.items()}
    if "session_ids" in parts:
        state.sessions = {key: state.sessions[key] for key in orjson.loads(parts["session_ids"])}
    return state


def _values(state: SiteState, part: str) -> dict[str, Any]:
    return {name: getattr(state, name) for name in _FIELDS[part]}
