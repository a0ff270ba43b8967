"""OCPP-J frames: reading them, checking them against the schemas, and naming what is wrong.

The `ocpp` package's own `ChargePoint` loop is not used: it queues stray answers without bound,
and refuses a whole message for one odd meter sample.
"""

import re

from ocpp.exceptions import OCPPError
from ocpp.messages import Call, CallError, CallResult, MessageType, get_validator, unpack

from app.chargers.protocol import Payload, Version

MAX_FRAME_BYTES = 1024 * 1024  # a stop may bring a whole day's samples
_LONGEST_ID = 36
_UNREADABLE_ID = "-1"
_CALL_ID = re.compile(r'\s*\[\s*(\d)\s*,\s*"([\w.:+-]{1,36})"')
_READ_LENIENTLY = ("meterValue", "transactionData")
_ONE_SAMPLE = {
    "1.6": [{"timestamp": "", "sampledValue": [{"value": ""}]}],
    "2.0.1": [{"timestamp": "", "sampledValue": [{"value": 0}]}],
}
_CODES = {
    "type": "TypeConstraintViolation",
    "required": "ProtocolError",
    "minItems": "OccurrenceConstraintViolation",
    "maxItems": "OccurrenceConstraintViolation",
    "additionalProperties": "FormatViolation",
}


class BadFrame(Exception):
    """Answered with a CallError."""

    def __init__(self, unique_id: str, code: str, cause: str) -> None:
        super().__init__(cause)
        self.unique_id, self.code = unique_id, code

    def to_json(self, version: Version) -> str:
        code = version.error_codes.get(self.code, self.code)
        return CallError(self.unique_id, code, str(self)[:200], {}).to_json()


def read_frame(version: Version, text: str) -> Call | CallResult | CallError | None:
    """A checked call or an unchecked answer; None for a frame that gets no reply at all."""
    try:
        message = unpack(text)
    except (OCPPError, ValueError, RecursionError):
        kind, unique_id = (
            found.groups() if (found := _CALL_ID.match(text)) else ("", _UNREADABLE_ID)
        )
        if kind in ("3", "4"):
            return None
        if kind == "2" or (version.number != "1.6" and not kind):
            raise BadFrame(unique_id, "RpcFrameworkError", "not a well-formed call") from None
        if version.number == "1.6":
            return None  # it has no way to refuse what is no call
        raise BadFrame(unique_id, "MessageTypeNotSupported", "unknown message type") from None
    if isinstance(message, Call):
        _check_call(version, message)
    return message


def is_valid_result(version: Version, action: str, payload: object) -> bool:
    return get_validator(MessageType.CallResult, action, version.number).is_valid(payload)


def _check_call(version: Version, call: Call) -> None:
    unique_id, action = call.unique_id, call.action
    if not isinstance(unique_id, str) or len(unique_id) > _LONGEST_ID:
        cause = f"a message id is text of {_LONGEST_ID} characters at most"
        raise BadFrame(_UNREADABLE_ID, "RpcFrameworkError", cause)
    if not isinstance(action, str) or action not in version.actions:
        raise BadFrame(unique_id, "NotImplemented", f"no such action in OCPP {version.number}")
    if action not in version.handlers:
        raise BadFrame(unique_id, "NotSupported", f"{action} is not supported")
    if not isinstance(call.payload, dict):
        raise BadFrame(unique_id, "FormatViolation", "the payload must be an object")
    payload: Payload = {
        key: _ONE_SAMPLE[version.number] if key in _READ_LENIENTLY else value
        for key, value in call.payload.items()
    }
    try:
        validator = get_validator(MessageType.Call, action, version.number)
        error = next(validator.iter_errors(payload), None)
    except RecursionError:
        raise BadFrame(unique_id, "FormatViolation", "the payload is nested too deeply") from None
    if error:
        code = _CODES.get(str(error.validator), "PropertyConstraintViolation")
        raise BadFrame(unique_id, code, f"{error.json_path}: {error.message}")
