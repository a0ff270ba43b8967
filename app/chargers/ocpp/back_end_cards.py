"""Reading what a back end says of cards, in its answers and its lists, in both versions."""

from typing import NamedTuple

from app.chargers.model.reports import CardStatus
from app.chargers.ocpp import common, fields
from app.chargers.ocpp.fields import Payload

_FINAL_REFUSALS: dict[str, CardStatus] = {
    "Blocked": "blocked",
    "Expired": "expired",
    "Invalid": "unknown",
    "Unknown": "unknown",
}


class Info(NamedTuple):
    status: CardStatus
    is_final_refusal: bool  # and not one for this moment, such as NoCredit
    until: float | None


def card_in(part: Payload) -> str | None:
    return common.card(part.get("idTag") or fields.part(part.get("idToken")).get("idToken"))


def read_info(part: Payload) -> Info | None:
    """None where it says nothing of a card."""
    for key, expiry in common.CARD_INFOS.items():
        if "status" in (info := fields.part(part.get(key))):
            refusal = _FINAL_REFUSALS.get(fields.choice(info["status"], _FINAL_REFUSALS) or "")
            accepted = fields.choice(info["status"], ["Accepted"])
            until = (fields.stamp(info[expiry]) or 1.0) if info.get(expiry) else None
            return Info("accepted" if accepted else refusal or "unknown", bool(refusal), until)
    return None


def read_list(request: Payload) -> tuple[bool, dict[str, Info | None]]:
    """Whether it replaces the list, and its entries. One with nothing said takes its card off."""
    entries = fields.parts(request.get("localAuthorizationList"))
    is_full = fields.choice(request.get("updateType"), ["Full"]) is not None
    return is_full, {card: read_info(entry) for entry in entries if (card := card_in(entry))}
