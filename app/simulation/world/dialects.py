"""What a charger says and understands, in OCPP 1.6 and in 2.0.1."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from app.simulation.contact import Json
from app.simulation.world.outlets import Charge, Outlet
from app.simulation.world.profiles import Profile

Call = tuple[str, Json]

ENERGY, CURRENT = "Energy.Active.Import.Register", "Current.Import"


class Reading(NamedTuple):
    stamp: str
    wh: int
    amps: list[float] | None  # None from a meter that gives no currents


class Dialect(ABC):
    protocol: str
    setting_names: dict[str, str]  # ours, by the protocol's

    def __repr__(self) -> str:
        return self.protocol

    @abstractmethod
    def boot(self) -> Call: ...

    @abstractmethod
    def status(self, outlet: Outlet) -> str: ...

    @abstractmethod
    def status_call(self, number: int, status: str, stamp: str) -> Call: ...

    @abstractmethod
    def authorize(self, tag: str) -> Call: ...

    @abstractmethod
    def event(self, kind: str, outlet: Outlet, charge: Charge, reading: Reading) -> Call:
        """`kind` is start, authorized, sample, or the reason for a stop."""

    @abstractmethod
    def profile(self, payload: Json) -> Profile: ...

    @abstractmethod
    def clearing(self, payload: Json) -> Json:
        """The criteria, under the names of a profile's fields."""

    @staticmethod
    def verdict(answer: Json) -> str | None:
        return (answer.get("idTagInfo") or answer.get("idTokenInfo") or {}).get("status")


class Ocpp16(Dialect):
    protocol = "ocpp1.6"
    setting_names = {  # noqa: RUF012
        "ChargingScheduleAllowedChargingRateUnit": "unit",
        "ChargingScheduleMaxPeriods": "periods",
        "ChargeProfileMaxStackLevel": "levels",
        "MeterValuesSampledData": "measurands",
        "MeterValueSampleInterval": "interval",
    }

    def boot(self) -> Call:
        return "BootNotification", {"chargePointVendor": "simulation", "chargePointModel": "1.6"}

    def status(self, outlet: Outlet) -> str:
        if outlet.charge:
            paused = "SuspendedEV" if outlet.offer_a >= 6 else "SuspendedEVSE"
            return "Charging" if outlet.amps else paused
        return "Preparing" if outlet.car else "Available"

    def status_call(self, number: int, status: str, stamp: str) -> Call:
        said = {"connectorId": number, "errorCode": "NoError", "status": status, "timestamp": stamp}
        return "StatusNotification", said

    def authorize(self, tag: str) -> Call:
        return "Authorize", {"idTag": tag}

    def event(self, kind: str, outlet: Outlet, charge: Charge, reading: Reading) -> Call:
        """The transaction's id is filled in when the call is sent."""
        connector, when = {"connectorId": outlet.number}, {"timestamp": reading.stamp}
        if kind == "start":
            begun = {"idTag": charge.tag, "meterStart": reading.wh}
            return "StartTransaction", connector | begun | when
        if kind != "sample":
            ended = {"transactionId": None, "meterStop": reading.wh, "reason": kind}
            return "StopTransaction", ended | when
        values = [{"measurand": ENERGY, "value": str(reading.wh), "unit": "Wh"}] + [
            {"measurand": CURRENT, "value": f"{amps:.1f}", "unit": "A", "phase": f"L{n}"}
            for n, amps in enumerate(reading.amps or (), start=1)
        ]
        sampled = {"transactionId": None, "meterValue": [when | {"sampledValue": values}]}
        return "MeterValues", connector | sampled

    def profile(self, payload: Json) -> Profile:
        given = payload["csChargingProfiles"]
        return Profile(
            given["chargingProfileId"],
            payload["connectorId"],
            given["chargingProfilePurpose"],
            given["stackLevel"],
            given["chargingSchedule"],
            str(given["transactionId"]) if "transactionId" in given else None,
        )

    def clearing(self, payload: Json) -> Json:
        names = {"id": "id", "connector": "connectorId", "purpose": "chargingProfilePurpose"}
        return {ours: payload.get(theirs) for ours, theirs in names.items()}


class Ocpp201(Dialect):
    protocol = "ocpp2.0.1"
    setting_names = {  # noqa: RUF012
        "RateUnit": "unit",
        "PeriodsPerSchedule": "periods",
        "ProfileStackLevel": "levels",
        "TxUpdatedMeasurands": "measurands",
        "TxUpdatedInterval": "interval",
    }
    _STOPS = {  # noqa: RUF012
        "EVDisconnected": "EVCommunicationLost",
        "Remote": "RemoteStop",
        "DeAuthorized": "Deauthorized",
        "PowerLoss": "AbnormalCondition",
    }

    def boot(self) -> Call:
        station = {"vendorName": "simulation", "model": "2.0.1"}
        return "BootNotification", {"reason": "PowerUp", "chargingStation": station}

    def status(self, outlet: Outlet) -> str:
        return "Occupied" if outlet.car else "Available"

    def status_call(self, number: int, status: str, stamp: str) -> Call:
        said = {"evseId": number, "connectorId": 1, "connectorStatus": status, "timestamp": stamp}
        return "StatusNotification", said

    def authorize(self, tag: str) -> Call:
        return "Authorize", {"idToken": {"idToken": tag, "type": "ISO14443"}}

    def event(self, kind: str, outlet: Outlet, charge: Charge, reading: Reading) -> Call:
        info: Json = {"transactionId": charge.id}
        said: Json = {"timestamp": reading.stamp, "seqNo": charge.events, "transactionInfo": info}
        if kind in self._STOPS:
            info["stoppedReason"] = kind
            stage, trigger, context = "Ended", self._STOPS[kind], "Transaction.End"
        else:
            paused = "SuspendedEV" if outlet.offer_a >= 6 else "SuspendedEVSE"
            state = "Charging" if outlet.amps else paused
            info["chargingState"] = state if charge.tag else "EVConnected"
            stage, trigger, context = "Updated", "MeterValuePeriodic", "Sample.Periodic"
        if kind == "start":
            stage, trigger, context = "Started", "CablePluggedIn", "Transaction.Begin"
            said["evse"] = {"id": outlet.number, "connectorId": 1}
        if kind in ("start", "authorized") and charge.tag:
            trigger = "Authorized"
            token_type = "ISO14443" if charge.by_card else "Central"
            said["idToken"] = {"idToken": charge.tag, "type": token_type}
        values = [{"measurand": ENERGY, "value": reading.wh, "context": context}] + [
            {"measurand": CURRENT, "value": round(amps, 1), "phase": f"L{n}"}
            | {"unitOfMeasure": {"unit": "A"}}
            for n, amps in enumerate(reading.amps or () if kind == "sample" else (), start=1)
        ]
        said["meterValue"] = [{"timestamp": reading.stamp, "sampledValue": values}]
        return "TransactionEvent", {"eventType": stage, "triggerReason": trigger} | said

    def profile(self, payload: Json) -> Profile:
        given = payload["chargingProfile"]
        return Profile(
            given["id"],
            payload["evseId"],
            given["chargingProfilePurpose"],
            given["stackLevel"],
            given["chargingSchedule"][0],
            given.get("transactionId"),
        )

    def clearing(self, payload: Json) -> Json:
        criteria = payload.get("chargingProfileCriteria", {})
        return {
            "id": payload.get("chargingProfileId"),
            "connector": criteria.get("evseId"),
            "purpose": criteria.get("chargingProfilePurpose"),
        }
