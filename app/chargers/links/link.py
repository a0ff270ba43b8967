"""One charger's socket: answering its calls, and making ours one at a time."""

import asyncio
import json
import logging
import uuid
from collections import deque
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from ocpp.messages import Call, CallResult
from starlette import status
from starlette.websockets import WebSocket, WebSocketDisconnect

from app.chargers.links import metrics
from app.chargers.model.orders import Order, Requested, SetLimit
from app.chargers.model.reports import (
    Answered,
    Booted,
    Connected,
    Heard,
    Ready,
    Report,
    Verdict,
)
from app.chargers.ocpp import common, frames
from app.chargers.ocpp.frames import Answer
from app.chargers.ocpp.version import Version
from app.chargers.upstream.relay import Relay
from app.chargers.upstream.sign_in import SignIn
from app.service.service import Service
from app.site.model import Site
from app.store import charger_frames
from app.store.errors import Unavailable

_ANSWER_WITHIN_S = 15.0
_COMMAND_WITHIN_S = 3.0  # a profile may be waiting behind it
_PASSED_ANSWER_WITHIN_S = 30.0  # a back end still gets one that comes after our next order
_BOOT_WITHIN_S = 0.5
_BURST_FRAMES, _FRAMES_PER_S = 2000, 200  # past these, a charger's frames are read more slowly
_OPEN_CALLS_KEPT = 20

Submit = Callable[[Report], Awaitable[Verdict | None]]  # done once the report is stored

log = logging.getLogger(__name__)


class NotRecorded(Unavailable):
    """A report could not be stored. The socket is closed, so that the charger keeps it queued."""


class _Passed(NamedTuple):
    """A back end's call."""

    late_answer: asyncio.Future[Answer]
    sent: Callable[[], None]
    answered: Callable[[], None]


class Link:
    """`key_id` is None for a charger that needs no password, and `sign_in` with no back end."""

    def __init__(
        self,
        site: Site,
        name: str,
        key_id: str | None,
        socket: WebSocket,
        version: Version,
        sign_in: SignIn | None,
    ) -> None:
        self.site, self.name, self.key_id = site, name, key_id
        self.token = uuid.uuid4().hex
        self.relay: Relay | None = None
        # Not yet stored: each with the service's time, and whether it came in
        self.frames: deque[tuple[float, bool, str]] = deque(maxlen=charger_frames.KEPT)
        self._socket, self._version, self._sign_in = socket, version, sign_in
        self._orders: asyncio.Queue[Order] = asyncio.Queue()
        # By message id; a late answer still counts
        self._open_calls: dict[str, Order | _Passed] = {}
        self._waiting: tuple[str, asyncio.Future[Answer | None]] | None = None
        self._calling = asyncio.Lock()  # our orders and a back end's calls take turns
        self._replying = asyncio.Lock()  # so that no order overtakes the reply that led to it
        self._relaying: asyncio.Task[None] | None = None
        self._spoke = asyncio.Event()
        self._closing: asyncio.Future[tuple[int, str]] = asyncio.get_running_loop().create_future()

    def give(self, order: Order) -> None:
        self._idle.discard(self.token)
        self._orders.put_nowait(order)

    def close(self, code: int, reason: str) -> None:
        if not self._closing.done():
            self._closing.set_result((code, reason))

    async def run(
        self, service: Service, protocols: Sequence[str], submit: Submit, idle: set[str]
    ) -> None:
        """Until either side closes. The caller then finishes the `relay`.

        `protocols` are those that the charger has offered, the one in use first. `idle` has this
        link's token whenever it is ready for an order.
        """
        self._service, self._submit, self._idle = service, submit, idle
        stored = submit(Connected(protocols[0]))
        if self._sign_in:
            self.relay = Relay(service, self, protocols, self._sign_in)
            self.relay.start()
        jobs = [self._listen(), self._speak(stored)]
        tasks = [asyncio.create_task(self._until_broken(job)) for job in jobs]
        try:
            code, reason = await asyncio.shield(self._closing)
        finally:
            idle.discard(self.token)
            for task in tasks:
                task.cancel()
        with suppress(WebSocketDisconnect, RuntimeError, OSError):
            await self._socket.close(code, reason)
        if self._relaying:  # a start that the back end has seen is stored here too
            await self._relaying

    def submit(self, report: Report) -> Awaitable[Verdict | None]:
        return self._submit(report)

    async def reply(
        self, call: Call, report: Report, answer: Callable[[Verdict | None], Answer]
    ) -> None:
        if isinstance(report, Heard) and report.security_event:
            log.warning(
                "a charger reported a security event", extra=self.about(event=report.security_event)
            )
        async with self._replying:
            verdict = None if isinstance(report, Heard) else await self._submit(report)
            await self._send(json.dumps(frames.as_answer(call.unique_id, answer(verdict))))
        if isinstance(report, Booted) and self._waiting and not self._waiting[1].done():
            self._waiting[1].set_result(None)  # many ignore the calls that come before their boot
        known = call.action if call.action in self._version.actions else "other"
        metrics.CALLS.labels(self.site.id, known).inc()
        self._spoke.set()

    async def pass_call(
        self, call: Call, sent: Callable[[], None], answered: Callable[[], None]
    ) -> Answer | None:
        late: asyncio.Future[Answer] = asyncio.get_running_loop().create_future()
        try:
            with suppress(WebSocketDisconnect, RuntimeError, OSError):
                passed = _Passed(late, sent, answered)
                if answer := await self._call(call.action, call.payload, passed, _ANSWER_WITHIN_S):
                    return answer
                await asyncio.wait([late], timeout=_PASSED_ANSWER_WITHIN_S - _ANSWER_WITHIN_S)
            return late.result() if late.done() else None
        finally:
            late.cancel()

    def about(self, **more: object) -> dict[str, object]:
        """For a log line."""
        return {"fields": {"site": self.site.id, "charger": self.name, **more}}

    async def _until_broken(self, job: Awaitable[None]) -> None:
        try:
            await job
        except Unavailable:
            self.close(status.WS_1013_TRY_AGAIN_LATER, "the database is unavailable")
        except (WebSocketDisconnect, RuntimeError, OSError):
            self.close(status.WS_1001_GOING_AWAY, "")
        except Exception:
            log.exception("a link failed", extra=self.about())
            self.close(status.WS_1011_INTERNAL_ERROR, "internal error")

    async def _send(self, text: str) -> None:
        self.frames.append((self._service.clock.now(), False, text))
        await self._socket.send_text(text)

    async def _listen(self) -> None:
        clock = asyncio.get_running_loop().time
        paid_until = 0.0
        while True:
            event = await self._socket.receive()
            if event["type"] == "websocket.disconnect":
                raise WebSocketDisconnect
            raw = event.get("bytes") or (event.get("text") or "").encode(errors="replace")
            if len(raw) > frames.MAX_FRAME_BYTES:
                cause = f"a frame may have {frames.MAX_FRAME_BYTES} bytes at most"
                self.close(status.WS_1009_MESSAGE_TOO_BIG, cause)
                return
            await self._take_frame(raw.decode(errors="replace"))
            weight = 1 + len(raw) // 4096
            paid_until = max(paid_until, clock() - _BURST_FRAMES / _FRAMES_PER_S)
            paid_until += weight / _FRAMES_PER_S
            await asyncio.sleep(max(paid_until - clock(), 0))

    async def _take_frame(self, text: str) -> None:
        self.frames.append((self._service.clock.now(), True, text))
        try:
            message = frames.read_frame(self._version, text, any_action=self.relay is not None)
            if isinstance(message, Call):
                await self._serve(message, await self._service.now())
            elif message:
                await self._take_answer(message)
        except frames.BadFrame as error:
            metrics.BAD_FRAMES.labels(self.site.id).inc()
            await self._send(error.as_answer(self._version).to_json())

    async def _serve(self, call: Call, now: float) -> None:
        if self.relay is None:
            report, reply = frames.read_call(self._version, call, now)
            return await self.reply(
                call,
                report,
                lambda verdict: CallResult("", common.with_verdict(reply, verdict, now)),
            )
        own: Answer
        try:
            report, reply = frames.read_call(self._version, call, now)
            own = CallResult("", reply)
        except frames.BadFrame as error:  # the back end may make more of it
            report, own = Heard(), error.as_answer(self._version)
        if self._relaying:
            await asyncio.shield(self._relaying)
        # Apart from this loop, so that answers to our orders are read while a back end is slow.
        passing = self.relay.serve(self.relay.passage(call), call, report, own)
        self._relaying = asyncio.create_task(self._until_broken(passing))
        return None

    async def _take_answer(self, message: Answer) -> None:
        if (asker := self._open_calls.pop(message.unique_id, None)) is None:
            return
        if isinstance(asker, _Passed) and not asker.late_answer.done():
            asker.answered()
            asker.late_answer.set_result(message)
        if self._waiting and self._waiting[0] == message.unique_id and not self._waiting[1].done():
            self._waiting[1].set_result(message)
        elif not isinstance(asker, _Passed):
            await self._submit(
                replace(frames.read_answer(self._version, asker, message), late=True)
            )

    async def _speak(self, connected: Awaitable[object]) -> None:
        await connected
        with suppress(TimeoutError):  # one that has only reconnected sends no boot
            await asyncio.wait_for(self._spoke.wait(), _BOOT_WITHIN_S)
        report: Report = Ready()
        while True:
            self._idle.add(self.token)
            await self._submit(report)
            report = await self._carry_out(await self._orders.get())

    async def _carry_out(self, order: Order) -> Answered:
        patient = isinstance(order, SetLimit | Requested)
        within_s = _ANSWER_WITHIN_S if patient else _COMMAND_WITHIN_S
        answer = await self._call(*self._version.write_order(order), order, within_s)
        answered = (
            frames.read_answer(self._version, order, answer)
            if answer
            else Answered(order, "unanswered")
        )
        if isinstance(order, SetLimit):
            metrics.PROFILES.labels(self.site.id, answered.trouble or "accepted").inc()
            if answered.trouble:
                log.warning(
                    "a profile was not accepted", extra=self.about(outcome=answered.trouble)
                )
        return answered

    async def _call(
        self,
        action: str,
        payload: object,
        asker: Order | _Passed,
        within_s: float,
    ) -> Answer | None:
        """`asker` gets an answer that comes later."""
        unique_id = str(uuid.uuid4())
        answer: asyncio.Future[Answer | None] = asyncio.get_running_loop().create_future()
        async with self._calling:
            if len(self._open_calls) >= _OPEN_CALLS_KEPT:
                del self._open_calls[next(iter(self._open_calls))]
            async with self._replying:
                self._open_calls[unique_id], self._waiting = asker, (unique_id, answer)
                await self._send(json.dumps([2, unique_id, action, payload]))
            if isinstance(asker, _Passed):
                asker.sent()
            ends: list[asyncio.Future[Any]] = [answer, self._closing]
            await asyncio.wait(ends, timeout=within_s, return_when=asyncio.FIRST_COMPLETED)
            self._waiting = None
        return answer.result() if answer.done() else None
