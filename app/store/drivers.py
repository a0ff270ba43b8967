"""A site's drivers and cards. They are written only under the site's lock."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from sqlalchemy import (
    ColumnElement,
    Connection,
    Index,
    delete,
    exists,
    func,
    literal_column,
    or_,
    select,
    tuple_,
    update,
)
from sqlalchemy.dialects.postgresql import insert

from app.control.sessions.card_numbers import BREAKS, card_key
from app.store.database import storable
from app.store.tables import cards, drivers, past_visits, sessions

_UNKNOWN_CARDS_KEPT = 200
# `card_key`, in SQL. A row is one spelling, and the index is not unique: a database may hold two
# spellings of one number for two drivers, from when they counted as two cards.
_NUMBER = func.translate(cards.c.key, literal_column(f"'{BREAKS}'"), literal_column("''"))
Index("cards_by_number", cards.c.site, _NUMBER)


@dataclass(frozen=True)
class Driver:
    id: str
    name: str | None
    blocked: bool
    has_phone: bool
    seen_at: float
    cards: list[str]


@dataclass(frozen=True)
class UnknownCard:
    card: str
    tried_at: float
    charger: str


def note_seen(connection: Connection, site_id: str, ids: Collection[str], now: float) -> None:
    """An id that is new makes a driver."""
    if ids:
        adding = insert(drivers).on_conflict_do_update(drivers.primary_key, set_={"seen_at": now})
        rows = [
            {"site": site_id, "id": one, "blocked": False, "seen_at": now} for one in sorted(ids)
        ]
        connection.execute(adding, rows)


def describe(connection: Connection, site_id: str, driver_id: str, **columns: object) -> None:
    connection.execute(update(drivers).where(_is(site_id, driver_id)).values(**columns))


def by_id(connection: Connection, site_id: str, driver_id: str) -> Driver | None:
    found = _listed(connection, _is(site_id, driver_id), 1) if storable(driver_id) else []
    return found[0] if found else None


def of_phone(connection: Connection, phone_hash: bytes) -> dict[str, str]:
    """A phone's driver at each site that remembers it."""
    query = select(drivers.c.site, drivers.c.id).where(drivers.c.phone_hash == phone_hash)
    return {
        row.site: row.id for row in connection.execute(query.order_by(drivers.c.seen_at.desc()))
    }


def by_card(connection: Connection, site_id: str, card: str) -> Driver | None:
    """Its holder. Of two who hold its number, the one who has this spelling."""
    if not storable(card):
        return None
    held = select(cards.c.key, cards.c.driver).where(
        _is_card(site_id, card), cards.c.driver.is_not(None)
    )
    holders = {row.key: row.driver for row in connection.execute(held)}
    ids = {holders[_spelling(card)]} if _spelling(card) in holders else set(holders.values())
    return by_id(connection, site_id, ids.pop()) if len(ids) == 1 else None


def on_record(connection: Connection, named: Collection[tuple[str, str]]) -> set[tuple[str, str]]:
    """Of these sites' ids and card keys, those that a driver holds or that were tried."""
    if not (named := [pair for pair in named if storable(pair[1])]):
        return set()
    query = select(cards.c.site, _NUMBER).where(tuple_(cards.c.site, _NUMBER).in_(named))
    query = query.with_for_update(read=True, key_share=True, skip_locked=True)
    return {(site_id, number) for site_id, number in connection.execute(query)}


def page(
    connection: Connection, site_id: str, containing: str | None, after: str | None, limit: int
) -> list[Driver]:
    """In order of id. `containing` is looked for in ids, names and cards."""
    wanted = drivers.c.site == site_id
    if after is not None:
        wanted &= drivers.c.id > after
    if containing:
        holders = select(cards.c.driver).where(
            cards.c.site == site_id,
            _NUMBER.contains(card_key(containing) or containing, autoescape=True),
        )
        texts = (c.icontains(containing, autoescape=True) for c in (drivers.c.id, drivers.c.name))
        wanted &= or_(*texts, drivers.c.id.in_(holders))
    return _listed(connection, wanted, limit)


def give_cards(connection: Connection, site_id: str, driver_id: str, given: Sequence[str]) -> None:
    if by_key := {_spelling(card): card for card in given}:
        connection.execute(
            delete(cards).where(_unknown(site_id), _NUMBER.in_([*map(card_key, given)]))
        )
        adding = insert(cards)
        changes = {
            "card": adding.excluded.card,
            "driver": driver_id,
            "tried_at": None,
            "charger": None,
        }
        rows = [
            {"site": site_id, "key": key, "card": card, "driver": driver_id}
            for key, card in by_key.items()
        ]
        connection.execute(adding.on_conflict_do_update(cards.primary_key, set_=changes), rows)


def take_cards(connection: Connection, site_id: str, driver_id: str) -> None:
    connection.execute(delete(cards).where(cards.c.site == site_id, cards.c.driver == driver_id))


def note_unknown_card(connection: Connection, site_id: str, tried: UnknownCard) -> None:
    """Only the latest are kept, so that no charger can fill the table."""
    if not storable(tried.card):
        return
    key = _spelling(tried.card)
    connection.execute(
        delete(cards).where(_is_card(site_id, key), _unknown(site_id), cards.c.key != key)
    )
    adding = insert(cards).values(site=site_id, key=key, **vars(tried))
    connection.execute(adding.on_conflict_do_update(cards.primary_key, set_=vars(tried)))
    older = select(cards.c.key).where(_unknown(site_id)).order_by(cards.c.tried_at.desc())
    older = older.offset(_UNKNOWN_CARDS_KEPT)
    connection.execute(delete(cards).where(_unknown(site_id), cards.c.key.in_(older)))


def unknown_cards(connection: Connection, site_id: str) -> list[UnknownCard]:
    """The latest first."""
    query = select(cards.c.card, cards.c.tried_at, cards.c.charger).where(_unknown(site_id))
    rows = connection.execute(query.order_by(cards.c.tried_at.desc(), cards.c.key))
    return [UnknownCard(*row) for row in rows]


def remove(connection: Connection, site_id: str, driver_id: str) -> None:
    own = select(_NUMBER).where(cards.c.site == site_id, cards.c.driver == driver_id)
    connection.execute(delete(cards).where(_unknown(site_id), _NUMBER.in_(own.correlate(None))))
    take_cards(connection, site_id, driver_id)
    connection.execute(delete(drivers).where(_is(site_id, driver_id)))


def prune(connection: Connection, site_id: str, before: float) -> None:
    """Removes the drivers who were last seen or changed before a moment, and have no visit left."""
    has_visits = (
        exists().where(table.c.site == site_id, table.c.driver == drivers.c.id)
        for table in (sessions, past_visits)
    )
    idle = delete(drivers).where(
        drivers.c.site == site_id, drivers.c.seen_at < before, ~or_(*has_visits)
    )
    for driver_id in connection.scalars(idle.returning(drivers.c.id)).all():
        take_cards(connection, site_id, driver_id)
    connection.execute(delete(cards).where(_unknown(site_id), cards.c.tried_at < before))


def _spelling(card: str) -> str:
    return card.strip().upper()


def _is_card(site_id: str, card: str) -> ColumnElement[bool]:
    return (cards.c.site == site_id) & (card_key(card) == _NUMBER)


def _is(site_id: str, driver_id: str) -> ColumnElement[bool]:
    return (drivers.c.site == site_id) & (drivers.c.id == driver_id)


def _unknown(site_id: str) -> ColumnElement[bool]:
    return (cards.c.site == site_id) & cards.c.driver.is_(None)


def _listed(connection: Connection, wanted: ColumnElement[bool], limit: int) -> list[Driver]:
    own = select(func.array_agg(cards.c.card))
    own = own.where(cards.c.site == drivers.c.site, cards.c.driver == drivers.c.id)
    column = drivers.c
    phone, held_cards = column.phone_hash.is_not(None), own.scalar_subquery()
    query = select(column.id, column.name, column.blocked, phone, column.seen_at, held_cards)
    return [
        Driver(driver_id, name, blocked, has_phone, seen_at, sorted(held or ()))
        for driver_id, name, blocked, has_phone, seen_at, held in connection.execute(
            query.where(wanted).order_by(column.id).limit(limit)
        )
    ]
