"""Messages and values that are alike in both versions of OCPP."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

from app.chargers.model.capabilities import Capabilities, Setting
from app.chargers.model.reports import CardStatus, Heard, Report, StopCause, Verdict
from app.chargers.model.state import Outage, Status
from app.chargers.ocpp import fields
from app.chargers.ocpp.fields import Payload
from app.chargers.ocpp.version import Handler

HEARTBEAT_S = 60
GUESS_LASTS_S = 300  # long enough to plug in after showing a card
CARD_INFOS = {"idTagInfo": "expiryDate", "idTokenInfo": "cacheExpiryDateTime"}  # with their expiry
CARD_STATUSES: dict[CardStatus, str] = {
    "accepted": "Accepted",
    "blocked": "Blocked",
    "expired": "Expired",
    "unknown": "Invalid",
}

_OUTAGES: dict[str, Outage] = {"Faulted": "faulted", "Unavailable": "unavailable"}
# Of both versions, since some chargers mix them up
STATUSES = (
    *("Available", "Preparing", "Occupied", "Charging", "SuspendedEV", "SuspendedEVSE"),
    *("Finishing", "Reserved", *_OUTAGES),
)
_RESTARTS = ("PowerLoss", "Reboot", "HardReset", "SoftReset", "ImmediateReset")
_WANTED_STOPS = (
    *("Local", "Remote", "EVDisconnected", "DeAuthorized", "UnlockCommand", "EmergencyStop"),
    *("StoppedByEV", "SOCLimitReached", "MasterPass", "LocalOutOfCredit", "TimeLimitReached"),
    *("EVDeparted", "EVCommunicationLost", "StopAuthorized", "RemoteStop"),
)
_MOST_COUNT, _MOST_MEASURANDS = 100_000, 30


def heartbeat(payload: Payload, now: float) -> tuple[Report, Payload]:
    return Heard(), {"currentTime": fields.timestamp(now)}


def security_event(payload: Payload, now: float) -> tuple[Report, Payload]:
    words = [fields.text(payload.get(key)) for key in ("type", "techInfo")]
    return Heard(": ".join(filter(None, words)) or "unnamed"), {}


def replying(reply: Payload) -> Handler:
    """For a message that changes nothing here."""
    return lambda payload, now: (Heard(), reply)


def card(value: object) -> str | None:
    return (fields.text(value) or "").strip() or None


def with_verdict(reply: Payload, verdict: Verdict | None, now: float) -> Payload:
    """Fills in a handler's reply. A charger caches what it is told of a card, unless it expires."""
    status, lasting, _ = verdict or Verdict("unknown", lasting=False)
    return reply | {
        key: {"status": CARD_STATUSES[status]}
        | ({} if lasting else {expiry: fields.timestamp(now + GUESS_LASTS_S)})
        for key, expiry in CARD_INFOS.items()
        if key in reply
    }


def boot_reply(now: float) -> Payload:
    return {"status": "Accepted", "currentTime": fields.timestamp(now), "interval": HEARTBEAT_S}


def status(payload: Payload, key: str, error: str | None = None) -> Status:
    name = fields.needed(fields.choice(payload.get(key), STATUSES), payload, key)
    return Status(name, fields.stamp(payload.get("timestamp")), _OUTAGES.get(name), error)


def stop_cause(*reasons: object) -> StopCause | None:
    if any(fields.choice(reason, _RESTARTS) for reason in reasons):
        return "restart"
    if any(fields.choice(reason, _WANTED_STOPS) for reason in reasons):
        return "wanted"
    return "other" if any(reasons) else None


def settings(values: Mapping[Setting, object], read_only: Iterable[Setting] = ()) -> Capabilities:
    """From a charger's settings as text. What is unreadable does not count as stated."""
    found = Capabilities(read_only=tuple(read_only))
    stated: list[Setting] = []
    if units := {unit.lower() for unit in _items(values.get("unit"))}:
        watts_only = units & {"w", "power"} and not units & {"a", "current"}
        found = replace(found, unit="W" if watts_only else "A")
        stated.append("unit")
    if periods := _count(values.get("max_periods")):
        found = replace(found, max_periods=periods)
        stated.append("max_periods")
    if (level := _count(values.get("max_stack_level"))) is not None:
        found = replace(found, max_stack_level=level)
        stated.append("max_stack_level")
    if measurands := _items(values.get("measurands")):
        found = replace(found, measurands=measurands)
        stated.append("measurands")
    if (seconds := _count(values.get("sample_interval_s"))) is not None:
        found = replace(found, sample_interval_s=seconds)
        stated.append("sample_interval_s")
    for name in ("three_to_one", "picks_line"):
        if said := fields.choice(str(values.get(name)), ["true", "false"]):
            found = replace(found, **{name: said == "true"})  # type: ignore[arg-type]
            stated.append(name)
    if rotations := _rotations(values.get("rotations")):
        found = replace(found, rotations=rotations)
        stated.append("rotations")
    return replace(found, stated=tuple(stated))


def _rotations(value: object) -> tuple[tuple[int, str], ...]:
    """From `0.RST, 1.STR`. One with no number is the whole charger's. `Unknown` is left out."""
    found = (re.fullmatch(r"(?:(\d{1,4})\.)?([RST]{3})", item.upper()) for item in _items(value))
    return tuple(
        (int(one[1] or 0), one[2].translate(str.maketrans("RST", "abc")))
        for one in found
        if one and len(set(one[2])) == 3
    )


def _items(value: object) -> tuple[str, ...]:
    items = value.split(",")[:_MOST_MEASURANDS] if isinstance(value, str) else []
    return tuple(filter(None, (fields.text(item.strip()) for item in items)))


def _count(value: object) -> int | None:
    count = fields.integer(value)
    return min(count, _MOST_COUNT) if count is not None and count >= 0 else None
