"""One charger's calls on their way to its back end, and who answers them."""

import asyncio
import json
import logging
import random
import time
from collections.abc import Coroutine
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ocpp.messages import Call, CallError, CallResult

from app.chargers.model.reports import (
    Access,
    BackEndChanged,
    Booted,
    CardShown,
    Deauthorized,
    Heard,
    Metered,
    Report,
    Verdict,
)
from app.chargers.ocpp import common, fields, passing
from app.chargers.ocpp.fields import Payload
from app.chargers.ocpp.frames import Answer
from app.chargers.upstream import socket
from app.chargers.upstream.back_end_calls import BackEndCalls
from app.chargers.upstream.charger_side import ChargerSide
from app.chargers.upstream.outbox import Outbox, new_id
from app.chargers.upstream.socket import Down, Socket
from app.service import charger_claims
from app.service.service import Service
from app.site.errors import UserError
from app.store.upstream_messages import Message

_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.25, 8.0
_CARD_COUNTS_S = 300
_WHILE_DOWN: dict[str, Access] = {
    "accept": "anyone",
    "known_cards": "known_cards",
    "refuse": "nobody",
}

log = logging.getLogger(__name__)


class Relay:
    """`authorization` is the charger's own header. It is kept in memory alone."""

    def __init__(
        self, service: Service, link: ChargerSide, protocol: str, authorization: str | None
    ) -> None:
        self._link, self._protocol, self._authorization = link, protocol, authorization
        self._service = service
        self._spec = spec = link.site.upstreams[link.name]
        self._outbox = Outbox(service, link.site.id, link.name, spec.max_waiting, self._on_answer)
        self._calls = BackEndCalls(service, link, self._outbox, protocol)
        self._socket: Socket | None = None
        self._tried = asyncio.Event()  # to connect
        self._fault: str | None = ""  # not yet told
        self._awaited: dict[str, asyncio.Future[Answer | None]] = {}  # by message id
        self._last_card: tuple[str, bool, float] | None = None  # its verdict, and until when
        self._serving = asyncio.Lock()
        self._tasks: set[asyncio.Task[Any]] = set()

    def start(self) -> None:
        self._spawn(self._keep_connected())

    async def finish(self) -> None:
        """Once the charger has gone. A call that is under way is seen through, not repeated."""
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout(socket.GIVE_UP_AFTER_S):
                    while self._socket and not self._outbox.empty.is_set():
                        await asyncio.sleep(0.2)
                        if self._socket and not self._socket.was_busy_within(1.0):
                            break  # the first message is held for a later try
        finally:
            for task in self._tasks:
                task.cancel()
            await asyncio.gather(*self._tasks, return_exceptions=True)

    async def serve(self, call: Call, report: Report, own: Answer) -> None:
        """`own` is the answer that we would give with no back end."""
        async with self._serving:
            key = new_id()
            answer = self._awaited[key] = asyncio.get_running_loop().create_future()
            try:
                await self._serve(key, call, report, own, answer)
            finally:
                answer.cancel()
                self._awaited.clear()

    async def _serve(
        self,
        key: str,
        call: Call,
        report: Report,
        own: Answer,
        coming: asyncio.Future[Answer | None],
    ) -> None:
        link, message = self._link, None
        if kind := passing.kind_of(call.action, call.payload):
            message = await self._outbox.add(key, call)
            if message is None and kind == "billing":  # the charger keeps it, and asks again
                full = CallError("", "InternalError", "too many messages wait for the back end", {})
                return await link.reply(call, Heard(), lambda _: full)
            self._expect(message, coming)
        elif self._may_answer():
            self._spawn(self._ask(Call(key, call.action, call.payload), coming))
        if call.action in passing.NOTHING_TO_SAY:
            return await link.reply(call, report, lambda _: own)

        if not _turns_on_the_answer(report):
            if not isinstance(report, Heard):
                await link.submit(self._judged(report, None))
                report = Heard()
            answer = await self._in_time(coming)
            if answer is None and call.action == "DataTransfer" and message:
                answer = CallResult("", {"status": "Accepted"})
            stays_ours = isinstance(answer, CallError) and call.action != "DataTransfer" and message
            return await link.reply(call, report, lambda _: own if stays_ours else answer or own)

        answer = await self._in_time(coming)
        theirs = answer.payload if isinstance(answer, CallResult) else None
        ours = own.payload if isinstance(own, CallResult) else {}
        if isinstance(report, Booted):
            ours, theirs = passing.boot_reply(theirs, ours) if theirs else ours, None
        elif isinstance(report, CardShown) and passing.admits(theirs or {}) is None:
            theirs = None
        report, fixed = self._judged(report, theirs), {}
        if isinstance(report, Metered) and message and call.action == "StartTransaction":
            number = await self._name_transaction(message, theirs, ours["transactionId"])
            report, fixed = replace(report, transaction=str(number)), {"transactionId": number}
        if passing.admits(ours) is False:  # a connector that no budget covers
            theirs = None

        def answered(verdict: Verdict | None) -> Answer:
            payload = common.with_verdict(ours, verdict) if theirs is None else ours | theirs
            return CallResult("", payload | fixed)

        return await link.reply(call, report, answered)

    def _expect(self, message: Message | None, coming: asyncio.Future[Answer | None]) -> None:
        """A repeat is answered as the first was."""
        if message and message.state == "waiting":
            self._awaited[message.message_id] = coming
        elif not coming.done():
            known = message and message.answer
            coming.set_result(CallResult("", json.loads(known)) if known else None)

    def _may_answer(self) -> bool:
        """False while it is down, or is late with another answer."""
        if self._socket is None:
            return not self._tried.is_set()
        return self._socket.unanswered_s < self._spec.answer_within_seconds

    async def _in_time(self, coming: asyncio.Future[Answer | None]) -> Answer | None:
        until = time.monotonic() + self._spec.answer_within_seconds
        while not coming.done() and self._may_answer() and time.monotonic() < until:
            await asyncio.wait([coming], timeout=0.05)
        return None if coming.cancel() else coming.result()

    async def _ask(self, call: Call, coming: asyncio.Future[Answer | None]) -> None:
        """A call that is of no use later goes behind the stored ones, unless those are many."""
        await self._tried.wait()
        with suppress(TimeoutError):
            await asyncio.wait_for(self._outbox.empty.wait(), self._spec.answer_within_seconds / 4)
        with suppress(Down, asyncio.InvalidStateError):
            coming.set_result(await self._socket.call(call) if self._socket else None)

    def _judged(self, report: Report, answer: Payload | None) -> Report:
        """With who may charge, by the back end's answer or else by the setting."""
        if not isinstance(report, CardShown | Metered):
            return report
        access, now = _WHILE_DOWN[self._spec.starts_while_down], time.monotonic()
        if answer is not None:
            admitted = passing.admits(answer) is not False
            access = "anyone" if admitted else "nobody"
            if report.card and isinstance(report, CardShown):
                self._last_card = report.card, admitted, now + _CARD_COUNTS_S
        elif self._last_card and self._last_card[0] == report.card and now < self._last_card[2]:
            access = "anyone" if self._last_card[1] else "nobody"
        elif report.card is None and self._socket and self._may_answer():
            access = "anyone"
        if isinstance(report, Metered) and report.idle and not report.has_token:
            access = "nobody"  # the charger itself waits for a card
        return replace(report, access=access)

    async def _name_transaction(self, start: Message, answer: Payload | None, ours: int) -> int:
        theirs = passing.transaction_id(answer or {})
        theirs = theirs if theirs and 0 < theirs <= passing.MOST_ID else None
        outbox = self._outbox
        return await outbox.query(outbox.messages.name_transaction, start.number, theirs, ours)

    def _on_answer(self, message: Message, answer: Answer) -> bool:
        coming = self._awaited.get(message.message_id)
        if coming and not coming.done():
            coming.set_result(answer)
            return True
        refused = isinstance(answer, CallResult) and passing.admits(answer.payload) is False
        if refused and message.action in ("StartTransaction", "TransactionEvent"):
            self._spawn(self._deauthorize(message))
        return False

    async def _deauthorize(self, message: Message) -> None:
        """Ends a charge that was let in without the back end, and that it then refused."""
        info = fields.part(json.loads(message.payload).get("transactionInfo"))
        async with self._serving:
            with suppress(UserError):
                start = await self._outbox.query(self._outbox.messages.by_number, message.number)
                if name := fields.text(
                    info.get("transactionId") or (start and start.charger_transaction)
                ):
                    await self._link.submit(Deauthorized(name))

    async def _keep_connected(self) -> None:
        retry_s = _FIRST_RETRY_S
        while True:
            began = time.monotonic()
            try:
                await self._outbox.wait_for_other_senders()
                await self._converse()
            except* Down as faults:
                self._tell(str(faults.exceptions[0]))
            except* Exception:  # the charger must stay steered whatever a back end sends
                log.exception("a back end's link failed", extra=self._about())
                self._tell("sent what could not be dealt with")
            self._socket = None
            self._tried.set()
            lasted = time.monotonic() > began + _LONGEST_RETRY_S
            retry_s = _FIRST_RETRY_S if lasted else min(2 * retry_s, _LONGEST_RETRY_S)
            await asyncio.sleep(retry_s * random.uniform(0.5, 1))

    async def _converse(self) -> None:
        name, protocol = self._link.name, self._protocol
        await self._check_id_is_ours()
        async with (
            socket.opened(self._spec, name, protocol, self._authorization) as self._socket,
            asyncio.TaskGroup() as jobs,
        ):
            self._tried.set()
            self._tell(None)
            jobs.create_task(self._socket.listen())
            jobs.create_task(self._socket.serve(self._calls.answer))
            jobs.create_task(self._outbox.deliver(self._socket))

    async def _check_id_is_ours(self) -> None:
        try:
            ours = await charger_claims.may_sign_in(self._service, self._link.site, self._link.name)
        except UserError as error:
            raise Down(f"cannot be signed in to: {error}") from None
        if not ours:
            raise Down("knows another site's charger by this id; give this one an id of its own")

    def _tell(self, fault: str | None) -> None:
        async def store() -> None:
            with suppress(UserError):
                await self._link.submit(BackEndChanged(fault))

        if fault != self._fault:
            self._fault = fault
            self._spawn(store())
            if fault:
                log.warning(f"the back end {fault}", extra=self._about())

    def _spawn(self, job: Coroutine[Any, Any, None]) -> None:
        self._tasks.add(task := asyncio.create_task(job))
        task.add_done_callback(self._tasks.discard)

    def _about(self) -> dict[str, object]:
        return {"fields": {"site": self._link.site.id, "charger": self._link.name}}


def _turns_on_the_answer(report: Report) -> bool:
    """Any other is taken at once, so that steering never waits for a back end."""
    if isinstance(report, Metered):
        return report.stage == "started" or (report.has_token and report.stage != "ended")
    return isinstance(report, Booted | CardShown)
