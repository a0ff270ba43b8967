"""Our orders as 2.0.1 calls, and the settings that come back."""

from ocpp.v201.enums import Action

from app.chargers.model import orders
from app.chargers.model.capabilities import Capabilities, Setting
from app.chargers.ocpp import common, fields, profiles
from app.chargers.ocpp.fields import Payload

_VARIABLES: dict[Setting, tuple[str, str]] = {
    "unit": ("SmartChargingCtrlr", "RateUnit"),
    "max_periods": ("SmartChargingCtrlr", "PeriodsPerSchedule"),
    "max_stack_level": ("SmartChargingCtrlr", "ProfileStackLevel"),
    "measurands": ("SampledDataCtrlr", "TxUpdatedMeasurands"),
    "sample_interval_s": ("SampledDataCtrlr", "TxUpdatedInterval"),
    "three_to_one": ("SmartChargingCtrlr", "Phases3to1"),
    "picks_line": ("SmartChargingCtrlr", "ACPhaseSwitchingSupported"),
    "rotations": ("ChargingStation", "PhaseRotation"),
}


def write_order(order: orders.Order) -> tuple[str, Payload]:
    match order:
        case orders.SetLimit():
            return Action.set_charging_profile, _profile(order)
        case orders.SweepDefaults():
            return _clear({"chargingProfilePurpose": "TxDefaultProfile"})
        case orders.SweepTransactionProfiles(connector):
            return _clear({"evseId": connector, "chargingProfilePurpose": "TxProfile"})
        case orders.ClearOwnProfile(connector):
            number = profiles.profile_id(connector, default=False)
            return Action.clear_charging_profile, {"chargingProfileId": number}
        case orders.ReadSettings(names, connectors):
            asked = [_variable(name) for name in names]
            asked += [
                _variable("rotations") | {"component": {"name": "EVSE", "evse": {"id": number}}}
                for number in range(1, connectors + 1)
                if "rotations" in names
            ]
            return Action.get_variables, {"getVariableData": asked}
        case orders.ChangeSetting(name, value):
            change = _variable(name) | {"attributeValue": value}
            return Action.set_variables, {"setVariableData": [change]}
        case orders.AskStatus(connector):
            evse = {"id": connector, "connectorId": 1}
            return Action.trigger_message, {"requestedMessage": "StatusNotification", "evse": evse}
        case orders.AskTransaction(connector):
            evse = {"id": connector}
            return Action.trigger_message, {"requestedMessage": "TransactionEvent", "evse": evse}
        case orders.StartCharge(connector, card, card_type):
            token = {"idToken": card, "type": card_type}
            request = {"evseId": connector, "remoteStartId": order.number, "idToken": token}
            return Action.request_start_transaction, request
        case orders.StopCharge():
            return Action.request_stop_transaction, {"transactionId": order.transaction}
        case orders.Requested(command="unlock"):
            return Action.unlock_connector, {"evseId": order.connector, "connectorId": order.plug}
        case orders.Requested(command="reset"):
            return Action.reset, {"type": "Immediate"}
        case orders.Requested():
            return write_order(order.as_own())


def read_settings(payload: Payload) -> Capabilities:
    values: dict[Setting, object] = {}
    for result in fields.parts(payload.get("getVariableResult")):
        if not fields.choice(result.get("attributeStatus"), ["Accepted"]):
            continue
        said, value = fields.part(result.get("variable")).get("name"), result.get("attributeValue")
        name = next((n for n, (_, key) in _VARIABLES.items() if fields.choice(said, [key])), None)
        if name == "rotations":  # gathered into the list that 1.6 has
            evse = fields.part(fields.part(result.get("component")).get("evse")).get("id")
            value = f"{values.get(name, '')},{fields.integer(evse) or 0}.{fields.text(value)}"
        if name:
            values[name] = value
    return common.settings(values)


def _variable(name: Setting) -> Payload:
    component, variable = _VARIABLES[name]
    return {"component": {"name": component}, "variable": {"name": variable}}


def _clear(criteria: Payload) -> tuple[str, Payload]:
    return Action.clear_charging_profile, {"chargingProfileCriteria": criteria}


def _profile(order: orders.SetLimit) -> Payload:
    number = profiles.profile_id(order.connector, default=not order.transaction)
    line = {"phaseToUse": order.phasing.conductor} if order.phasing.conductor else {}
    profile = {
        "id": number,
        **({"transactionId": order.transaction} if order.transaction else {}),
        **profiles.heading(order, charger_max="ChargingStationMaxProfile"),
        "chargingSchedule": [{"id": number, **profiles.schedule(order, line)}],
    }
    evse = 0 if order.form.whole_charger else order.connector
    return {"evseId": evse, "chargingProfile": profile}
