"""Our orders as 1.6 calls, and the settings that come back."""

from ocpp.v16.enums import Action

from app.chargers.model import orders
from app.chargers.model.capabilities import Capabilities, Setting
from app.chargers.ocpp import common, fields, profiles
from app.chargers.ocpp.fields import Payload

_KEYS: dict[Setting, str] = {
    "unit": "ChargingScheduleAllowedChargingRateUnit",
    "max_periods": "ChargingScheduleMaxPeriods",
    "max_stack_level": "ChargeProfileMaxStackLevel",
    "measurands": "MeterValuesSampledData",
    "sample_interval_s": "MeterValueSampleInterval",
    "three_to_one": "ConnectorSwitch3to1PhaseSupported",
    "rotations": "ConnectorPhaseRotation",
}


def write_order(order: orders.Order) -> tuple[str, Payload]:
    match order:
        case orders.SetLimit():
            return Action.set_charging_profile, _profile(order)
        case orders.SweepDefaults():
            return Action.clear_charging_profile, {"chargingProfilePurpose": "TxDefaultProfile"}
        case orders.SweepTransactionProfiles(connector):
            criteria = {"connectorId": connector, "chargingProfilePurpose": "TxProfile"}
            return Action.clear_charging_profile, criteria
        case orders.ClearOwnProfile(connector):
            number = profiles.profile_id(connector, default=False)
            return Action.clear_charging_profile, {"id": number}
        case orders.ReadSettings(names):
            return Action.get_configuration, {"key": [_KEYS[name] for name in names]}
        case orders.ChangeSetting(name, value):
            return Action.change_configuration, {"key": _KEYS[name], "value": value}
        case orders.AskStatus(connector):
            request = {"requestedMessage": "StatusNotification", "connectorId": connector}
            return Action.trigger_message, request
        case orders.AskTransaction(connector):
            request = {"requestedMessage": "MeterValues", "connectorId": connector}
            return Action.trigger_message, request
        case orders.StartCharge(connector, card):
            request = {"connectorId": connector, "idTag": card}
            return Action.remote_start_transaction, request
        case orders.StopCharge():
            return Action.remote_stop_transaction, {"transactionId": int(order.transaction)}
        case orders.Requested(command="unlock"):
            return Action.unlock_connector, {"connectorId": order.connector}
        case orders.Requested(command="reset"):
            return Action.reset, {"type": "Soft"}
        case orders.Requested(command="refresh"):
            return Action.trigger_message, {"requestedMessage": "StatusNotification"}
        case orders.Requested():
            return write_order(order.as_own())


def read_settings(payload: Payload) -> Capabilities:
    items = {
        name: item
        for item in fields.parts(payload.get("configurationKey"))
        for name, key in _KEYS.items()
        if fields.choice(item.get("key"), [key])
    }
    read_only = [name for name, item in items.items() if item.get("readonly") in (True, "true")]
    return common.settings({name: item.get("value") for name, item in items.items()}, read_only)


def _profile(order: orders.SetLimit) -> Payload:
    profile = {
        "chargingProfileId": profiles.profile_id(order.connector, default=not order.transaction),
        **({"transactionId": int(order.transaction)} if order.transaction else {}),
        **profiles.heading(order, charger_max="ChargePointMaxProfile"),
        "chargingSchedule": profiles.schedule(order, {}),
    }
    connector = 0 if order.form.whole_charger else order.connector
    return {"connectorId": connector, "csChargingProfiles": profile}
