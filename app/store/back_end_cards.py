"""What back ends have said of cards. Most of these cards are not the site's, so they are hashed."""

import hashlib
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from sqlalchemy import (
    Boolean,
    Column,
    ColumnElement,
    Connection,
    Double,
    Index,
    LargeBinary,
    Table,
    Text,
    any_,
    cast,
    delete,
    select,
)
from sqlalchemy.dialects.postgresql import ARRAY, insert

from app.control.sessions.card_numbers import card_key
from app.store.tables import metadata

table = Table(
    "back_end_cards",
    metadata,
    Column("site", Text, primary_key=True),
    Column("charger", Text, primary_key=True),
    Column("listed", Boolean, primary_key=True),  # in the charger's local list, or else an answer
    Column("card_hash", LargeBinary, primary_key=True),
    Column("url", Text, nullable=False),  # of the back end that said it
    Column("status", Text, nullable=False),
    Column("until", Double),
    Index("back_end_cards_by_card", "site", "card_hash"),
)

_INSERT = insert(table)
_UPSERT = _INSERT.on_conflict_do_update(
    table.primary_key, set_={name: _INSERT.excluded[name] for name in ("url", "status", "until")}
)


class Word(NamedTuple):
    status: str
    until: float | None

    def holds_at(self, moment: float) -> bool:
        return self.until is None or moment < self.until


class BackEndCards:
    """Of one charger."""

    def __init__(self, site_id: str, charger: str, url: str) -> None:
        self._site_id, self._url = site_id, url
        self._key = {"site": site_id, "charger": charger, "url": url}
        self._own = (table.c.site == site_id) & (table.c.charger == charger)

    def answered(self, connection: Connection, card: str, word: Word) -> None:
        connection.execute(_UPSERT, self._row(card, word, listed=False))

    def listed(
        self, connection: Connection, words: Mapping[str, Word | None], *, is_full: bool
    ) -> None:
        """In a transaction. A card with no word is taken off the list."""
        named = _is_among(self._site_id, words)
        connection.execute(
            delete(table).where(self._own, named | table.c.listed if is_full else named)
        )
        rows = [self._row(card, word, listed=True) for card, word in words.items() if word]
        if rows:
            connection.execute(_UPSERT, rows)

    def forget_answers(self, connection: Connection) -> None:
        connection.execute(delete(table).where(self._own, ~table.c.listed))

    def words(self, connection: Connection, card: str) -> tuple[Word | None, Word | None]:
        """Its last answer, and its list's entry."""
        query = select(table.c.listed, table.c.status, table.c.until).where(
            self._own, table.c.card_hash == _hash(self._site_id, card), table.c.url == self._url
        )
        found = {row.listed: Word(row.status, row.until) for row in connection.execute(query)}
        return found.get(False), found.get(True)

    def _row(self, card: str, word: Word, *, listed: bool) -> dict[str, object]:
        return {
            **self._key,
            **word._asdict(),
            "listed": listed,
            "card_hash": _hash(self._site_id, card),
        }


def erase_cards(connection: Connection, site_id: str, cards: Iterable[str]) -> None:
    connection.execute(delete(table).where(table.c.site == site_id, _is_among(site_id, cards)))


def prune(connection: Connection, site_id: str, before: float) -> None:
    """Removes the answers that had run out by then."""
    old = ~table.c.listed & (table.c.until < before)
    connection.execute(delete(table).where(table.c.site == site_id, old))


def _is_among(site_id: str, cards: Iterable[str]) -> ColumnElement[bool]:
    hashes = [_hash(site_id, card) for card in cards]
    return table.c.card_hash == any_(cast(hashes, ARRAY(LargeBinary)))


def _hash(site_id: str, card: str) -> bytes:
    return hashlib.sha256(f"{site_id}\n{card_key(card)}".encode()).digest()
