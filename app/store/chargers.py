"""Chargers' records, written only under their site's lock, and the leases on their sockets."""

import json
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from sqlalchemy import (
    Boolean,
    Column,
    Connection,
    Double,
    Table,
    Text,
    any_,
    bindparam,
    cast,
    delete,
    func,
    select,
    update,
)
from sqlalchemy.dialects.postgresql import ARRAY, insert

from app.control.sessions.card_numbers import card_key
from app.store.real_clock import STEADY_NOW
from app.store.tables import keys, metadata

chargers = Table(
    "chargers",
    metadata,
    Column("site", Text, primary_key=True),
    Column("id", Text, primary_key=True),
    Column("record", Text, nullable=False),  # a `Charger`, as JSON
    Column("replica", Text),  # the process that has its socket
    Column("faulty", Boolean, nullable=False),
    Column("doubted", Boolean, nullable=False),  # the record may be older than what it holds
)

leases = Table(
    "charger_leases",
    metadata,
    Column("replica", Text, primary_key=True),
    Column("until", Double, nullable=False),  # in steady time
)


class Row(NamedTuple):
    id: str
    record: str
    replica: str | None
    faulty: bool
    doubted: bool = False


class Tally(NamedTuple):
    site: str
    known: int
    connected: int
    orphaned: int  # their replica is gone, and nobody has taken note yet
    faulty: int


_ALIVE = chargers.c.replica.in_(select(leases.c.replica).where(leases.c.until > STEADY_NOW))
_OF_SITE = select(*(chargers.c[name] for name in Row._fields), _ALIVE).where(
    chargers.c.site == bindparam("site")
)
_NAMED = _OF_SITE.where(
    chargers.c.id == any_(cast(bindparam("names", type_=ARRAY(Text)), ARRAY(Text)))
)
_INSERT = insert(chargers)
_UPSERT = _INSERT.on_conflict_do_update(
    index_elements=["site", "id"], set_={name: _INSERT.excluded[name] for name in Row._fields[1:]}
)


def of_site(
    connection: Connection, site_id: str, names: Collection[str] | None = None
) -> list[tuple[Row, bool]]:
    """Each row or those with these names, and whether its replica is alive."""
    if names is None:
        rows = connection.execute(_OF_SITE, {"site": site_id})
    else:
        rows = connection.execute(_NAMED, {"site": site_id, "names": list(names)})
    return [(Row(*columns), bool(alive)) for *columns, alive in rows]


def record_of(connection: Connection, site_id: str, name: str) -> str | None:
    named = (chargers.c.site == site_id) & (chargers.c.id == name)
    return connection.scalar(select(chargers.c.record).where(named))


def save(connection: Connection, site_id: str, rows: Iterable[Row]) -> None:
    if values := [{"site": site_id, **row._asdict()} for row in rows]:
        connection.execute(_UPSERT, values)


def remove(connection: Connection, site_id: str, names: Collection[str]) -> None:
    if names:
        named = (chargers.c.site == site_id) & chargers.c.id.in_(names)
        connection.execute(delete(chargers).where(named))


def add_ratings(
    connection: Connection, site_id: str, ratings: Mapping[str, Sequence[Mapping[str, Any]]]
) -> None:
    """To each connector, in order, of the records that were stored without them."""
    for row, _ in of_site(connection, site_id):
        record = json.loads(row.record)
        pairs = zip(record["connectors"], ratings.get(row.id, ()), strict=False)
        if lacking := [pair for pair in pairs if not pair[0].get("rating")]:
            for connector, rating in lacking:
                connector["rating"] = rating
            save(connection, site_id, [row._replace(record=json.dumps(record))])


def erase_cards(connection: Connection, site_id: str, cards: Iterable[str]) -> None:
    """Wherever a record has a `card`: a number, or a number and its type."""
    numbers = set(map(card_key, cards))

    def without(part: dict[str, Any]) -> dict[str, Any]:
        card = part.get("card")
        card = card[0] if isinstance(card, list) else card
        return (
            part | {"card": None} if isinstance(card, str) and card_key(card) in numbers else part
        )

    for row, _ in of_site(connection, site_id) if numbers else ():
        if (record := json.loads(row.record, object_hook=without)) != json.loads(row.record):
            save(connection, site_id, [row._replace(record=json.dumps(record))])


def doubt_all(connection: Connection) -> None:
    """For a restored database: since the backup, chargers may have been given anything."""
    connection.execute(update(chargers).values(doubted=True))


def tallies(connection: Connection) -> list[Tally]:
    count, linked = func.count(), chargers.c.replica.is_not(None)
    counts = count.filter(_ALIVE), count.filter(linked & ~_ALIVE), count.filter(chargers.c.faulty)
    query = select(chargers.c.site, count, *counts).group_by(chargers.c.site)
    return [Tally(*row) for row in connection.execute(query)]


def renew_lease(connection: Connection, replica: str, seconds: float) -> None:
    until = STEADY_NOW + seconds
    new = insert(leases).values(replica=replica, until=until)
    connection.execute(new.on_conflict_do_update(index_elements=["replica"], set_={"until": until}))


def end_lease(connection: Connection, replica: str) -> None:
    """Removes this replica's lease, and those that others left behind."""
    connection.execute(
        delete(leases).where((leases.c.replica == replica) | (leases.c.until < STEADY_NOW))
    )


def valid_keys(connection: Connection, key_ids: Collection[str]) -> set[str]:
    query = select(keys.c.id).where(keys.c.id == any_(cast(list(key_ids), ARRAY(Text))))
    return set(connection.scalars(query))
