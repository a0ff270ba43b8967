"""OCPP 1.6J."""

import hashlib
import json

from ocpp.v16.enums import Action

from app.chargers import profiles, protocol
from app.chargers.ledger import Capabilities, Status
from app.chargers.meters import read_samples, read_stamp
from app.chargers.protocol import Payload, printable
from app.chargers.reports import (
    Booted,
    Clear,
    Heard,
    Metered,
    Report,
    Sample,
    SetLimit,
    StatusChanged,
)
from app.site.model import Site

_ACCEPTED = {"idTagInfo": {"status": "Accepted"}}
_KEYS = [
    "ChargingScheduleAllowedChargingRateUnit",
    "ChargingScheduleMaxPeriods",
    "ChargeProfileMaxStackLevel",
]
_MOST_INT = 2**31 - 1


def _boot(payload: Payload, now: float) -> tuple[Report, Payload]:
    vendor, model = payload["chargePointVendor"], payload["chargePointModel"]
    return Booted(printable(vendor), printable(model)), protocol.boot_reply(now)


def _status(payload: Payload, now: float) -> tuple[Report, Payload]:
    name, error = payload["status"], None
    if payload["errorCode"] != "NoError":
        parts = [payload.get(key) for key in ("errorCode", "vendorErrorCode", "info")]
        error = printable(", ".join(filter(None, parts)))
    status = Status(name, read_stamp(payload.get("timestamp")), protocol.OUTAGES.get(name), error)
    return StatusChanged(payload["connectorId"], status), {}


def _start(payload: Payload, now: float) -> tuple[Report, Payload]:
    # The id comes from the message, so a start that is sent again gets it again, from any replica.
    facts = [payload[key] for key in ("connectorId", "idTag", "meterStart", "timestamp")]
    digest = hashlib.sha256(json.dumps(facts).encode()).digest()
    number = int.from_bytes(digest) % _MOST_INT + 1
    sample = _register(payload, "meterStart")
    report = Metered("started", payload["connectorId"], str(number), sample.stamp, (sample,))
    return report, {"transactionId": number, **_ACCEPTED}


def _meter_values(payload: Payload, now: float) -> tuple[Report, Payload]:
    samples, number = read_samples(payload.get("meterValue")), payload.get("transactionId", 0)
    name = str(number) if 0 < number <= _MOST_INT else None
    stamp = samples[0].stamp if samples else None
    return Metered("running", payload["connectorId"], name, stamp, samples), {}


def _stop(payload: Payload, now: float) -> tuple[Report, Payload]:
    sample = _register(payload, "meterStop")
    return Metered("ended", None, str(payload["transactionId"]), sample.stamp, (sample,)), _ACCEPTED


def _register(payload: Payload, key: str) -> Sample:
    wh = payload[key]
    return Sample(read_stamp(payload["timestamp"]), float(wh) if 0 <= wh < 1e15 else None)


def _read_capabilities(payload: Payload) -> Capabilities:
    values = {
        item["key"].lower(): item.get("value") for item in payload.get("configurationKey", [])
    }
    return protocol.capabilities(*(values.get(key.lower()) for key in _KEYS))


def _write_order(site: Site, order: SetLimit | Clear) -> tuple[str, Payload]:
    if isinstance(order, Clear):
        if order.connector is None:
            return Action.clear_charging_profile, {"chargingProfilePurpose": "TxDefaultProfile"}
        number = profiles.profile_id(order.connector, default=False)
        return Action.clear_charging_profile, {"id": number}
    profile = {
        "chargingProfileId": profiles.profile_id(order.connector, default=not order.transaction),
        **({"transactionId": int(order.transaction)} if order.transaction else {}),
        **profiles.heading(order),
        "chargingSchedule": profiles.schedule(site, order),
    }
    connector = 0 if order.whole_charger else order.connector
    return Action.set_charging_profile, {"connectorId": connector, "csChargingProfiles": profile}


VERSION = protocol.Version(
    number="1.6",
    actions=frozenset(Action),
    error_codes={
        "FormatViolation": "FormationViolation",
        "RpcFrameworkError": "FormationViolation",
        "OccurrenceConstraintViolation": "OccurenceConstraintViolation",
    },
    handlers={
        Action.boot_notification: _boot,
        Action.heartbeat: protocol.heartbeat,
        Action.status_notification: _status,
        Action.authorize: lambda payload, now: (Heard(), _ACCEPTED),
        Action.start_transaction: _start,
        Action.meter_values: _meter_values,
        Action.stop_transaction: _stop,
    },
    ask_capabilities=(Action.get_configuration, {"key": _KEYS}),
    read_capabilities=_read_capabilities,
    write_order=_write_order,
)
