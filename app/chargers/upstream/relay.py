"""One charger's calls on their way to its back end, and who answers them."""

import asyncio
import logging
import random
import time
from collections.abc import Coroutine, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ocpp.messages import Call, CallError, CallResult
from starlette import status

from app.chargers.model.reports import (
    BackEndChanged,
    Booted,
    CardShown,
    CardStatus,
    Deauthorized,
    Heard,
    Metered,
    Report,
    Verdict,
)
from app.chargers.model.state import Access
from app.chargers.ocpp import back_end_cards, common, fields, passing
from app.chargers.ocpp.fields import Payload
from app.chargers.ocpp.frames import Answer
from app.chargers.upstream import socket
from app.chargers.upstream.back_end_calls import BackEndCalls
from app.chargers.upstream.card_memory import CardMemory
from app.chargers.upstream.charger_side import ChargerSide
from app.chargers.upstream.frame_order import FrameOrder
from app.chargers.upstream.health import Health
from app.chargers.upstream.outbox import Outbox
from app.chargers.upstream.passage import Passage
from app.chargers.upstream.sign_in import SignIn
from app.chargers.upstream.socket import Down, Socket, WrongVersion
from app.service.service import Service
from app.site.errors import UserError
from app.store.upstream_messages import Message, Messages

_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.25, 8.0
_WHILE_DOWN: dict[str, Access] = {
    "accept": "anyone",
    "known_cards": "known_cards",
    "refuse": "nobody",
}
_TOO_MANY = CallError("", "InternalError", "too many messages wait for the back end", {})

log = logging.getLogger(__name__)


class Relay:
    """`protocols` are those that the charger has offered, the one in use first."""

    def __init__(
        self, service: Service, link: ChargerSide, protocols: Sequence[str], sign_in: SignIn
    ) -> None:
        self._service, self._link, self._protocols, self._sign_in = (
            service,
            link,
            protocols,
            sign_in,
        )
        self._spec = spec = link.site.upstreams[link.name]
        self._order, self._health = FrameOrder(), Health(self._tell)
        self._cards = CardMemory(service, link.site.id, link.name, spec.url)
        messages = Messages(link.site.id, link.name)
        self._outbox = outbox = Outbox(service, messages, spec, self._health, self._on_answer)
        self._calls = BackEndCalls(service, link, outbox, self._cards, self._order, protocols[0])
        self._socket: Socket | None = None
        self._has_tried = False  # to connect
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

    def passage(self, call: Call) -> Passage:
        """For a call that has just been read."""
        return Passage(call, self._order.of_call())

    async def serve(self, passage: Passage, call: Call, report: Report, own: Answer) -> None:
        """`own` is the answer that we would give with no back end, before any verdict."""
        try:
            async with self._serving:
                await self._serve(passage, call, report, own)
        finally:
            passage.answer.cancel()
            passage.replied.set()

    async def _serve(self, passage: Passage, call: Call, report: Report, own: Answer) -> None:
        link, message = self._link, None
        verdict: Verdict | None = None
        recalled: CardStatus | None = None
        if call.action == "StopTransaction" and isinstance(report, Metered):
            # One with no usable id is billed only if it names the charge that it has ended.
            verdict, report = await link.submit(report), Heard()
            if verdict and verdict.transaction:
                passage.call.payload = call.payload | {"transactionId": int(verdict.transaction)}
        if kind := passing.kind_of(call.action, call.payload):
            message = await self._outbox.add(passage)
            if message is None and kind == "billing":  # the charger keeps it, and asks again
                return await link.reply(call, Heard(), lambda _: _TOO_MANY)
        else:
            self._outbox.add_unstored(passage)
        if self._has_tried and self._socket is None:
            self._outbox.give_up_order()
        if call.action in passing.NOTHING_TO_SAY:
            return await link.reply(call, report, lambda _: own)
        if _turns_on_the_answer(report) and isinstance(own, CallResult):
            return await self._ask_first(passage, call, report, own.payload, message)

        if not isinstance(report, Heard):
            report, recalled = await self._judged(report, None)
            verdict = await link.submit(report)
        answer = await self._in_time(passage)
        if answer is None and call.action == "DataTransfer" and message:
            answer = CallResult("", {"status": "Accepted"})
        if isinstance(answer, CallError) and call.action != "DataTransfer" and message:
            answer = None  # it is sent again from here
        if isinstance(own, CallResult):
            own = CallResult("", self._with_guess(own.payload, verdict, recalled))
        return await link.reply(call, Heard(), lambda _: answer or own)

    async def _ask_first(
        self, passage: Passage, call: Call, report: Report, ours: Payload, message: Message | None
    ) -> None:
        answer = await self._in_time(passage)
        theirs = answer.payload if isinstance(answer, CallResult) else None
        if isinstance(report, Booted):
            reply = CallResult("", passing.boot_reply(theirs, ours) if theirs else ours)
            return await self._link.reply(call, report, lambda _: reply)
        judged, recalled = await self._judged(report, theirs)
        passed = dict(theirs or {})
        if not back_end_cards.read_info(passed) or self._is_unlisted(report):
            passed = {key: value for key, value in passed.items() if key not in common.CARD_INFOS}
        if isinstance(judged, Metered) and message and call.action == "StartTransaction":
            number = await self._name_transaction(message, theirs, ours["transactionId"])
            judged, passed["transactionId"] = replace(judged, transaction=str(number)), number
        return await self._link.reply(
            call,
            judged,
            lambda verdict: CallResult("", self._with_guess(ours, verdict, recalled) | passed),
        )

    def _is_unlisted(self, report: Report) -> bool:
        """On a connector that no budget covers."""
        listed = len(self._link.site.chargers[self._link.name])
        return isinstance(report, Metered) and (report.connector or 0) > listed

    def _with_guess(
        self, reply: Payload, verdict: Verdict | None, recalled: CardStatus | None
    ) -> Payload:
        if verdict and not verdict.accepts and recalled not in (None, "accepted"):
            verdict = Verdict(recalled or verdict.status, lasting=False)
        return common.with_verdict(reply, verdict, self._service.clock.now())

    def _may_answer(self) -> bool:
        """False while it is down, or is late with another answer."""
        if self._socket is None:
            return not self._has_tried
        return self._socket.unanswered_s < self._spec.answer_within_seconds

    async def _in_time(self, passage: Passage) -> Answer | None:
        coming, until = passage.answer, time.monotonic() + self._spec.answer_within_seconds
        while not coming.done() and self._may_answer() and time.monotonic() < until:
            await asyncio.wait([coming], timeout=0.05)
        if coming.cancel():
            return None
        if passage.answer_turn:
            await passage.answer_turn.comes()
        return coming.result()

    async def _judged(
        self, report: Report, answer: Payload | None
    ) -> tuple[Report, CardStatus | None]:
        """With who may charge: by the answer, by what the back end said before, or by the setting.

        Also gives what it said of the card.
        """
        if not isinstance(report, CardShown | Metered):
            return report, None
        info = back_end_cards.read_info(answer or {})
        said = info.status if info else None
        if said is None and report.card:
            said = await self._cards.recall(report.card)
        access = _WHILE_DOWN[self._spec.starts_while_down]
        if said:
            access = "anyone" if said == "accepted" else "nobody"
        elif answer is not None and isinstance(report, Metered):
            access = "anyone"  # it has taken the charge, and has no objection
        elif report.card is None and self._socket and self._may_answer():
            access = "anyone"
        if isinstance(report, Metered) and report.idle and not report.has_token:
            access = "nobody"  # the charger itself waits for a card
        return replace(report, access=access), said

    async def _name_transaction(self, start: Message, answer: Payload | None, ours: int) -> int:
        theirs = passing.transaction_id(answer or {})
        theirs = theirs if theirs and 0 < theirs <= passing.MOST_ID else None
        outbox = self._outbox
        return await outbox.query(outbox.messages.name_transaction, start.number, theirs, ours)

    def _on_answer(
        self, call: Call, message: Message | None, answer: Answer, awaited: bool
    ) -> None:
        if not (
            isinstance(answer, CallResult) and (info := back_end_cards.read_info(answer.payload))
        ):
            return
        self._spawn(self._cards.take_answer(call, answer.payload))
        starts = call.action in ("StartTransaction", "TransactionEvent")
        if message and starts and info.status != "accepted" and not awaited:
            self._spawn(self._deauthorize(call, message))

    async def _deauthorize(self, call: Call, message: Message) -> None:
        """Ends a charge that was let in without the back end, and that it then refused."""
        info = fields.part(call.payload.get("transactionInfo"))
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
            began, may_be_the_version = time.monotonic(), False
            try:
                await self._outbox.wait_for_other_senders()
                await self._converse()
            except* Down as faults:
                self._health.note_socket(str(faults.exceptions[0]))
                may_be_the_version = isinstance(faults.exceptions[0], WrongVersion)
            except* Exception:  # the charger must stay steered whatever a back end sends
                log.exception("a back end's link failed", extra=self._about())
                self._health.note_socket("sent what could not be dealt with")
            self._socket, self._has_tried = None, True
            self._outbox.give_up_order()
            if may_be_the_version and await self._sign_in.first_spoken(self._protocols[1:]):
                self._link.close(
                    status.WS_1012_SERVICE_RESTART, "its back end needs another version"
                )
            lasted = time.monotonic() > began + _LONGEST_RETRY_S
            retry_s = _FIRST_RETRY_S if lasted else min(2 * retry_s, _LONGEST_RETRY_S)
            await asyncio.sleep(retry_s * random.uniform(0.5, 1))

    async def _converse(self) -> None:
        async with (
            self._sign_in.opened(self._protocols[0]) as self._socket,
            asyncio.TaskGroup() as jobs,
        ):
            self._has_tried = True
            self._health.note_socket(None)
            jobs.create_task(self._socket.listen())
            jobs.create_task(self._calls.serve(self._socket))
            jobs.create_task(self._outbox.deliver(self._socket))

    def _tell(self, fault: str | None) -> None:
        async def store() -> None:
            with suppress(UserError):
                await self._link.submit(BackEndChanged(fault))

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
