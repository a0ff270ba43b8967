"""A site's cards: within a unit of work, and in the frames that operators see."""

import re
from collections.abc import Sequence

from sqlalchemy import Connection

from app.chargers.logic.access import Holder, is_card
from app.chargers.ocpp import redaction
from app.control.sessions.card_numbers import ERASED, card_key, json_pattern
from app.service.work import Work
from app.store import drivers


class StoredCards:
    def __init__(self, work: Work) -> None:
        self._connection, self._controller = work.connection, work.controller
        self._site_id = work.controller.site.id

    def holder(self, card: str) -> Holder | None:
        found = drivers.by_card(self._connection, self._site_id, card)
        return Holder(found.id, found.blocked) if found else None

    def note_shown(self, card: str, holder: Holder | None, charger: str) -> None:
        now = self._controller.state.now
        if holder:
            drivers.note_seen(self._connection, self._site_id, [holder.driver], now)
        else:
            tried = drivers.UnknownCard(card, now, charger)
            drivers.note_unknown_card(self._connection, self._site_id, tried)

    def held_by(self, driver: str) -> list[str]:
        found = drivers.by_id(self._connection, self._site_id, driver)
        return found.cards if found else []


def without_forgotten(connection: Connection, frames: Sequence[tuple[str, str]]) -> list[str]:
    """Of each site's id and JSON text, the text with only the cards that the site has on record.

    So an erased card does not come back with a later frame. In a transaction, the others cannot be
    erased before it ends.
    """
    shown = [
        (site_id, text, {*filter(is_card, redaction.cards_in(text))}) for site_id, text in frames
    ]
    named = {(site_id, card_key(card)) for site_id, _, cards in shown for card in cards}
    known, texts = drivers.on_record(connection, named), []
    for site_id, text, cards in shown:
        for card in (card for card in cards if (site_id, card_key(card)) not in known):
            text = re.sub(json_pattern(card), ERASED, text, flags=re.IGNORECASE)
        texts.append(text)
    return texts
