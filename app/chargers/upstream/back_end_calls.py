"""A back end's own calls. Most reach the charger; its profiles, and some settings, stay here."""

from dataclasses import replace
from functools import partial

from ocpp.messages import Call, CallError, CallResult

from app.chargers.model.reports import CapsCleared, CapSet, RestartOrdered, SettingsChanged
from app.chargers.ocpp import back_end_profiles, back_end_settings, fields, passing
from app.chargers.ocpp.back_end_settings import Change
from app.chargers.ocpp.fields import Payload
from app.chargers.ocpp.frames import Answer
from app.chargers.upstream.card_memory import CardMemory
from app.chargers.upstream.charger_side import ChargerSide
from app.chargers.upstream.frame_order import FrameOrder, Turn
from app.chargers.upstream.outbox import Outbox
from app.chargers.upstream.socket import Socket
from app.service.service import Service
from app.site.errors import UserError

_REJECTED = CallResult("", {"status": "Rejected"})
_STARTS = ("remotestarttransaction", "requeststarttransaction")
_RESTARTS = ("reset", "updatefirmware", "signedupdatefirmware")


class BackEndCalls:
    """`to_back_end` is the order of the charger's frames."""

    def __init__(
        self,
        service: Service,
        link: ChargerSide,
        outbox: Outbox,
        cards: CardMemory,
        to_back_end: FrameOrder,
        protocol: str,
    ) -> None:
        self._service, self._link, self._outbox, self._cards = service, link, outbox, cards
        self._to_back_end, self._maps_ids = to_back_end, protocol == "ocpp1.6"
        self._turns: list[Turn] = []  # of the call that is being served, then of its answer

    async def serve(self, socket: Socket) -> None:
        while True:
            call, turn = await socket.calls.get()
            self._turns = [turn]
            try:
                await turn.comes()
                answer = await self._answer_or_error(call)
                turn.end()
                await self._turns[-1].comes()
                await socket.answer(call, answer)
            finally:
                for one in self._turns:
                    one.end()

    async def _answer_or_error(self, call: Call) -> Answer:
        if not isinstance(call.action, str) or not isinstance(call.payload, dict):
            return CallError("", "ProtocolError", "not a well-formed call", {})
        try:
            return await self._answer(call)
        except UserError as error:
            return CallError("", "InternalError", str(error), {})

    async def _answer(self, call: Call) -> Answer:
        # A charger may be lax about an action's spelling, so we are too.
        action, request, link = call.action.strip().lower(), call.payload, self._link
        if action == "setchargingprofile":
            taken = await self._take_cap(request, with_start=False)
            return CallResult("", {"status": "Accepted"}) if taken else _REJECTED
        if action == "clearchargingprofile":
            verdict = await link.submit(CapsCleared(back_end_profiles.read_criteria(request)))
            return CallResult(
                "", {"status": "Accepted" if verdict and verdict.accepts else "Unknown"}
            )
        if (
            action == "sendlocallist"
        ):  # it is the back end's word, whether the charger takes it or not
            await self._cards.take_list(request)
        if action == "clearcache":
            await self._cards.forget_answers()
        if action == "setnetworkprofile":
            return _REJECTED
        if action == "changeconfiguration":
            allowed = await self._allowed(request)
            return await self._change(call, allowed) if allowed else _REJECTED
        if action == "setvariables":
            return await self._set_variables(call)
        if action in _STARTS:
            return await self._start(call)
        if action in _RESTARTS:
            await link.submit(RestartOrdered(answered=False))
            answer = await self._pass(call, request)
            if not (isinstance(answer, CallResult) and answer.payload.get("status") == "Rejected"):
                await link.submit(RestartOrdered(answered=True))
            return answer
        return await self._pass(call, await self._with_chargers_id(request))

    async def _pass(self, call: Call, request: Payload) -> Answer:
        turns = self._turns
        answer = await self._link.pass_call(
            Call("", call.action, request),
            sent=turns[0].end,
            answered=lambda: turns.append(self._to_back_end.of_answer()),
        )
        return answer or CallError("", "GenericError", "the charger does not answer", {})

    async def _with_chargers_id(self, part: Payload) -> Payload:
        if not self._maps_ids or (theirs := passing.transaction_id(part)) is None:
            return part
        own = await self._outbox.query(self._outbox.messages.chargers_id, theirs)
        return part if own == theirs else part | {"transactionId": own}

    async def _take_cap(self, request: Payload, *, with_start: bool) -> bool:
        cap = back_end_profiles.read_cap(request, await self._service.now())
        if cap is None:
            return False
        if with_start:
            cap = replace(cap, purpose="transaction", transaction=None)
        elif cap.transaction:
            named = await self._with_chargers_id({"transactionId": cap.transaction})
            cap = replace(cap, transaction=str(named["transactionId"]))
        verdict = await self._link.submit(CapSet(cap, with_start))
        return verdict is not None and verdict.accepts

    async def _start(self, call: Call) -> Answer:
        bare = {
            key: value
            for key, value in call.payload.items()
            if "chargingprofile" not in key.lower()
        }
        if bare != call.payload:  # as a charger would, it starts even if the profile is of no use
            await self._take_cap(call.payload, with_start=True)
        return await self._pass(call, bare)

    async def _set_variables(self, call: Call) -> Answer:
        items = fields.parts(call.payload.get("setVariableData"))
        allowed = [await self._allowed(item) for item in items]
        results: list[Payload] = [
            {key: item[key] for key in ("component", "variable", "attributeType") if key in item}
            | {"attributeStatus": "Rejected"}
            for item, kept in zip(items, allowed, strict=True)
            if not kept
        ]
        if not any(allowed):
            return CallResult("", {"setVariableResult": results})
        answer = await self._change(
            call, call.payload | {"setVariableData": [*filter(None, allowed)]}
        )
        if isinstance(answer, CallResult) and results:
            results += fields.parts(answer.payload.get("setVariableResult"))
            return CallResult("", answer.payload | {"setVariableResult": results})
        return answer

    async def _allowed(self, item: Payload) -> Payload | None:
        change, link = Change.of(item), self._link
        if change.is_a_password:
            if link.site.upstreams[link.name].password_env or not change.value:
                return None  # the charger's own password is then no business of the back end's
            # Before the charger has it, or it could be shut out.
            keep = partial(self._service.passwords.add_next, link.site.id, link.name, change.value)
            await self._service.run(keep)
            return item
        if (value := back_end_settings.allowed_value(change)) is None:
            return None
        return item if value == change.value else item | {back_end_settings.value_key(item): value}

    async def _change(self, call: Call, request: Payload) -> Answer:
        answer = await self._pass(call, request)
        await self._link.submit(SettingsChanged())
        return answer
