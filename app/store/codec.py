"""States and sessions as JSON. A field that an older release did not write takes its default."""

import orjson
from pydantic import TypeAdapter

from app.control.state import Session, SiteState

_STATE = TypeAdapter(SiteState)
_SESSION = TypeAdapter(Session)


def encode_state(state: SiteState) -> str:
    stored = _encode(state)
    decode_state(stored)  # one NaN would otherwise leave the site unreadable for good
    return stored


def encode_session(session: Session) -> str:
    stored = _encode(session)
    decode_session(stored)
    return stored


def decode_state(stored: str) -> SiteState:
    return _STATE.validate_json(stored)


def decode_session(stored: str) -> Session:
    return _SESSION.validate_json(stored)


def _encode(value: SiteState | Session) -> str:
    return orjson.dumps(value, option=orjson.OPT_NON_STR_KEYS | orjson.OPT_SERIALIZE_NUMPY).decode()
