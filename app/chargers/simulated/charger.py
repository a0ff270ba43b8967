"""A simulated charger: it holds profiles, feeds cars by them, and queues what it cannot send."""

import asyncio
import math
from collections import deque
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from itertools import pairwise
from typing import Literal

from app.chargers.simulated import settings
from app.chargers.simulated.dialects import DIALECTS, Charge, Message, flawed
from app.chargers.simulated.habits import Car, Make
from app.chargers.simulated.holdings import HeldProfile, Holdings, Offer, Payload
from app.chargers.simulated.wire import Wire
from app.site.model import Site
from app.site.wiring import LINES, kw_per_amp, legs_of

# "hush" takes the profile and sends no answer; "ignore" does neither.
Conduct = Literal["accept", "reject", "hush", "ignore"]
_SPIKE_WH = 500_000


async def _obey(profile: HeldProfile) -> Conduct:
    return "accept"


class SimulatedCharger:
    def __init__(
        self, site: Site, name: str, key: str, version: str, now: Callable[[], float]
    ) -> None:
        self.name, self.key, self.slots = name, key, site.chargers[name]
        self.dialect = DIALECTS[version]
        self.make = Make()
        self.clock_error_s = 0.0
        self.conduct: Callable[[HeldProfile], Awaitable[Conduct]] = _obey
        self.on_change: Callable[[], None] = lambda: None  # of its profiles or its cars
        self._slots = site.slots_of(name)
        self._phase_kw = [kw_per_amp(legs_of(s.phase, 1), site.spec.voltage) for s in self._slots]
        self.holdings = Holdings([1000 * kw for kw in self._phase_kw])
        self.settings = settings.Settings()
        self.charges: dict[int, Charge] = {}  # by connector
        self.invalid_frames: list[str] = []
        self.wire: Wire | None = None
        self.follow_ups: set[asyncio.Task[None]] = set()  # what it does after an answer
        self._now = now
        self._register_kwh = [1000.0] * len(self.slots)
        self._fed_until = now()
        self._booted = False
        self._queue: deque[tuple[Charge, Message]] = deque()
        self._sending = asyncio.Lock()

    @property
    def online(self) -> bool:
        return self.wire is not None and self.wire.is_open

    def clock(self) -> float:
        return self._now() + self.clock_error_s

    def time(self) -> str:
        return datetime.fromtimestamp(self.clock(), UTC).isoformat(timespec="milliseconds")

    def limit_a(self, connector: int = 1, ahead_s: float = 0, *, new_car: bool = False) -> float:
        """What the car on a connector may draw; with no car there, what one would."""
        return min(self._offer(connector, ahead_s, new_car).amps, self._slots[connector - 1].max_a)

    def legs(self, connector: int = 1, *, new_car: bool = False) -> tuple[str, ...]:
        """The site's lines that the car on a connector is joined to, or that any car could be."""
        offer, charge = self._offer(connector, 0, new_car), self.charges.get(connector)
        wired: str = self._slots[connector - 1].phase
        if len(wired) == 3 and offer.phases == 1 and self.make.switches != "none":
            picks = self.make.switches == "any_line"
            wired = wired[(offer.phase_to_use or 3) - 1 if picks else 0]  # its own pick is L3
        return legs_of(wired, charge.car.phases if charge and not new_car else 3)

    def _offer(self, connector: int, ahead_s: float, new_car: bool) -> Offer:
        charge, moment = self.charges.get(connector), self.clock() + ahead_s
        began = charge.began if charge and charge.running and not new_car else moment
        offer = self.holdings.offer(connector, moment, began, new_car=new_car or not charge)
        if charge and not new_car and self.make.unit == "W" and not self.make.divides_watts:
            return offer._replace(
                amps=offer.amps * offer.phases / min(offer.phases, charge.car.phases)
            )
        return offer

    def draw_a(self, connector: int = 1, ahead_s: float = 0) -> float:
        charge = self.charges.get(connector)
        if not (charge and charge.running):
            return 0.0
        powered_s = self._now() + ahead_s - min(charge.powered_since, self._now() + ahead_s)
        missing_kwh = charge.wants_kwh - charge.got_kwh
        amps = charge.car.draw_a(self.limit_a(connector, ahead_s), powered_s, missing_kwh)
        return min(amps, charge.max_a)

    async def connect(self, url: str) -> None:
        version, invalid = self.dialect.number, self.invalid_frames
        old, self.wire = (
            self.wire,
            await Wire.open(url, self.name, self.key, version, self.serve, invalid),
        )
        if old and not old.is_open:
            await old.close()
        await self.greet()

    async def greet(self) -> None:
        """What it says on a new link."""
        if not self._booted:
            await self._call(self.dialect.boot())
            self._booted = True
        await self._flush()
        for connector in range(1, len(self.slots) + 1):
            await self._send_state(connector)

    async def disconnect(self) -> None:
        if self.wire:
            await self.wire.close()

    async def lose_power(self) -> None:
        """Its profiles are gone, and it boots at the next `connect`."""
        await self.disconnect()
        self._feed()
        self.holdings.profiles, self._booted = [], False
        self.on_change()

    async def plug_in(
        self,
        energy_kwh: float = math.inf,
        max_kw: float | None = None,
        connector: int = 1,
        car: Car | None = None,
    ) -> Charge:
        car = car or Car()
        phases = len(legs_of(self._slots[connector - 1].phase, car.phases))
        max_a = (max_kw or math.inf) / phases / self._phase_kw[connector - 1]
        charge = Charge(connector, self.clock(), energy_kwh, max_a, car=car, running=False)
        self._feed()
        self.charges[connector] = charge
        await (self._send_state if self.make.waits_for_start else self._start)(connector)
        return self.charges.get(connector, charge)

    async def report(self) -> None:
        """Sends each car's meter values."""
        self._feed()
        make = self.make
        for connector, charge in [(n, c) for n, c in self.charges.items() if c.running]:
            wh = self._wh(connector)
            samples: list[Payload] = [{"value": self._shown_wh(charge)}]
            if make.measures_current:
                samples += self._currents(connector)
            message = self.dialect.meter(
                charge, {"timestamp": self.time(), "sampledValue": samples}
            )
            for _ in range(1 + make.repeats):
                await self._tell(charge, message)
            if make.clock_samples:
                with suppress(ConnectionError):
                    await self._call(self.dialect.clock_sample(connector, wh, self.time()))
        await self._stop_the_unpowered()

    async def unplug(self, connector: int = 1) -> Charge:
        self._feed()
        charge = self.charges.pop(connector)
        if self.make.free_before_stop:
            await self._send_state(connector)
        await self._stop(charge, "EVDisconnected")
        return charge

    async def restart_meter(self, connector: int = 1) -> None:
        """Its register goes back to zero, just after a sample."""
        await self.report()
        self._register_kwh[connector - 1] = 0.0
        if charge := self.charges.get(connector):
            charge.start_wh, charge.sampled_wh = 0, []

    async def send_status(self, name: str, connector: int = 1) -> None:
        with suppress(ConnectionError):
            await self._call(self.dialect.status(connector, name, self.time()))

    async def serve(self, action: str, request: Payload) -> Payload | None:
        if action in settings.ACTIONS:
            return self.settings.serve(self.make, action, request)
        if action == "SetChargingProfile":
            return await self._set_profile(HeldProfile.read(request))
        if action == "ClearChargingProfile":
            if not self.make.clears_profiles:
                return None
            self._feed()
            cleared = self.holdings.clear(request)
            self.on_change()
            return {"status": "Accepted" if cleared else "Unknown"}
        if action == "UnlockConnector":
            return {"status": "Unlocked"}
        if action == "DataTransfer":
            return {"status": "Accepted", "data": request.get("data", "")}
        if deed := self._deed(action, request):
            self._follow_up(deed)
        return {"status": "Accepted" if deed else "Rejected"}

    def _deed(self, action: str, request: Payload) -> Coroutine[None, None, None] | None:
        """What a trigger, a reset, a remote start or a remote stop asks for, if it can be done."""
        connector = request.get("evse", {}).get("id") or request.get("evseId")
        connector = connector or request.get("connectorId", 0)
        if action == "TriggerMessage":
            return self._send_state(connector or 1)
        if action == "Reset":
            return self.lose_power()
        if action.endswith("StartTransaction"):
            waiting = connector in self.charges and not self.charges[connector].running
            if waiting:
                card = request.get("idTag") or request["idToken"]["idToken"]
                self.charges[connector].car = replace(self.charges[connector].car, card=card)
            return self._start(connector) if waiting else None
        for charge in self.charges.values():
            if charge.running and charge.transaction == str(request.get("transactionId")):
                return self._stop(charge, "Remote")
        return None

    def _follow_up(self, deed: Coroutine[None, None, None]) -> None:
        task = asyncio.create_task(deed)
        self.follow_ups.add(task)
        task.add_done_callback(self.follow_ups.discard)

    async def _set_profile(self, profile: HeldProfile) -> Payload | None:
        conduct = await self.conduct(profile)
        if conduct == "reject" or not self._can_hold(profile):
            return {"status": "Rejected"}
        if conduct != "ignore":
            self._feed()
            self.holdings.set(profile)
            self.on_change()
            if self.make.stops_at_zero:
                self._follow_up(self._stop_the_unpowered())
        return {"status": "Accepted"} if conduct == "accept" else None

    def _can_hold(self, profile: HeldProfile) -> bool:
        charge, make = self.charges.get(profile.connector), self.make
        if profile.purpose == "TxProfile" and not (
            charge and charge.running and charge.transaction == profile.transaction
        ):
            return False
        kind = "Relative" if profile.start is None else "Absolute"
        known = (
            kind in make.kinds and profile.purpose in make.purposes and profile.unit == make.unit
        )
        fits = len(profile.periods) <= make.max_periods
        if make.needs_three_phases and profile.periods[0].get("numberPhases", 3) != 3:
            return False
        if "phaseToUse" in profile.periods[0] and not settings.says_it_picks_a_line(make):
            return False
        return known and fits and profile.stack_level <= make.max_stack_level

    async def _start(self, connector: int) -> None:
        self._feed()
        if (old := self.charges.get(connector)) is None or old.running:
            return
        wh = self._wh(connector)
        old.sampled_wh = []
        charge = self.charges[connector] = replace(
            old, began=self.clock(), transaction=None, sequence=0, running=True, start_wh=wh
        )
        self.on_change()
        await self._tell(charge, self.dialect.start(charge, wh, self.time()))
        await self._send_state(connector)
        await self._stop_the_unpowered()

    async def _stop(self, charge: Charge, reason: str) -> None:
        self._feed()
        if charge.running:
            charge.running = False
            self.holdings.end_transaction(charge.connector)
            self.on_change()
            wh = self._wh(charge.connector)
            await self._tell(charge, self.dialect.stop(charge, wh, self.time(), reason))
        await self._send_state(charge.connector)

    async def _stop_the_unpowered(self) -> None:
        for charge in list(self.charges.values()) if self.make.stops_at_zero else ():
            if charge.running and not self.limit_a(charge.connector):
                await self._stop(charge, "Other")

    def _feed(self) -> None:
        """Lets the cars draw up to now, under the profiles that were held until now."""
        now = self._now()
        since, self._fed_until = self._fed_until, now
        changes = [moment - self.clock_error_s for moment in self.holdings.changes()]
        moments = [since, *(moment for moment in changes if since < moment < now), now]
        for charge in self.charges.values() if since < now else ():
            for start, end in pairwise(moments):
                ahead_s = (start + end) / 2 - now
                powered = charge.running and self.limit_a(charge.connector, ahead_s) > 0
                charge.powered_since = min(charge.powered_since, start) if powered else math.inf
                per_amp_kw = self._phase_kw[charge.connector - 1] * len(self.legs(charge.connector))
                kw = per_amp_kw * self.draw_a(charge.connector, ahead_s)
                kwh = min(kw * (end - start) / 3600, charge.wants_kwh - charge.got_kwh)
                charge.got_kwh += kwh
                self._register_kwh[charge.connector - 1] += kwh

    def _currents(self, connector: int) -> list[Payload]:
        wired, amps = self._slots[connector - 1].phase, round(self.draw_a(connector), 1)
        if len(wired) < 3:
            return [{"measurand": "Current.Import", "value": amps}]
        used = self.legs(connector)
        return [
            {"measurand": "Current.Import", "phase": f"L{number}", "value": amps * (line in used)}
            for number, line in enumerate(LINES if self.make.rotates_samples else wired, start=1)
        ]

    def _shown_wh(self, charge: Charge) -> int:
        make, sampled = self.make, charge.sampled_wh
        sampled.append(self._wh(charge.connector))
        if make.spike_every and len(sampled) % make.spike_every == 0:
            return sampled[-1] + _SPIKE_WH
        caught_up = len(sampled) > make.samples_behind
        wh = sampled[-1 - make.samples_behind] if caught_up else charge.start_wh
        return wh - charge.start_wh * make.counts_from_zero

    def _wh(self, connector: int) -> int:
        return round(1000 * self._register_kwh[connector - 1])

    async def _send_state(self, connector: int) -> None:
        charge, dialect = self.charges.get(connector), self.dialect
        with_car = dialect.busy if charge and charge.running else dialect.waiting
        await self.send_status(with_car if charge else dialect.free, connector)

    async def _call(self, message: Message) -> Payload:
        if self.wire is None:
            raise ConnectionError("it has never connected")
        return await self.wire.call(*(flawed(message) if self.make.sloppy else message))

    async def _tell(self, charge: Charge, message: Message) -> None:
        self._queue.append((charge, message))
        await self._flush()

    async def _flush(self) -> None:
        async with self._sending:
            with suppress(ConnectionError):
                while self._queue and self.online:
                    charge, message = self._queue[0]
                    answer = await self._call(self.dialect.addressed(charge, message))
                    charge.transaction = charge.transaction or str(answer["transactionId"])
                    self._queue.popleft()
