"""A frame as an operator may see it: short, and with no password in it."""

import json
import re

from app.chargers.ocpp import fields

HIDDEN = "[hidden]"
_LONGEST = 4000
_SECRET = re.compile(r"(?i)pass|pwd|secret|credential|(auth\w*|api|private)_?(key|token)|psk|pin$")
_IN_ADDRESS = re.compile(r"(?<=://)[^/\s]*(?=@)|(?<=\?)\S*=\S*")
_TEXT = r'"(?:[^"\\]|\\["\\/bfnrt]|\\u[0-9a-f]{4}){1,255}"'
_CARD = re.compile(
    rf'"(?:idTag|parentIdTag|idToken|additionalIdToken)": ({_TEXT}|[1-9]\d{{0,254}})'
)
_VALUES = ("value", "attributeValue", "variableAttribute", "actualValue")


def shown(text: str) -> str:
    try:
        text = json.dumps(without_secrets(json.loads(text, strict=False)))
    except (ValueError, RecursionError):
        text = HIDDEN if _SECRET.search(text) else ascii(_IN_ADDRESS.sub(HIDDEN, text))[1:-1]
    return text if len(text) <= _LONGEST else f"{text[:_LONGEST]}…"


def cards_in(text: str) -> list[str]:
    """In JSON text as we write it, which may be cut short."""
    return [card for found in _CARD.findall(text) if (card := str(json.loads(found)).strip())]


def without_secrets(value: object) -> object:
    if isinstance(value, str):
        nested = value.lstrip()[:1] in ("{", "[") and _SECRET.search(value)  # vendor data
        return HIDDEN if nested else _IN_ADDRESS.sub(HIDDEN, value)
    if isinstance(value, list):
        return list(map(without_secrets, value))
    if not isinstance(value, dict):
        return value
    names = (
        value.get("key"),
        value.get("messageId"),
        fields.part(value.get("variable")).get("name"),
    )
    is_secret = any(isinstance(name, str) and _SECRET.search(name) for name in names)
    return {
        key: HIDDEN
        if _SECRET.search(key) or (is_secret and key in (*_VALUES, "data"))
        else without_secrets(item)
        for key, item in value.items()
    }
