"""OCPP 2.0.1. An EVSE is what the rest of the code calls a connector."""

from typing import Literal

from ocpp.exceptions import PropertyConstraintViolationError
from ocpp.v201.enums import Action

from app.chargers import profiles, protocol
from app.chargers.ledger import Capabilities, Status
from app.chargers.meters import read_samples, read_stamp
from app.chargers.protocol import Payload, printable
from app.chargers.reports import Booted, Clear, Heard, Metered, Report, SetLimit, StatusChanged
from app.site.model import Site

_ACCEPTED = {"idTokenInfo": {"status": "Accepted"}}
_VARIABLES = ["RateUnit", "PeriodsPerSchedule", "ProfileStackLevel"]
_STAGES: dict[str, Literal["started", "running", "ended"]] = {
    "Started": "started",
    "Updated": "running",
    "Ended": "ended",
}


def _boot(payload: Payload, now: float) -> tuple[Report, Payload]:
    station = payload["chargingStation"]
    report = Booted(printable(station["vendorName"]), printable(station["model"]))
    return report, protocol.boot_reply(now)


def _status(payload: Payload, now: float) -> tuple[Report, Payload]:
    name = payload["connectorStatus"]
    status = Status(name, read_stamp(payload["timestamp"]), protocol.OUTAGES.get(name))
    return StatusChanged(payload["evseId"], status), {}


def _transaction_event(payload: Payload, now: float) -> tuple[Report, Payload]:
    name = payload["transactionInfo"]["transactionId"]
    if not (name and name.isprintable()):
        raise PropertyConstraintViolationError("transactionId must be printable text")
    stage, samples = _STAGES[payload["eventType"]], read_samples(payload.get("meterValue"))
    if stage == "ended":  # it may carry the whole charge's samples again
        metered = tuple(sample for sample in samples if sample.energy_wh is not None)
        samples = metered[:1] + metered[1:][-1:]
    evse, stamp = payload.get("evse", {}).get("id"), read_stamp(payload["timestamp"])
    return Metered(stage, evse, name, stamp, samples), _ACCEPTED if "idToken" in payload else {}


def _meter_values(payload: Payload, now: float) -> tuple[Report, Payload]:
    samples = read_samples(payload.get("meterValue"))
    return Metered("running", payload["evseId"], None, None, samples), {}


def _read_capabilities(payload: Payload) -> Capabilities:
    values = {
        result["variable"]["name"].lower(): result.get("attributeValue")
        for result in payload["getVariableResult"]
        if result["attributeStatus"] == "Accepted"
    }
    return protocol.capabilities(*(values.get(name.lower()) for name in _VARIABLES))


def _write_order(site: Site, order: SetLimit | Clear) -> tuple[str, Payload]:
    if isinstance(order, Clear):
        if order.connector is None:
            criteria = {"chargingProfilePurpose": "TxDefaultProfile"}
            return Action.clear_charging_profile, {"chargingProfileCriteria": criteria}
        number = profiles.profile_id(order.connector, default=False)
        return Action.clear_charging_profile, {"chargingProfileId": number}
    number = profiles.profile_id(order.connector, default=not order.transaction)
    profile = {
        "id": number,
        **({"transactionId": order.transaction} if order.transaction else {}),
        **profiles.heading(order),
        "chargingSchedule": [{"id": number, **profiles.schedule(site, order)}],
    }
    evse = 0 if order.whole_charger else order.connector
    return Action.set_charging_profile, {"evseId": evse, "chargingProfile": profile}


VERSION = protocol.Version(
    number="2.0.1",
    actions=frozenset(Action),
    error_codes={},
    handlers={
        Action.boot_notification: _boot,
        Action.heartbeat: protocol.heartbeat,
        Action.status_notification: _status,
        Action.authorize: lambda payload, now: (Heard(), _ACCEPTED),
        Action.transaction_event: _transaction_event,
        Action.meter_values: _meter_values,
    },
    ask_capabilities=(
        Action.get_variables,
        {
            "getVariableData": [
                {"component": {"name": "SmartChargingCtrlr"}, "variable": {"name": name}}
                for name in _VARIABLES
            ]
        },
    ),
    read_capabilities=_read_capabilities,
    write_order=_write_order,
)
