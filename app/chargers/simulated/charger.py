"""A simulated charger: it holds profiles, feeds cars by them, and queues what it cannot send."""

import asyncio
import math
from collections import deque
from collections.abc import Awaitable, Callable
from contextlib import suppress
from datetime import UTC, datetime
from itertools import pairwise
from typing import Literal

from app.chargers.simulated.dialects import DIALECTS, Charge, Make, Message
from app.chargers.simulated.holdings import HeldProfile, Holdings, Payload
from app.chargers.simulated.wire import Wire
from app.site.model import Site

# "hush" takes the profile and sends no answer; "ignore" does neither.
Conduct = Literal["accept", "reject", "hush", "ignore"]
_LEAST_A = 6  # a car draws nothing on less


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
        self.holdings = Holdings(site.spec.voltage)
        self.charges: dict[int, Charge] = {}  # by connector
        self.invalid_frames: list[str] = []
        self.wire: Wire | None = None
        self._site, self._now = site, now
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
        charge, moment = self.charges.get(connector), self.clock() + ahead_s
        began = charge.began if charge and not new_car else moment
        amps = self.holdings.limit_a(connector, moment, began, new_car=new_car or not charge)
        return min(amps, self._site.to_amps(self._site.slots[self.slots[connector - 1]].max_kw))

    async def connect(self, url: str) -> None:
        version, invalid = self.dialect.number, self.invalid_frames
        old, self.wire = (
            self.wire,
            await Wire.open(url, self.name, self.key, version, self.serve, invalid),
        )
        if old and not old.is_open:
            await old.close()
        if not self._booted:
            await self.wire.call(*self.dialect.boot())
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
        self, energy_kwh: float = math.inf, max_kw: float | None = None, connector: int = 1
    ) -> Charge:
        self._feed()
        max_a = self._site.to_amps(max_kw or math.inf)
        charge = self.charges[connector] = Charge(connector, self.clock(), energy_kwh, max_a)
        self.on_change()
        await self._tell(charge, self.dialect.start(charge, self._wh(connector), self.time()))
        await self._send_state(connector)
        return charge

    async def report(self) -> None:
        """Sends each car's meter values."""
        self._feed()
        for connector, charge in list(self.charges.items()):
            current = {"measurand": "Current.Import", "value": round(self._draw_a(charge, 0), 1)}
            samples = [{"value": self._wh(connector)}, current]
            meter_value = {"timestamp": self.time(), "sampledValue": samples}
            await self._tell(charge, self.dialect.meter(charge, meter_value))

    async def unplug(self, connector: int = 1) -> Charge:
        self._feed()
        charge = self.charges.pop(connector)
        self.holdings.end_transaction(connector)
        self.on_change()
        await self._tell(charge, self.dialect.stop(charge, self._wh(connector), self.time()))
        await self._send_state(connector)
        return charge

    async def send_status(self, name: str, connector: int = 1) -> None:
        if self.wire:
            with suppress(ConnectionError):
                await self.wire.call(*self.dialect.status(connector, name, self.time()))

    async def serve(self, action: str, request: Payload) -> Payload | None:
        if action in ("GetConfiguration", "GetVariables"):
            return self.dialect.settings(self.make, request)
        if action == "ClearChargingProfile":
            self._feed()
            cleared = self.holdings.clear(request)
            self.on_change()
            return {"status": "Accepted" if cleared else "Unknown"}
        profile = HeldProfile.read(request)
        conduct = await self.conduct(profile)
        if conduct == "reject" or not self._can_hold(profile):
            return {"status": "Rejected"}
        if conduct != "ignore":
            self._feed()
            self.holdings.set(profile)
            self.on_change()
        return {"status": "Accepted"} if conduct == "accept" else None

    def _can_hold(self, profile: HeldProfile) -> bool:
        charge, make = self.charges.get(profile.connector), self.make
        if profile.purpose == "TxProfile" and not (
            charge and charge.transaction and charge.transaction == profile.transaction
        ):
            return False
        fits = len(profile.periods) <= make.max_periods and profile.unit == make.unit
        return fits and profile.stack_level <= make.max_stack_level

    def _draw_a(self, charge: Charge, ahead_s: float) -> float:
        amps = self.limit_a(charge.connector, ahead_s)
        hungry = charge.got_kwh < charge.wants_kwh - 1e-9
        return min(amps, charge.max_a) if hungry and amps >= _LEAST_A - 1e-6 else 0.0

    def _feed(self) -> None:
        """Lets the cars draw up to now, under the profiles that were held until now."""
        now = self._now()
        since, self._fed_until = self._fed_until, now
        changes = [moment - self.clock_error_s for moment in self.holdings.changes()]
        moments = [since, *(moment for moment in changes if since < moment < now), now]
        for charge in self.charges.values() if since < now else ():
            for start, end in pairwise(moments):
                kw = self._site.to_kw(self._draw_a(charge, (start + end) / 2 - now))
                kwh = min(kw * (end - start) / 3600, charge.wants_kwh - charge.got_kwh)
                charge.got_kwh += kwh
                self._register_kwh[charge.connector - 1] += kwh

    def _wh(self, connector: int) -> int:
        return round(1000 * self._register_kwh[connector - 1])

    async def _send_state(self, connector: int) -> None:
        busy = connector in self.charges
        await self.send_status(self.dialect.busy if busy else self.dialect.free, connector)

    async def _tell(self, charge: Charge, message: Message) -> None:
        self._queue.append((charge, message))
        await self._flush()

    async def _flush(self) -> None:
        async with self._sending:
            with suppress(ConnectionError):
                while self._queue and self.wire and self.online:
                    charge, message = self._queue[0]
                    answer = await self.wire.call(*self.dialect.addressed(charge, message))
                    charge.transaction = charge.transaction or str(answer["transactionId"])
                    self._queue.popleft()
