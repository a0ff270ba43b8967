"""What a back end has said of cards at one charger, to go by while it gives no answer.

A charger that is offline would use its own list and cache. Ours is never offline, so we do.
"""

import asyncio
from contextlib import suppress
from functools import partial
from typing import cast

from ocpp.messages import Call

from app.chargers.model.reports import CardStatus
from app.chargers.ocpp import back_end_cards, common
from app.chargers.ocpp.fields import Payload
from app.control.clock.timekeeping import JITTER_S
from app.service.service import Service
from app.store.back_end_cards import BackEndCards, Word
from app.store.errors import Unavailable

_REFUSAL_LASTS_S = 30 * 86_400


class CardMemory:
    def __init__(self, service: Service, site_id: str, charger: str, url: str) -> None:
        self._service, self._cards = service, BackEndCards(site_id, charger, url)
        self._in_turn = asyncio.Lock()  # a look-up must see the answer that came just before

    async def take_answer(self, call: Call, answer: Payload) -> None:
        card, said = back_end_cards.card_in(call.payload), back_end_cards.read_info(answer)
        if card and said:
            lasts_s = _REFUSAL_LASTS_S if said.is_final_refusal else common.GUESS_LASTS_S
            word = Word(said.status, self._service.clock.now() + lasts_s)
            async with self._in_turn:
                with suppress(Unavailable):
                    await self._service.query(partial(self._cards.answered, card=card, word=word))

    async def take_list(self, request: Payload) -> None:
        is_full, entries = back_end_cards.read_list(request)
        words = {card: said and Word(said.status, said.until) for card, said in entries.items()}

        def store() -> None:
            with self._service.database.transaction() as connection:
                self._cards.listed(connection, words, is_full=is_full)

        await self._service.run(store)

    async def forget_answers(self) -> None:
        await self._service.query(self._cards.forget_answers)

    async def recall(self, card: str) -> CardStatus | None:
        async with self._in_turn:
            answered, listed = await self._service.query(partial(self._cards.words, card=card))
        now = self._service.clock.now()
        if answered and _still_holds(answered, now):  # a later list would have removed it
            return cast(CardStatus, answered.status)
        if listed and listed.status == "accepted" and not listed.holds_at(now):
            return "expired"
        return cast(CardStatus, listed.status) if listed else None


def _still_holds(answered: Word, now: float) -> bool:
    """One that would last longer than any can was dated by a clock that has been set back since."""
    longest_s = common.GUESS_LASTS_S if answered.status == "accepted" else _REFUSAL_LASTS_S
    return answered.holds_at(now) and not answered.holds_at(now + longest_s + JITTER_S)
