"""What a simulated charger says, in each version of OCPP."""

import uuid
from dataclasses import dataclass

from app.chargers.simulated.holdings import Payload

Message = tuple[str, Payload]
_TAG = "simulated"


@dataclass
class Charge:
    """A car on a connector, and its transaction."""

    connector: int
    began: float
    wants_kwh: float
    max_a: float
    got_kwh: float = 0.0
    transaction: str | None = None
    sequence: int = 0


@dataclass(frozen=True)
class Make:
    """What a model of charger can do."""

    unit: str = "A"
    max_periods: int = 24
    max_stack_level: int = 8


class Dialect16:
    number = "1.6"
    free, busy = "Available", "Charging"

    def boot(self) -> Message:
        return "BootNotification", {"chargePointVendor": "phasewise", "chargePointModel": _TAG}

    def status(self, connector: int, name: str, time: str) -> Message:
        error = "GroundFailure" if name == "Faulted" else "NoError"
        payload = {"connectorId": connector, "status": name, "errorCode": error, "timestamp": time}
        return "StatusNotification", payload

    def start(self, charge: Charge, wh: int, time: str) -> Message:
        payload = {"connectorId": charge.connector, "idTag": _TAG, "meterStart": wh}
        return "StartTransaction", payload | {"timestamp": time}

    def meter(self, charge: Charge, meter_value: Payload) -> Message:
        samples = [x | {"value": str(x["value"])} for x in meter_value["sampledValue"]]
        values = [meter_value | {"sampledValue": samples}]
        return "MeterValues", {"connectorId": charge.connector, "meterValue": values}

    def stop(self, charge: Charge, wh: int, time: str) -> Message:
        return "StopTransaction", {"meterStop": wh, "timestamp": time}

    def addressed(self, charge: Charge, message: Message) -> Message:
        """Adds the transaction's id, which is not known until its start has been answered."""
        action, payload = message
        if action == "StartTransaction":
            return message
        return action, payload | {"transactionId": int(charge.transaction or -1)}

    def settings(self, make: Make, request: Payload) -> Payload:
        values = {
            "ChargingScheduleAllowedChargingRateUnit": {"A": "Current", "W": "Power"}[make.unit],
            "ChargingScheduleMaxPeriods": str(make.max_periods),
            "ChargeProfileMaxStackLevel": str(make.max_stack_level),
        }
        keys = [key for key in request.get("key", values) if key in values]
        return {
            "configurationKey": [{"key": k, "readonly": True, "value": values[k]} for k in keys]
        }


class Dialect201:
    number = "2.0.1"
    free, busy = "Available", "Occupied"

    def boot(self) -> Message:
        station = {"vendorName": "phasewise", "model": _TAG}
        return "BootNotification", {"reason": "PowerUp", "chargingStation": station}

    def status(self, connector: int, name: str, time: str) -> Message:
        payload = {"evseId": connector, "connectorId": 1, "connectorStatus": name}
        return "StatusNotification", payload | {"timestamp": time}

    def start(self, charge: Charge, wh: int, time: str) -> Message:
        charge.transaction = str(uuid.uuid4())
        action, payload = self._event(charge, "Started", "CablePluggedIn", _register(wh, time))
        return action, payload | {"evse": {"id": charge.connector, "connectorId": 1}}

    def meter(self, charge: Charge, meter_value: Payload) -> Message:
        return self._event(charge, "Updated", "MeterValuePeriodic", meter_value)

    def stop(self, charge: Charge, wh: int, time: str) -> Message:
        return self._event(charge, "Ended", "EVDeparted", _register(wh, time))

    def addressed(self, charge: Charge, message: Message) -> Message:
        return message

    def settings(self, make: Make, request: Payload) -> Payload:
        values = {
            "RateUnit": make.unit,
            "PeriodsPerSchedule": str(make.max_periods),
            "ProfileStackLevel": str(make.max_stack_level),
        }
        results = [
            asked | {"attributeStatus": "Accepted", "attributeValue": values[name]}
            if (name := asked["variable"]["name"]) in values
            else asked | {"attributeStatus": "UnknownVariable"}
            for asked in request["getVariableData"]
        ]
        return {"getVariableResult": results}

    def _event(self, charge: Charge, kind: str, trigger: str, meter_value: Payload) -> Message:
        charge.sequence += 1
        return "TransactionEvent", {
            "eventType": kind,
            "timestamp": meter_value["timestamp"],
            "triggerReason": trigger,
            "seqNo": charge.sequence - 1,
            "transactionInfo": {"transactionId": charge.transaction},
            "meterValue": [meter_value],
        }


DIALECTS: dict[str, Dialect16 | Dialect201] = {"1.6": Dialect16(), "2.0.1": Dialect201()}


def _register(wh: int, time: str) -> Payload:
    return {"timestamp": time, "sampledValue": [{"value": wh}]}
