"""A 2.0.1 charger's calls: what each reports, and our reply."""

from dataclasses import replace

from ocpp.v201.enums import Action

from app.chargers.model.reports import (
    Booted,
    CardShown,
    Heard,
    Metered,
    Report,
    Stage,
    StatusChanged,
    StatusesChanged,
)
from app.chargers.ocpp import common, fields, meter_values
from app.chargers.ocpp.fields import Payload
from app.chargers.ocpp.version import Handler

_VERDICT: Payload = {"idTokenInfo": None}
_PARTS = ("ChargingStation", "EVSE", "Connector")  # that have a status
_STAGES: dict[str, Stage] = {"Started": "started", "Updated": "running", "Ended": "ended"}
_IS_IDLE = {
    "Idle": True,
    "EVConnected": True,
    "Charging": False,
    "SuspendedEV": False,
    "SuspendedEVSE": False,
}


def _boot(payload: Payload, now: float) -> tuple[Report, Payload]:
    station = fields.part(payload.get("chargingStation"))
    report = Booted(fields.text(station.get("vendorName")), fields.text(station.get("model")))
    return report, common.boot_reply(now)


def _status(payload: Payload, now: float) -> tuple[Report, Payload]:
    evse = fields.needed(fields.integer(payload.get("evseId")), payload, "evseId")
    plug = fields.integer(payload.get("connectorId")) or 1
    return StatusChanged(evse, common.status(payload, "connectorStatus"), plug), {}


def _events(payload: Payload, now: float) -> tuple[Report, Payload]:
    changes = filter(None, map(_status_in, fields.parts(payload.get("eventData"))))
    # An EVSE's status is only a summary of its connectors', so theirs are taken after it.
    ordered = tuple(sorted(changes, key=lambda change: change.plug is not None))
    return StatusesChanged(ordered) if ordered else Heard(), {}


def _status_in(event: Payload) -> StatusChanged | None:
    component, variable = (fields.part(event.get(key)) for key in ("component", "variable"))
    part, evse = fields.choice(component.get("name"), _PARTS), fields.part(component.get("evse"))
    number = 0 if part == "ChargingStation" else fields.integer(evse.get("id"))
    is_status = fields.choice(variable.get("name"), ["AvailabilityState"])
    if not (part and is_status and fields.choice(event.get("actualValue"), common.STATUSES)):
        return None
    words = [fields.text(event.get(key)) for key in ("techCode", "techInfo")]
    status = common.status(event, "actualValue")
    if status.outage:
        status = replace(status, error=", ".join(filter(None, words)) or None)
    plug = (fields.integer(evse.get("connectorId")) or 1) if part == "Connector" else None
    return None if number is None else StatusChanged(number, status, plug)


def _authorize(payload: Payload, now: float) -> tuple[Report, Payload]:
    return CardShown(_card(payload)), _VERDICT


def _card(payload: Payload) -> str | None:
    return common.card(fields.part(payload.get("idToken")).get("idToken"))


def _transaction_event(payload: Payload, now: float) -> tuple[Report, Payload]:
    info, evse = fields.part(payload.get("transactionInfo")), fields.part(payload.get("evse"))
    name = fields.needed(fields.text(info.get("transactionId")), info, "transactionId")
    event = fields.needed(fields.choice(payload.get("eventType"), _STAGES), payload, "eventType")
    stage, samples = _STAGES[event], meter_values.read_samples(payload.get("meterValue"))
    if stage != "running":
        samples = (meter_values.of_start if stage == "started" else meter_values.of_stop)(samples)
    state = fields.choice(info.get("chargingState"), _IS_IDLE)
    by_master = fields.choice(info.get("stoppedReason"), ["MasterPass"])  # who is not its driver
    report = Metered(
        stage,
        fields.integer(evse.get("id")),
        name,
        fields.stamp(payload.get("timestamp")),
        samples,
        stop_cause=common.stop_cause(info.get("stoppedReason"), payload.get("triggerReason")),
        plug=fields.integer(evse.get("connectorId")),
        card=_card(payload),
        has_token=bool(payload.get("idToken")) and not by_master,
        card_type=fields.text(fields.part(payload.get("idToken")).get("type")),
        idle=_IS_IDLE[state] if state else None,
        triggered=fields.choice(payload.get("triggerReason"), ["Trigger"]) is not None,
    )
    return report, _VERDICT if payload.get("idToken") else {}


def _meter_values(payload: Payload, now: float) -> tuple[Report, Payload]:
    samples = meter_values.read_samples(payload.get("meterValue"))
    return Metered("running", fields.integer(payload.get("evseId")), None, None, samples), {}


_NOTICES = (
    Action.cleared_charging_limit,
    Action.firmware_status_notification,
    Action.log_status_notification,
    Action.notify_charging_limit,
    Action.notify_customer_information,
    Action.notify_display_messages,
    Action.notify_monitoring_report,
    Action.notify_report,
    Action.publish_firmware_status_notification,
    Action.report_charging_profiles,
    Action.reservation_status_update,
)

HANDLERS: dict[str, Handler] = {
    Action.boot_notification: _boot,
    Action.heartbeat: common.heartbeat,
    Action.status_notification: _status,
    Action.notify_event: _events,
    Action.authorize: _authorize,
    Action.transaction_event: _transaction_event,
    Action.meter_values: _meter_values,
    Action.security_event_notification: common.security_event,
    Action.data_transfer: common.replying({"status": "UnknownVendorId"}),
    Action.sign_certificate: common.replying({"status": "Rejected"}),
    Action.get_certificate_status: common.replying({"status": "Failed"}),
    Action.get_15118_ev_certificate: common.replying({"status": "Failed", "exiResponse": ""}),
    # "Accepted" would promise a schedule made for these needs. The profile that it has stands.
    Action.notify_ev_charging_needs: common.replying({"status": "Rejected"}),
    Action.notify_ev_charging_schedule: common.replying({"status": "Accepted"}),
    **dict.fromkeys(_NOTICES, common.replying({})),
}
