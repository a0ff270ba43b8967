"""The whole service as an ASGI application, on a machine that the simulation controls."""

import asyncio
import base64
import contextvars
import json
import logging
import math
import random
import time
from collections.abc import AsyncIterator, Callable, Coroutine, Iterator, MutableMapping
from contextlib import ExitStack, asynccontextmanager, contextmanager
from types import SimpleNamespace
from typing import Any
from unittest.mock import patch
from urllib.parse import urlsplit

from websockets.exceptions import ConnectionClosed

from app import chargers, meters, webhooks
from app.api.app import create_app
from app.meters.values import MeterFault, Unreachable, Values
from app.service.clock import RealClock
from app.service.service import Service
from app.service.step_timer import StepTimer
from app.service.work import THE_SERVICE, catch_up
from app.simulation.adapter.database import Database, Disk
from app.simulation.contact import Answer, Json, Socket, Surroundings
from app.simulation.virtual_time import InTurn, VirtualLoop

_OPERATOR_KEY = "the-simulated-operators-own-key"
_LINKS_ARE_CHECKED_S = 2

# The service looks for work every second or so, which would take most of a seed's CPU. Here it
# looks seldom, and the adapter makes it look at once after whatever only such a look would find.
_SLOWER_POLLS_S = {
    "app.service.reads.POLL_S": 6 * 3600,
    "app.service.served_sites._LOOK_EVERY_S": 6 * 3600,
    "app.service.retention._LOOK_EVERY_S": 12 * 3600,
    "app.service.step_timer._LOOK_EVERY_S": 3600,
    "app.chargers.links.registry._CHECK_EVERY_S": 6 * 3600,
    "app.chargers.links.registry._AT_LEAST_EVERY_S": 3600,
    "app.chargers.links.batches.LEASE_S": 1e10,  # `kill` ends it
    "app.chargers.upstream.outbox._IDLE_LOOK_S": 6 * 3600,
    "app.meters.readers._LOOK_EVERY_S": 600,
}

_Message = MutableMapping[str, Any]


class SimulatedProduct:
    """See `contact.Product`. `on_error` is given each error that the service logs or raises."""

    def __init__(self, loop: VirtualLoop, start: float, on_error: Callable[[str], None]) -> None:
        self.clock_error_s, self.running = 0.0, False
        self._loop, self._start, self._on_error = loop, start, on_error
        self._tasks: set[asyncio.Task[Any]] = set()
        self._sockets: list[Socket] = []

    @contextmanager
    def installed(self, seed: int, surroundings: Surroundings) -> Iterator[None]:
        """Replaces this process's clocks, randomness and I/O for as long as it lasts."""
        self._surroundings, self._disk = surroundings, Disk()
        entropy, now_s = random.Random(f"{seed} entropy"), self._loop.time
        replaced: dict[str, object] = {
            "time.time": lambda: self._start + now_s() + self.clock_error_s,
            "time.time_ns": lambda: int(time.time() * 1e9),
            "time.monotonic": now_s,
            "time.clock_gettime": lambda _: now_s(),
            "os.urandom": entropy.randbytes,
            "random._urandom": entropy.randbytes,
            "anyio.to_thread.run_sync": _in_this_thread,
            "threading.Thread.start": _refuse_thread,
            "app.planning.cones.TIME_LIMIT_S": math.inf,
            "app.service.threads.ThreadPoolExecutor": InTurn,
            "app.api.routes.site_files._file_thread": InTurn(),
            "app.service.service.StepTimer": _SeldomWokenTimer,
            "app.service.service.Database": lambda *_: self._database,
            "app.service.service.other_clients": lambda _: set(),
            "app.store.schema.migrate": lambda _: None,
            "app.store.schema.lock": lambda _: None,
            "app.store.revisions.RevisionReader.run": _for_ever,
            "app.store.notifications.Notifications._keep_sending": _for_ever,
            "app.store.notifications.Notifications._keep_receiving": _for_ever,
            "app.chargers.upstream.socket._NoRedirects": self._dial_back_end,
            "app.meters.readers.meter_locks": _free_locks,
            "app.meters.readers.values_of": self._meter_values,
            **_SLOWER_POLLS_S,
        }
        with ExitStack() as stack:
            stack.callback(self._disk.close)
            stack.callback(random.setstate, random.getstate())
            random.seed(seed)
            for name, value in replaced.items():
                stack.enter_context(patch(name, value))
            log = logging.getLogger("app")
            stack.enter_context(patch.object(log, "handlers", [_Errors(self._note_error)]))
            stack.enter_context(patch.object(log, "propagate", False))
            yield

    async def start(self) -> None:
        self._database = Database(self._disk)
        self._service = service = Service(
            "", [], RealClock(), webhooks.store_events, operator_key=_OPERATOR_KEY
        )
        self._app = app = create_app(service)
        chargers.install(app, service)
        meters.install(app, service)
        started = asyncio.Event()

        async def serve() -> None:
            async with service.running(), app.router.lifespan_context(app):
                started.set()
                await _for_ever()

        self.running = True
        self._spawn(serve())
        await started.wait()

    async def kill(self) -> None:
        if self.running:  # a real service has saved its time within the last seconds
            self._service.clock.look(self._service.database)
        self.running, self._database.cut_off = False, True
        while self._sockets:
            self._sockets.pop().close()
        while self._tasks:
            for task in list(self._tasks):
                task.cancel()
            await asyncio.sleep(0)
        self._disk.driver.execute("DELETE FROM charger_leases")

    def set_clock(self, error_s: float) -> None:
        if self.running:  # a real service with chargers has written within the last half minute
            for site_id in self._service.sites:
                self._service.write(site_id, catch_up(), THE_SERVICE)
        self.clock_error_s = error_s
        if self.running:
            self._service._timer._look_again.set()

    async def request(self, method: str, path: str, body: Json | None = None) -> Answer:
        if not self.running:
            return Answer(0, {})
        content = b"" if body is None else json.dumps(body).encode()
        scope: Json = _scope("http", path, f"Bearer {_OPERATOR_KEY}") | {"method": method}
        scope["headers"] += [
            (b"content-type", b"application/json"),
            (b"content-length", b"%d" % len(content)),
        ]
        unread: list[_Message] = [{"type": "http.request", "body": content}]
        sent: list[_Message] = []

        async def receive() -> _Message:
            return unread.pop() if unread else await _for_ever()

        async def send(message: _Message) -> None:
            sent.append(message)

        await asyncio.wait([self._spawn(self._app(scope, receive, send))])
        if not (self.running and sent):
            return Answer(0, {})
        if method == "PUT" and path.startswith("/sites/"):
            self._spawn(self._check_links())
        text = b"".join(message.get("body", b"") for message in sent)
        return Answer(sent[0]["status"], json.loads(text or "{}"))

    async def dial(self, charger: str, password: str, protocol: str) -> Socket | None:
        if not self.running:
            return None
        secret = base64.b64encode(f"{charger}:{password}".encode()).decode()
        scope = _scope("websocket", f"/ocpp/{charger}", f"Basic {secret}")
        scope |= {"subprotocols": [protocol], "extensions": {"websocket.http.response": {}}}
        scope["headers"].append((b"sec-websocket-protocol", protocol.encode()))
        ours, settled = self._kept(Socket()), asyncio.Event()
        unread: list[_Message] = [{"type": "websocket.connect"}]

        async def receive() -> _Message:
            if unread:
                return unread.pop()
            if (text := await ours.receive()) is None:
                return {"type": "websocket.disconnect", "code": 1006}
            return {"type": "websocket.receive", "text": text}

        async def send(message: _Message) -> None:
            if message["type"] == "websocket.send":
                ours.send(message["text"])
            elif message["type"] != "websocket.accept":
                ours.close()
            settled.set()

        def ended(_: object) -> None:
            ours.close()
            settled.set()

        self._spawn(self._app(scope, receive, send)).add_done_callback(ended)
        await settled.wait()
        return ours.other if ours.is_open else None

    async def _check_links(self) -> None:
        await asyncio.sleep(_LINKS_ARE_CHECKED_S)
        await self._app.state.links._check()

    async def _dial_back_end(self, url: str, *, subprotocols: list[str], **_: object) -> object:
        if (socket := self._surroundings.dial_back_end(url, subprotocols[0])) is None:
            raise ConnectionRefusedError
        return _ClientConnection(self._kept(socket), subprotocols[0])

    async def _meter_values(self, *_: object, **__: object) -> AsyncIterator[Values | MeterFault]:
        async for values in self._surroundings.meter_values():
            yield Values(values.amps, values.watts) if values else Unreachable("cannot be reached")

    def _kept(self, socket: Socket) -> Socket:
        self._sockets = [*(one for one in self._sockets if one.is_open), socket]
        return socket

    def _spawn(self, job: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        def ended(task: asyncio.Task[None]) -> None:
            if not task.cancelled() and (error := task.exception()):
                self._note_error(repr(error))

        context = contextvars.Context()
        context.run(self._loop.task_group.set, self._tasks)
        task = self._loop.create_task(job, context=context)
        task.add_done_callback(ended)
        return task

    def _note_error(self, text: str) -> None:
        if self.running:
            self._on_error(text)


class _SeldomWokenTimer(StepTimer):
    """It looks far ahead here, so a write that leaves the next step where it was is no news."""

    _told_of: float | None = None

    def site_written(self, site_id: str, wake_at: float) -> None:
        if wake_at != self._told_of:
            self._told_of = wake_at
            super().site_written(site_id, wake_at)


class _ClientConnection:
    """As much of the `websockets` client as the service uses."""

    def __init__(self, socket: Socket, subprotocol: str) -> None:
        self._socket, self.subprotocol = socket, subprotocol
        self.transport = SimpleNamespace(abort=socket.close)

    async def __aiter__(self) -> AsyncIterator[str]:
        while (text := await self._socket.receive()) is not None:
            yield text

    async def send(self, text: str) -> None:
        if not self._socket.is_open:
            raise ConnectionClosed(None, None)
        self._socket.send(text)

    async def close(self) -> None:
        self._socket.close()


class _Errors(logging.Handler):
    def __init__(self, note: Callable[[str], None]) -> None:
        super().__init__(logging.ERROR)
        self._note = note

    def emit(self, record: logging.LogRecord) -> None:
        self._note(self.format(record))


def _scope(kind: str, path: str, authorization: str) -> Json:
    address = urlsplit(path)
    return {
        "type": kind,
        "asgi": {"version": "3.0", "spec_version": "2.4"},
        "http_version": "1.1",
        "scheme": "http" if kind == "http" else "ws",
        "path": address.path,
        "raw_path": address.path.encode(),
        "root_path": "",
        "query_string": address.query.encode(),
        "headers": [(b"host", b"garage.invalid"), (b"authorization", authorization.encode())],
        "client": ("127.0.0.1", 1),
        "server": ("garage.invalid", 80),
    }


async def _in_this_thread(job: Callable[..., object], *args: object, **_: object) -> object:
    return job(*args)


def _refuse_thread(_: object) -> None:
    raise RuntimeError("a thread would run in real time, and no seed could reproduce it")


async def _for_ever(*_: object) -> Any:
    await asyncio.Event().wait()


@asynccontextmanager
async def _free_locks(_: object) -> AsyncIterator[object]:
    """With one replica, every meter is its own."""

    async def granted(keys: object) -> object:
        return keys

    yield SimpleNamespace(take=granted, release=granted)
