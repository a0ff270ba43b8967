"""A 1.6 charger's calls: what each reports, and our reply."""

import hashlib
import json

from ocpp.v16.enums import Action

from app.chargers.model.reports import Booted, CardShown, Metered, Report, StatusChanged
from app.chargers.ocpp import common, fields, meter_values
from app.chargers.ocpp.fields import Payload
from app.chargers.ocpp.version import Handler

_VERDICT: Payload = {"idTagInfo": None}
_MOST_INT = 2**31 - 1


def _boot(payload: Payload, now: float) -> tuple[Report, Payload]:
    vendor, model = payload.get("chargePointVendor"), payload.get("chargePointModel")
    return Booted(fields.text(vendor), fields.text(model)), common.boot_reply(now)


def _status(payload: Payload, now: float) -> tuple[Report, Payload]:
    words = [fields.text(payload.get(key)) for key in ("errorCode", "vendorErrorCode", "info")]
    has_error = words[0] and not fields.choice(words[0], ["NoError"])
    error = ", ".join(filter(None, words)) if has_error else None
    return StatusChanged(_connector(payload), common.status(payload, "status", error)), {}


def _authorize(payload: Payload, now: float) -> tuple[Report, Payload]:
    return CardShown(common.card(payload.get("idTag"))), _VERDICT


def _start(payload: Payload, now: float) -> tuple[Report, Payload]:
    # The id comes from the message, so a start that is sent again gets it again, from any replica.
    facts = [payload.get(key) for key in ("connectorId", "idTag", "meterStart", "timestamp")]
    plain = [None if isinstance(fact, dict | list) else fact for fact in facts]
    number = int.from_bytes(hashlib.sha256(json.dumps(plain).encode()).digest()) % _MOST_INT + 1
    stamp = fields.stamp(payload.get("timestamp"))
    samples = meter_values.register(stamp, payload.get("meterStart"), "begin")
    report = Metered(
        "started",
        _connector(payload),
        str(number),
        stamp,
        samples,
        card=common.card(payload.get("idTag")),
        has_token=True,
    )
    return report, {"transactionId": number, **_VERDICT}


def _meter_values(payload: Payload, now: float) -> tuple[Report, Payload]:
    samples = meter_values.read_samples(payload.get("meterValue"))
    number = fields.integer(payload.get("transactionId")) or 0
    name = str(number) if 0 < number <= _MOST_INT else None
    stamp = max((sample.stamp for sample in samples if sample.stamp), default=None)
    return Metered("running", fields.integer(payload.get("connectorId")), name, stamp, samples), {}


def _stop(payload: Payload, now: float) -> tuple[Report, Payload]:
    number = fields.integer(payload.get("transactionId"))
    stamp = fields.stamp(payload.get("timestamp"))
    listed = meter_values.read_samples(payload.get("transactionData"))
    samples = meter_values.register(stamp, payload.get("meterStop"), "end")
    if not (samples and samples[0].energy_wh):  # some give the final value only in that list
        samples = meter_values.of_stop(listed)[-1:] or samples
    begin = tuple(sample for sample in listed if sample.context == "begin")[:1]
    cause = common.stop_cause(payload.get("reason"))
    if not samples:  # nothing else could tell which charge it ends
        fields.needed(number, payload, "transactionId")
    card = common.card(payload.get("idTag"))
    # No verdict can prevent a stop, so its reply gives none for the charger to cache.
    return Metered("ended", None, str(number), stamp, begin + samples, cause, card=card), {}


def _connector(payload: Payload) -> int:
    return fields.needed(fields.integer(payload.get("connectorId")), payload, "connectorId")


_NOTICES = (
    Action.diagnostics_status_notification,
    Action.firmware_status_notification,
    Action.log_status_notification,
    Action.signed_firmware_status_notification,
)

HANDLERS: dict[str, Handler] = {
    Action.boot_notification: _boot,
    Action.heartbeat: common.heartbeat,
    Action.status_notification: _status,
    Action.authorize: _authorize,
    Action.start_transaction: _start,
    Action.meter_values: _meter_values,
    Action.stop_transaction: _stop,
    Action.security_event_notification: common.security_event,
    Action.data_transfer: common.replying({"status": "UnknownVendorId"}),
    Action.sign_certificate: common.replying({"status": "Rejected"}),
    **dict.fromkeys(_NOTICES, common.replying({})),
}
