"""How a charger's calls are passed on to a back end, in both versions of OCPP."""

import hashlib
import json
from typing import Literal

from app.chargers.ocpp import common, fields
from app.chargers.ocpp.fields import Payload

# `billing` is never dropped. A `sample` or a `notice` gives way when too many messages wait.
Kind = Literal["billing", "sample", "notice"]

MOST_ID = 2**31 - 1
# No answer to these is waited for.
NOTHING_TO_SAY = ("StatusNotification", "NotifyEvent", "MeterValues", "Heartbeat")
PASSING_FAULTS = ("InternalError", "GenericError", "SecurityError")  # of the back end, not the call
_NOTICES = (
    *("BootNotification", "StatusNotification", "SecurityEventNotification", "NotifyEvent"),
    *("FirmwareStatusNotification", "SignedFirmwareStatusNotification"),
    "ReservationStatusUpdate",
)
_ROUTINE = ("MeterValuePeriodic", "MeterValueClock")


def kind_of(action: str, payload: Payload) -> Kind | None:
    """None for a call that is of no use later, and so does not wait for a back end."""
    if action == "TransactionEvent":
        routine = payload.get("triggerReason") in _ROUTINE and not payload.get("idToken")
        return "sample" if routine and payload.get("eventType") == "Updated" else "billing"
    if action in ("StartTransaction", "StopTransaction"):
        return "billing"
    if action in ("MeterValues", "DataTransfer"):  # some send their signed values as vendor data
        return "sample"
    return "notice" if action in _NOTICES else None


def fingerprint(action: str, payload: Payload) -> bytes | None:
    """The same for a message that is sent again. None where a new one may read the same."""
    values = fields.parts(payload.get("meterValue"))
    dated = any(fields.stamp(part.get("timestamp")) for part in (payload, *values))
    if not dated or kind_of(action, payload) in (None, "notice") or action == "DataTransfer":
        return None
    facts = {key: value for key, value in payload.items() if key != "offline"}
    return hashlib.sha256(json.dumps([action, facts], sort_keys=True).encode()).digest()


def boot_refusal(answer: Payload) -> str | None:
    return fields.choice(answer.get("status"), ["Pending", "Rejected"])


def boot_retry_s(answer: Payload) -> float | None:
    """None for a boot that was accepted."""
    if not boot_refusal(answer):
        return None
    return min(max(fields.number(answer.get("interval")) or 0, 1), common.HEARTBEAT_S)


def boot_reply(answer: Payload, ours: Payload) -> Payload:
    """The time stays ours, since our profiles rest on it; so does a heartbeat that we can hear."""
    interval_s = fields.integer(answer.get("interval")) or 0
    if boot_retry_s(answer) is None:
        interval_s = interval_s if 0 < interval_s < common.HEARTBEAT_S else common.HEARTBEAT_S
    return ours | answer | {"currentTime": ours["currentTime"], "interval": interval_s}


def transaction_id(payload: Payload) -> int | None:
    """Of a message in 1.6."""
    number = fields.integer(payload.get("transactionId"))
    return number if number is not None and abs(number) < 2**53 else None
