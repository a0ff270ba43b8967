"""A charger's firmware: cards, transactions, samples and the service's orders."""

import asyncio
import math
from dataclasses import dataclass
from datetime import datetime

from app.simulation.contact import Json
from app.simulation.world.cars import Car
from app.simulation.world.dialects import CURRENT, ENERGY, Dialect, Ocpp16, Reading
from app.simulation.world.outlets import Charge, Outlet
from app.simulation.world.profiles import Offer, Profiles
from app.simulation.world.scene import HOUR_S, Scene
from app.simulation.world.uplink import Message, Uplink

FREE_TAG = "FREE"
_ROUGHLY_S = 30  # a clock's error, or a message's delay, that hardly moves a price
_LONGEST_DELAY_S = 600  # of a message on a bad network
_ACCEPTED, _REJECTED = {"status": "Accepted"}, {"status": "Rejected"}


@dataclass(frozen=True)
class Model:
    dialect: Dialect
    unit: str  # of the profiles that it takes: A or W
    sample_s: int  # it cannot be changed
    gives_currents: bool
    starts_by_itself: bool  # with no card
    starts_on_cable: bool  # 2.0.1: the transaction begins before the card is shown
    queue_first: bool  # on reconnecting, its queue goes before its statuses
    forgetful: bool


class Charger:
    def __init__(self, scene: Scene, name: str, model: Model, outlets: list[Outlet]) -> None:
        self.name, self.password, self.model, self.outlets = name, "", model, outlets
        self.uplink = Uplink(scene, self, model.dialect.protocol)
        self.profiles = Profiles()
        self.clock_error_s, self.clock_is_stuck = 0.0, False
        self._clock_shown = True  # since it was last set, a reading has come without waiting
        self._heard_s = 0.0  # when a reading last came
        self.forgot_profiles = False  # and has not had all its defaults since
        self._scene, self._dialect = scene, model.dialect
        self._power_cuts, self._network_cuts, self._booted = 0, 0, False
        self._cached_tags: set[str] = set()
        self._statuses: dict[int, str] = {}  # as last posted
        for outlet in outlets:
            outlet.offered, outlet.on_change = self._offer, self._post_status
        scene.spawn(self._beat())

    @property
    def powered(self) -> bool:
        return not self._power_cuts

    # What people do

    def plug_in(self, outlet: Outlet, car: Car) -> None:
        outlet.read_meter()
        outlet.car = car
        outlet.update()
        self._greet_car(outlet)

    def unplug(self, outlet: Outlet) -> None:
        self._stop(outlet, "EVDisconnected")
        outlet.read_meter()
        outlet.car = None
        outlet.update()

    def show_card(self, outlet: Outlet, card: str) -> None:
        car = outlet.car

        def judged(answer: Json) -> None:
            if self._note_verdict(card, answer) and outlet.car is car:
                self._allow(outlet, card, by_card=True)

        if self.uplink.online:
            self.uplink.post(Message(*self._dialect.authorize(card), judged))
        elif self.powered and card in self._cached_tags:
            self._allow(outlet, card, by_card=True)

    # What befalls it

    def cut_network(self) -> None:
        self._network_cuts += 1
        self.uplink.switch_off()

    def restore_network(self) -> None:
        self._network_cuts -= 1
        if self.powered and not self._network_cuts:
            self.uplink.switch_on()

    def cut_power(self) -> None:
        self._power_cuts += 1
        self._booted = False
        self.cut_network()
        if self.model.forgetful:
            for message in self.uplink.queue:
                assert message.charge
                message.charge.messages_lost = True
            self.uplink.queue.clear()
            self.profiles, self.forgot_profiles = Profiles(), True
        for outlet in self.outlets:
            self._stop(outlet, "PowerLoss")

    def restore_power(self) -> None:
        self._power_cuts -= 1
        self.restore_network()
        for outlet in self.outlets:
            self._greet_car(outlet)

    def set_clock(self, error_s: float) -> None:
        if abs(error_s - self.clock_error_s) > 2:
            self._scene.note(self.name, f"its clock is now {error_s:+.0f} s off")
            if abs(error_s - self.clock_error_s) > _ROUGHLY_S:
                self._clock_shown = False
            self.clock_error_s = error_s
            for outlet in self.outlets:
                outlet.update()

    # The service

    def connected(self) -> None:
        queue = self.uplink.queue
        waiting = len(queue)
        self._statuses.clear()
        for outlet in self.outlets:
            self._post_status(outlet)
        if not self.model.queue_first:
            queue.rotate(-waiting)
        if not self._booted:
            queue.appendleft(Message(*self._dialect.boot(), self._take_boot_answer))

    def serve(self, action: str, payload: Json) -> Json | None:
        soon = self._scene.loop.call_soon  # after the answer
        match action:
            case "SetChargingProfile":
                return _ACCEPTED if self._take_profile(payload) else _REJECTED
            case "ClearChargingProfile":
                found = self.profiles.clear(**self._dialect.clearing(payload))
                self._update()
                return _ACCEPTED if found else {"status": "Unknown"}
            case "GetConfiguration":
                known = {key: self._setting(key) for key in payload["key"]}
                keys = [{"key": k, "readonly": True, "value": v} for k, v in known.items() if v]
                return {"configurationKey": keys}
            case "GetVariables":
                return {"getVariableResult": list(map(self._variable, payload["getVariableData"]))}
            case "ChangeConfiguration":
                return _REJECTED
            case "SetVariables":
                [asked] = payload["setVariableData"]
                result = {key: asked[key] for key in ("component", "variable")}
                return {"setVariableResult": [result | {"attributeStatus": "Rejected"}]}
            case "TriggerMessage":
                self._statuses.clear()
                soon(self._update)
                return _ACCEPTED
            case "RemoteStartTransaction" | "RequestStartTransaction":
                outlet = self.outlets[(payload.get("connectorId") or payload["evseId"]) - 1]
                if not outlet.car or (outlet.charge and outlet.charge.tag):
                    return _REJECTED
                soon(self._allow, outlet, payload.get("idTag") or payload["idToken"]["idToken"])
                return _ACCEPTED
            case "RemoteStopTransaction" | "RequestStopTransaction":
                for outlet in self.outlets:
                    if outlet.charge and outlet.charge.id == str(payload["transactionId"]):
                        soon(self._stop, outlet, "Remote")
                        return _ACCEPTED
                return _REJECTED
        return None

    def _take_profile(self, payload: Json) -> bool:
        profile = self._dialect.profile(payload)
        if profile.schedule["chargingRateUnit"] != self.model.unit:
            return False
        if profile.purpose == "TxProfile":
            charge = self.outlets[profile.connector - 1].charge
            if not charge or profile.transaction not in (None, charge.id):
                return False
        self.profiles.set(profile)
        covered = {one.connector for one in self.profiles.held if one.purpose != "TxProfile"}
        self.forgot_profiles &= 0 not in covered and len(covered) < len(self.outlets)
        self._update()
        return True

    def _setting(self, name: str) -> str | None:
        model, is_16 = self.model, isinstance(self._dialect, Ocpp16)
        settings = {
            "unit": {"A": "Current", "W": "Power"}[model.unit] if is_16 else model.unit,
            "periods": "8",
            "levels": "4",
            "measurands": f"{ENERGY},{CURRENT}" if model.gives_currents else ENERGY,
            "interval": str(model.sample_s),
        }
        return settings.get(self._dialect.setting_names.get(name, ""))

    def _variable(self, asked: Json) -> Json:
        if value := self._setting(asked["variable"]["name"]):
            return asked | {"attributeStatus": "Accepted", "attributeValue": value}
        return asked | {"attributeStatus": "UnknownVariable"}

    def _take_boot_answer(self, answer: Json) -> None:
        self._booted = True
        self._take_time(answer)

    def _take_time(self, answer: Json) -> None:
        if not self.clock_is_stuck:
            told = datetime.fromisoformat(answer["currentTime"]).timestamp()
            self.set_clock(told - self._scene.start - self._scene.now_s())

    async def _beat(self) -> None:
        while True:
            await asyncio.sleep(HOUR_S)
            self.uplink.post(Message("Heartbeat", {}, self._take_time))

    # Transactions

    def _greet_car(self, outlet: Outlet) -> None:
        if self.model.starts_by_itself:
            self._allow(outlet, FREE_TAG)
        elif self.model.starts_on_cable and self.powered and outlet.car and not outlet.charge:
            self._start(outlet, outlet.car, None, by_card=False)

    def _allow(self, outlet: Outlet, tag: str, by_card: bool = False) -> None:
        if not (self.powered and outlet.car):
            return
        if outlet.charge is None:
            self._start(outlet, outlet.car, tag, by_card=by_card)
        elif outlet.charge.tag is None:
            outlet.charge.tag, outlet.charge.by_card = tag, by_card
            self._post_event("authorized", outlet, outlet.charge)
            outlet.update()

    def _start(self, outlet: Outlet, car: Car, tag: str | None, *, by_card: bool) -> None:
        is_16 = isinstance(self._dialect, Ocpp16)
        name = None if is_16 else f"tx-{outlet.read_meter()}-{len(outlet.charges) + 1}"
        outlet.charge = charge = Charge(car, name, self._clock(), [], tag=tag, by_card=by_card)
        outlet.charges.append(charge)
        self._post_event("start", outlet, charge)
        outlet.update()
        self._scene.spawn(self._sample(outlet, charge))

    def _stop(self, outlet: Outlet, reason: str) -> None:
        if charge := outlet.charge:
            self._post_event(reason, outlet, charge)
            outlet.charge = None
            self.profiles.clear(connector=outlet.number, purpose="TxProfile")
            outlet.update()

    async def _sample(self, outlet: Outlet, charge: Charge) -> None:
        await asyncio.sleep(min(self.model.sample_s, 60))
        while outlet.charge is charge:
            self._post_event("sample", outlet, charge)
            await asyncio.sleep(self.model.sample_s)

    def _post_event(self, kind: str, outlet: Outlet, charge: Charge) -> None:
        reading = self._scene.now_s(), outlet.read_meter()
        amps = [*outlet.amps, 0.0, 0.0, 0.0][: 3 if len(outlet.wiring) == 3 else 1]
        shown = Reading(self._stamp(), reading[1], amps if self.model.gives_currents else None)
        call = self._dialect.event(kind, outlet, charge, shown)
        charge.readings.append(reading)
        charge.events += 1
        error_s, heard_s = self.clock_error_s, self._heard_s

        def answered(answer: Json) -> None:
            charge.reported.append(reading)
            self._note_dating(charge, reading[0], error_s, heard_s)
            if "transactionId" in answer:
                charge.id = str(answer["transactionId"])
            judged = kind in ("start", "authorized") and self._dialect.verdict(answer)
            tag = charge.tag
            if judged and tag and not self._note_verdict(tag, answer) and outlet.charge is charge:
                self._stop(outlet, "DeAuthorized")

        self.uplink.post(Message(*call, answered, charge))

    def _note_dating(self, charge: Charge, taken_s: float, error_s: float, heard_s: float) -> None:
        """Until a clock that was set has been seen, nobody can tell its error from a delay."""
        self._heard_s = now_s = self._scene.now_s()
        if self._clock_shown:
            return
        if now_s > taken_s + _ROUGHLY_S:
            charge.undated_s += (min(heard_s, taken_s - _LONGEST_DELAY_S), now_s)
            return
        if -_LONGEST_DELAY_S <= error_s < -_ROUGHLY_S:
            charge.undated_s += (taken_s + error_s, now_s)
        self._clock_shown = True

    def _note_verdict(self, tag: str, answer: Json) -> bool:
        accepted = self._dialect.verdict(answer) == "Accepted"
        (self._cached_tags.add if accepted else self._cached_tags.discard)(tag)
        return accepted

    def _offer(self, outlet: Outlet) -> tuple[Offer, float]:
        if not (outlet.charge and outlet.charge.tag):
            return Offer(0, 3), math.inf
        began = outlet.charge.began_clock
        offer, lasts_s = self.profiles.offer(outlet.number, self._clock(), began, outlet.volts)
        return offer or Offer(outlet.rating_a, 3), lasts_s

    def _post_status(self, outlet: Outlet) -> None:
        status = self._dialect.status(outlet)
        if self._statuses.get(outlet.number) != status:
            self._statuses[outlet.number] = status
            call = self._dialect.status_call(outlet.number, status, self._stamp())
            self.uplink.post(Message(*call))

    def _update(self) -> None:
        for outlet in self.outlets:
            outlet.update(by_order=True)

    def _clock(self) -> float:
        return self._scene.start + self._scene.now_s() + self.clock_error_s

    def _stamp(self) -> str:
        return self._scene.stamp(self._scene.now_s() + self.clock_error_s)
