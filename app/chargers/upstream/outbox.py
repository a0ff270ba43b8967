"""Delivering a charger's calls to its back end, in order, with transaction ids mapped.

Whoever sends a stored message holds it in the database meanwhile. So two links of one charger never
send at once, on whichever replicas they are. A call that is of no use later is not stored, and
keeps its place among the others in memory.
"""

import asyncio
import json
from collections import deque
from collections.abc import Callable, Coroutine
from contextlib import suppress
from functools import partial
from typing import Any, Concatenate, ParamSpec, TypeVar

from ocpp.messages import Call, CallError, CallResult
from sqlalchemy import Connection

from app.chargers.ocpp import fields, passing
from app.chargers.ocpp.frames import Answer
from app.chargers.upstream import metrics
from app.chargers.upstream.frame_order import Turn
from app.chargers.upstream.health import Health
from app.chargers.upstream.passage import Passage
from app.chargers.upstream.socket import Socket
from app.service.service import Service
from app.site.upstream_spec import UpstreamSpec
from app.store.errors import Unavailable
from app.store.upstream_messages import Message, Messages

P = ParamSpec("P")
T = TypeVar("T")

_HOLD_S = 5.0
_HELD_LOOK_S, _IDLE_LOOK_S = 0.25, 10.0
_LONGEST_RETRY_S = 30.0
_TRIES, _TRIES_AT_A_PASSING_FAULT = 3, 125  # about an hour
_SILENT_AFTER_S = 1.0  # at the least: a shorter wait is no fault
_KEPT_IN_MEMORY = 100
_BACKLOG = 20  # messages; OCPP lets a card's question pass those that an outage has left


class Outbox:
    """`on_answer` gets each answer before it is stored, and whether the charger waited for it."""

    def __init__(
        self,
        service: Service,
        messages: Messages,
        spec: UpstreamSpec,
        health: Health,
        on_answer: Callable[[Call, Message | None, Answer, bool], None],
    ) -> None:
        self.messages = messages
        self.empty = asyncio.Event()
        self._service, self._spec, self._health, self._on_answer = service, spec, health, on_answer
        self._added = asyncio.Event()
        self._stored: dict[str, Passage] = {}  # the latest, by message id
        self._unstored: deque[Passage] = deque()
        self._choosing = asyncio.Lock()  # nothing is added while the next one is chosen

    async def query(
        self, method: Callable[Concatenate[Connection, P], T], *args: P.args, **keys: P.kwargs
    ) -> T:
        return await self._service.query(lambda connection: method(connection, *args, **keys))

    async def add(self, passage: Passage) -> Message | None:
        """None if too many wait. A repeat is answered as the first was."""
        call = passage.call
        new: dict[str, Any] = {
            "message_id": call.unique_id,
            "action": call.action,
            "payload": json.dumps(call.payload),
            "kind": passing.kind_of(call.action, call.payload),
            "fingerprint": passing.fingerprint(call.action, call.payload),
        }
        async with self._choosing:
            message, dropped = await self.query(self.messages.add, new, self._spec.max_waiting)
            if message and message.state == "waiting":
                self._stored[message.message_id] = passage
                if len(self._stored) > _KEPT_IN_MEMORY:
                    self._stored.pop(next(iter(self._stored))).turn.end()
            else:
                known = message and message.answer
                passage.give(CallResult("", json.loads(known)) if known else None)
            if message and message.message_id == call.unique_id:
                for earlier in self._unstored:
                    earlier.before = earlier.before or message.number
            else:
                passage.turn.end()
        metrics.DROPPED.labels(self.messages.site_id).inc(dropped)
        self._wake()
        return message

    def add_unstored(self, passage: Passage) -> None:
        self._unstored.append(passage)
        if len(self._unstored) > _KEPT_IN_MEMORY:
            self._unstored.popleft().give(None)
        self._wake()

    def give_up_order(self) -> None:
        """While there is no socket, no frame waits for another."""
        while self._unstored:
            self._unstored.popleft().give(None)
        for passage in self._stored.values():
            passage.turn.end()

    async def wait_for_other_senders(self) -> None:
        """A second socket would make the back end close the one whose answer is still to come."""
        with suppress(Unavailable):
            while await self.query(self.messages.first_is_held):
                await asyncio.sleep(_HELD_LOOK_S)

    async def deliver(self, socket: Socket) -> None:
        while True:
            self._added.clear()
            try:
                held = await self.query(self.messages.first_is_held)
                if held is False and (message := await self._claim()):
                    await self._deliver(socket, message)
                    continue
            except Unavailable:
                held = True
            if self._unstored and not self._added.is_set():
                passage = self._unstored.popleft()
                await self._exchange(socket, passage.call, None, passage)
                continue
            if held is None and not self._added.is_set():
                self.empty.set()
            with suppress(TimeoutError):
                look_s = _IDLE_LOOK_S if held is None else _HELD_LOOK_S
                await asyncio.wait_for(self._added.wait(), look_s)

    def _wake(self) -> None:
        self.empty.clear()
        self._added.set()

    async def _claim(self) -> Message | None:
        """None also where an unstored call is next."""
        async with self._choosing:
            is_awaited = any(not passage.answer.done() for passage in self._unstored)
            if is_awaited and await self.query(self.messages.count_waiting) > _BACKLOG:
                return None
            before = self._unstored[0].before if self._unstored else None
            return await self.query(self.messages.claim, _HOLD_S, before)

    async def _deliver(self, socket: Socket, message: Message) -> None:
        messages, payload = self.messages, json.loads(message.payload)
        if (named := passing.transaction_id(payload)) is not None:
            start = await self.query(messages.start_of, named, message.number)
            if start and start.upstream_transaction is None:
                return await self.query(
                    messages.failed, message.number, "Its start was refused", None
                )
            if start and start.upstream_transaction != named:
                payload["transactionId"] = start.upstream_transaction
        call = Call(message.message_id, message.action, payload)
        return await self._exchange(socket, call, message, self._stored.get(message.message_id))

    async def _exchange(
        self, socket: Socket, call: Call, message: Message | None, passage: Passage | None
    ) -> None:
        answer, turn = await self._held(message, self._call(socket, call, passage))
        passage = self._stored.pop(call.unique_id, passage)  # it may have been repeated since
        awaited = passage is not None and passage.give(answer, turn)
        self._health.note_answer(call.action, answer)
        self._on_answer(call, message, answer, awaited)

        async def conclude() -> None:
            try:
                if message:
                    await self._until_stored(
                        partial(self._settle, message, answer, awaited=awaited)
                    )
                if passage:
                    await passage.replied.wait()
            finally:
                turn.end()

        # An answer that is lost here would make the back end see the message twice.
        await asyncio.shield(asyncio.ensure_future(conclude()))

    async def _call(
        self, socket: Socket, call: Call, passage: Passage | None
    ) -> tuple[Answer, Turn]:
        if passage:
            await passage.turn.comes()
        silent_s = max(self._spec.answer_within_seconds, _SILENT_AFTER_S)
        timer = asyncio.get_running_loop().call_later(silent_s, self._health.note_silence)
        try:
            return await socket.call(call, sent=passage.turn.end if passage else lambda: None)
        finally:
            timer.cancel()
            if passage:
                passage.turn.end()

    async def _held(self, message: Message | None, job: Coroutine[Any, Any, T]) -> T:
        """Keeps a stored message from other senders while the job lasts."""

        async def hold(seconds: float) -> None:
            with suppress(Unavailable):
                if message:
                    await self.query(self.messages.hold, message.number, seconds)

        calling = asyncio.ensure_future(job)
        try:
            while not (await asyncio.wait([calling], timeout=_HOLD_S / 3))[0]:
                await hold(_HOLD_S)
            return calling.result()
        except BaseException:
            if calling.done() and not calling.cancelled() and not calling.exception():
                return calling.result()  # the socket closed just after it
            calling.cancel()
            await hold(0)
            raise

    async def _until_stored(self, settle: Callable[[Connection], None]) -> None:
        while True:
            with suppress(Unavailable):
                return await self._service.query(settle)
            await asyncio.sleep(_HELD_LOOK_S)

    def _settle(
        self, message: Message, answer: Answer, connection: Connection, *, awaited: bool
    ) -> None:
        messages, number = self.messages, message.number
        if isinstance(answer, CallResult):
            is_start = message.action == "StartTransaction"
            transaction = passing.transaction_id(answer.payload) if is_start else None
            retry_s = passing.boot_retry_s(answer.payload) if _is_boot(message) else None
            if retry_s and not awaited:  # we have accepted it, so the charger will not ask again
                return messages.failed(connection, number, "The boot is not accepted", retry_s)
            if transaction is not None or not is_start:
                return messages.delivered(
                    connection, message, json.dumps(answer.payload), transaction
                )
            answer = CallError("", "ProtocolError", "its answer names no transaction", {})
        passes = answer.error_code in passing.PASSING_FAULTS and message.action != "DataTransfer"
        tries = _TRIES_AT_A_PASSING_FAULT if passes else _TRIES
        if message.kind == "notice":
            tries = _TRIES if passes else 1
        if (awaited and message.action == "DataTransfer") or (
            message.kind == "notice" and message.attempts + 1 >= tries
        ):
            return messages.delivered(connection, message, "{}", None)
        retry_s = min(2.0 ** min(message.attempts, 9) / 2, _LONGEST_RETRY_S)
        error = fields.text(f"{answer.error_code}: {answer.error_description}") or ""
        return messages.failed(
            connection, number, error, retry_s if message.attempts + 1 < tries else None
        )


def _is_boot(message: Message) -> bool:
    return message.action == "BootNotification"
