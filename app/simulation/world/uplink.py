"""A charger's link to the service: dialling, one call at a time, its queue, and a bad network."""

import asyncio
import itertools
import json
import math
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Protocol

from app.simulation.contact import Json, Socket
from app.simulation.world.outlets import Charge
from app.simulation.world.scene import Scene

DEAD_SOCKET_S = 45  # after this long, the service's web server closes a silent socket
_ANSWER_WITHIN_S = 30
_FIRST_REDIAL_S, _LONGEST_REDIAL_S = 5, 240
_SET_UP_S = 20  # from a new socket until the service can have sent its limits
_RETRIED_WITHIN_S = 90  # the manual: a failed profile is tried again at least once a minute


@dataclass(eq=False)
class Message:
    action: str
    payload: Json
    on_answer: Callable[[Json], None] = lambda _: None
    charge: Charge | None = None  # a transaction's message is kept until it is answered


class Station(Protocol):
    name: str
    password: str

    def connected(self) -> None: ...

    def serve(self, action: str, payload: Json) -> Json | None:
        """None for an action that it does not know."""


class Uplink:
    def __init__(self, scene: Scene, station: Station, protocol: str) -> None:
        self.queue: deque[Message] = deque()
        self.troubles: list[str] = []  # the names of the faults that act on it now
        self.offline_since_s: float | None = 0.0
        self._unsteerable_s = 0.0, math.inf  # the latest such spell
        self._scene, self._station, self._protocol = scene, station, protocol
        self._dice, self._ids = scene.dice(f"network {station.name}"), itertools.count(1)
        self._socket: Socket | None = None
        self._task: asyncio.Task[None] | None = None
        self._has_mail = asyncio.Event()
        self._awaited: tuple[str, Message, asyncio.Future[bool]] | None = None
        self._clear_at_s = {"in": 0.0, "out": 0.0}  # frames keep their order

    @property
    def online(self) -> bool:
        return self._socket is not None

    @property
    def unsteerable_since_s(self) -> float | None:
        """None if the service has had the time to give it any limit."""
        since_s, until_s = self._unsteerable_s
        return since_s if self._scene.now_s() < until_s else None

    def post(self, message: Message) -> None:
        if self.online or message.charge:
            self.queue.append(message)
            self._has_mail.set()

    def begin(self, trouble: str) -> None:
        self.troubles.append(trouble)
        self._review()

    def end(self, trouble: str) -> None:
        self.troubles.remove(trouble)
        self._review(_RETRIED_WITHIN_S)

    def switch_on(self) -> None:
        self._task = self._task or self._scene.spawn(self._keep_connected())

    def switch_off(self) -> None:
        """Without a word to the service."""
        if self._task:
            self._task.cancel()
        if self._socket:
            self._scene.loop.call_later(DEAD_SOCKET_S, self._socket.close)
        self._task = None
        self._went_offline()

    def _review(self, steerable_in_s: float = _SET_UP_S) -> None:
        now_s, since_s = self._scene.now_s(), self.unsteerable_since_s
        if not self.online or {"lost_messages", "late_messages"}.intersection(self.troubles):
            self._unsteerable_s = now_s if since_s is None else since_s, math.inf
        elif self._unsteerable_s[1] == math.inf:
            self._unsteerable_s = self._unsteerable_s[0], now_s + steerable_in_s

    def _went_offline(self) -> None:
        if self._socket:
            self._scene.note(self._station.name, "is offline")
            self._socket, self.offline_since_s = None, self._scene.now_s()
        self.queue = deque(message for message in self.queue if message.charge)
        self._review()

    async def _keep_connected(self) -> None:
        station, wait_s = self._station, _FIRST_REDIAL_S
        while True:
            await asyncio.sleep(wait_s * self._dice.uniform(0.5, 1))
            wait_s = min(2 * wait_s, _LONGEST_REDIAL_S)
            socket = await self._scene.product.dial(station.name, station.password, self._protocol)
            if socket is None:
                continue
            self._scene.note(station.name, "is connected")
            self._socket, self.offline_since_s, wait_s = socket, None, _FIRST_REDIAL_S
            self._review()
            station.connected()
            speaking = self._scene.spawn(self._speak(socket))
            try:
                while (text := await socket.receive()) is not None:
                    self._carry("in", socket, text)
            finally:
                speaking.cancel()
            self._went_offline()

    async def _speak(self, socket: Socket) -> None:
        while True:
            while not self.queue:
                self._has_mail.clear()
                await self._has_mail.wait()
            message = self.queue[0]
            if message.charge and "transactionId" in message.payload:
                message.payload["transactionId"] = int(message.charge.id or -1)
            if not await self._call(socket, message):
                await asyncio.sleep(_FIRST_REDIAL_S)
            elif "repeated_messages" in self.troubles:
                await self._call(socket, message)

    async def _call(self, socket: Socket, message: Message) -> bool:
        """True if it got a result."""
        key, answered = str(next(self._ids)), self._scene.loop.create_future()
        self._awaited = key, message, answered
        self._carry("out", socket, json.dumps([2, key, message.action, message.payload]))
        with suppress(TimeoutError):
            async with asyncio.timeout(_ANSWER_WITHIN_S):
                return await answered
        return False

    def _carry(self, way: str, socket: Socket, text: str) -> None:
        scene, now_s = self._scene, self._scene.now_s()
        if "lost_messages" in self.troubles and self._dice.random() < 0.3:
            return scene.note(self._station.name, f"lost {way}: {text}")
        delay_s = 40 * self._dice.random() ** 3 if "late_messages" in self.troubles else 0
        if not delay_s and self._clear_at_s[way] < now_s:
            return self._arrive(way, socket, text)
        self._clear_at_s[way] = max(self._clear_at_s[way] + 0.002, now_s + delay_s)
        scene.loop.call_at(self._clear_at_s[way], self._arrive, way, socket, text)
        return None

    def _arrive(self, way: str, socket: Socket, text: str) -> None:
        if socket is not self._socket:
            return
        self._scene.note(self._station.name, f"{'<-' if way == 'in' else '->'} {text}")
        if way == "out":
            socket.send(text)
            return
        kind, key, *rest = json.loads(text)
        if kind == 2:
            result = self._station.serve(*rest)
            reply = [4, key, "NotImplemented", "", {}] if result is None else [3, key, result]
            self._carry("out", socket, json.dumps(reply))
        elif self._awaited and self._awaited[0] == key and not self._awaited[2].done():
            _, message, answered = self._awaited
            answered.set_result(kind == 3)
            if kind == 3 and message in self.queue:  # at once: the next frame may rest on it
                self.queue.remove(message)
                message.on_answer(rest[0])
