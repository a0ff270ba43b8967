"""The stored JSON of sites' states. The dataclasses' field names are a stored format.

A new field needs a default. One that is renamed, or whose meaning changes, is filled from the old
key by an upgrade. `tests/store/stored_keys.json` lists the keys, so that none changes unnoticed.
"""

import orjson
from pydantic import TypeAdapter

from app.control.state import SiteState
from app.store.session_records import as_json, upgrade_session

_STATE = TypeAdapter(SiteState)


def encode_state(state: SiteState) -> str:
    """All but the limits and prices, which have tables of their own."""
    return as_json(_STATE, state, exclude={"limits", "prices"})


def decode_state(stored: str) -> SiteState:
    state = orjson.loads(stored)
    # Up to revision 0009, prices were dropped a day after their end; at 0002, with no note.
    state.setdefault("prices_forgotten_until", state["now"] - 86_400)
    for session in state["sessions"].values():
        upgrade_session(session)
    return _STATE.validate_python(state | {"limits": {}, "prices": ()})
