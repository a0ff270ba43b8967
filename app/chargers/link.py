"""One charger's socket: answering its calls, and making ours one at a time."""

import asyncio
import logging
import uuid
from collections.abc import Awaitable, Callable
from contextlib import suppress

from ocpp.exceptions import OCPPError
from ocpp.messages import Call, CallError, CallResult
from starlette import status
from starlette.websockets import WebSocket, WebSocketDisconnect

from app.chargers import metrics, rpc
from app.chargers.ledger import Trouble
from app.chargers.protocol import Payload, Version
from app.chargers.reports import (
    Answered,
    Connected,
    Describe,
    Described,
    Heard,
    Metered,
    Order,
    Ready,
    Report,
    SetLimit,
)
from app.site.model import Site

_ANSWER_WITHIN_S = 15.0
_CHORE_WITHIN_S = 3.0  # for calls that a profile may be waiting behind
_BOOT_WITHIN_S = 0.5
_BURST_FRAMES, _FRAMES_PER_S = 2000, 200  # past these, a charger's frames are read more slowly
_MAY_HAVE_ACTED = ("InternalError", "GenericError")

Submit = Callable[[Report], Awaitable[None]]  # done once the report is stored
Now = Callable[[], Awaitable[float]]

log = logging.getLogger(__name__)


class NotRecorded(Exception):
    """A report could not be stored. The socket is closed, so that the charger keeps it queued."""


class Link:
    def __init__(
        self, site: Site, name: str, key_id: str, socket: WebSocket, version: Version
    ) -> None:
        self.site, self.name, self.key_id = site, name, key_id
        self.token = uuid.uuid4().hex
        self.idle = False  # ready for an order
        self._socket, self._version = socket, version
        self._orders: asyncio.Queue[Order] = asyncio.Queue()
        self._waiting: tuple[str, asyncio.Future[CallResult | CallError]] | None = None
        self._replying = asyncio.Lock()  # so that no order overtakes the reply that led to it
        self._spoke = asyncio.Event()
        self._closing: asyncio.Future[tuple[int, str]] = asyncio.get_running_loop().create_future()

    def give(self, order: Order) -> None:
        self.idle = False
        self._orders.put_nowait(order)

    def close(self, code: int, reason: str) -> None:
        if not self._closing.done():
            self._closing.set_result((code, reason))

    async def run(self, connected: Connected, submit: Submit, now: Now) -> None:
        """Until either side closes."""
        stored = submit(connected)
        jobs = [self._listen(submit, now), self._speak(stored, submit)]
        tasks = [asyncio.create_task(self._until_broken(job)) for job in jobs]
        try:
            code, reason = await asyncio.shield(self._closing)
        finally:
            self.idle = False
            for task in tasks:
                task.cancel()
        with suppress(WebSocketDisconnect, RuntimeError, OSError):
            await self._socket.close(code, reason)

    async def _until_broken(self, job: Awaitable[None]) -> None:
        try:
            await job
        except NotRecorded:
            self.close(status.WS_1013_TRY_AGAIN_LATER, "the database is unavailable")
        except (WebSocketDisconnect, RuntimeError, OSError):
            self.close(status.WS_1001_GOING_AWAY, "")
        except Exception:
            log.exception("a link failed", extra={"site": self.site.id, "charger": self.name})
            self.close(status.WS_1011_INTERNAL_ERROR, "internal error")

    async def _listen(self, submit: Submit, now: Now) -> None:
        clock = asyncio.get_running_loop().time
        paid_until = 0.0
        while True:
            event = await self._socket.receive()
            if event["type"] == "websocket.disconnect":
                raise WebSocketDisconnect
            raw = event.get("bytes") or (event.get("text") or "").encode(errors="replace")
            if len(raw) > rpc.MAX_FRAME_BYTES:
                cause = f"a frame may have {rpc.MAX_FRAME_BYTES} bytes at most"
                self.close(status.WS_1009_MESSAGE_TOO_BIG, cause)
                return
            await self._take_frame(raw.decode(errors="replace"), submit, now)
            frames = 1 + len(raw) // 4096
            paid_until = max(paid_until, clock() - _BURST_FRAMES / _FRAMES_PER_S)
            paid_until += frames / _FRAMES_PER_S
            await asyncio.sleep(max(paid_until - clock(), 0))

    async def _take_frame(self, text: str, submit: Submit, now: Now) -> None:
        try:
            message = rpc.read_frame(self._version, text)
            if isinstance(message, Call):
                report, reply = self._handle(message, await now())
                async with self._replying:
                    if not (isinstance(report, Heard) and self._spoke.is_set()):
                        await submit(report)
                    await self._socket.send_text(message.create_call_result(reply).to_json())
                metrics.CALLS.labels(self.site.id, message.action).inc()
                self._spoke.set()
            elif message and self._waiting and self._waiting[0] == message.unique_id:
                answer, self._waiting = self._waiting[1], None
                if not answer.done():
                    answer.set_result(message)
        except rpc.BadFrame as error:
            metrics.BAD_FRAMES.labels(self.site.id).inc()
            await self._socket.send_text(error.to_json(self._version))

    def _handle(self, call: Call, now: float) -> tuple[Report, Payload]:
        try:
            report, reply = self._version.handlers[call.action](call.payload, now)
        except OCPPError as error:
            raise rpc.BadFrame(call.unique_id, error.code, error.description) from None
        listed = len(self.site.chargers[self.name])
        if isinstance(report, Metered) and (report.connector or 0) > listed:
            verdicts = reply.keys() & {"idTagInfo", "idTokenInfo"}  # no budget covers this car
            reply = reply | {key: {"status": "Invalid"} for key in verdicts}
        return report, reply

    async def _speak(self, connected: Awaitable[None], submit: Submit) -> None:
        await connected
        with suppress(TimeoutError):  # one that has only reconnected sends no boot
            await asyncio.wait_for(self._spoke.wait(), _BOOT_WITHIN_S)
        report: Report = Ready()
        while True:
            self.idle = True
            await submit(report)
            report = await self._carry_out(await self._orders.get())

    async def _carry_out(self, order: Order) -> Report:
        version = self._version
        if isinstance(order, Describe):
            answer = await self._call(*version.ask_capabilities, _CHORE_WITHIN_S)
            return Described(None if isinstance(answer, str) else version.read_capabilities(answer))
        within_s = _ANSWER_WITHIN_S if isinstance(order, SetLimit) else _CHORE_WITHIN_S
        answer = await self._call(*version.write_order(self.site, order), within_s)
        trouble: Trouble | None = answer if isinstance(answer, str) else None
        if isinstance(answer, dict) and answer["status"] != "Accepted":
            trouble = "refused"
        if isinstance(order, SetLimit):
            metrics.PROFILES.labels(self.site.id, trouble or "accepted").inc()
            if trouble:
                about = {"site": self.site.id, "charger": self.name, "outcome": trouble}
                log.warning("a profile was not accepted", extra=about)
        return Answered(order, trouble)

    async def _call(self, action: str, payload: Payload, within_s: float) -> Payload | Trouble:
        call = Call(str(uuid.uuid4()), action, payload)
        answer: asyncio.Future[CallResult | CallError] = asyncio.get_running_loop().create_future()
        self._waiting = call.unique_id, answer
        async with self._replying:
            await self._socket.send_text(call.to_json())
        try:
            message = await asyncio.wait_for(answer, within_s)
        except TimeoutError:
            return "unanswered"
        if isinstance(message, CallError):
            return "unanswered" if message.error_code in _MAY_HAVE_ACTED else "refused"
        valid = rpc.is_valid_result(self._version, action, message.payload)
        return message.payload if valid else "unanswered"
