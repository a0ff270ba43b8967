"""API keys. Only their hashes are stored."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, fields
from typing import Literal

from sqlalchemy import Connection, bindparam, delete, insert, select, update

from app.store import charger_claims
from app.store.charger_claims import Claim
from app.store.database import storable
from app.store.tables import keys

Role = Literal["operator", "entry", "charger"]


@dataclass(frozen=True)
class Key:
    id: str
    role: Role
    name: str | None = None
    site: str | None = None  # the one site that it opens; None for all
    charger: str | None = None
    created_at: float = 0.0


_COLUMNS = [keys.c[field.name] for field in fields(Key)]
_OF_CHARGER = (
    select(*_COLUMNS, keys.c.hash)
    .where(keys.c.charger == bindparam("charger"))
    .order_by(keys.c.created_at)
)


def add(connection: Connection, key: Key, secret_hash: bytes) -> None:
    add_all(connection, [(key, secret_hash)])


def add_all(connection: Connection, with_hashes: Iterable[tuple[Key, bytes]]) -> None:
    if rows := [asdict(key) | {"hash": hashed} for key, hashed in with_hashes]:
        connection.execute(insert(keys), rows)


def by_hash(connection: Connection, secret_hash: bytes) -> tuple[Key, bytes] | None:
    """The key, and its stored hash."""
    query = select(*_COLUMNS, keys.c.hash).where(keys.c.hash == secret_hash)
    row = connection.execute(query).first()
    return None if row is None else (Key(*row[:-1]), row.hash)


def of_charger(connection: Connection, charger: str) -> list[tuple[Key, bytes]]:
    """At every site, each with its stored hash. The oldest first."""
    return [(Key(*x[:-1]), x.hash) for x in connection.execute(_OF_CHARGER, {"charger": charger})]


def listed(connection: Connection, site: str | None = None) -> list[Key]:
    """The oldest first. With `site`, only those that are bound to it."""
    query = select(*_COLUMNS).order_by(keys.c.created_at, keys.c.id)
    if site is not None:
        query = query.where(keys.c.site == site)
    return [Key(*row) for row in connection.execute(query)]


def by_charger(connection: Connection, site: str) -> dict[str, list[Key]]:
    """Only a site's chargers that have any. The oldest first."""
    found: dict[str, list[Key]] = {}
    for key in listed(connection, site):
        if key.charger is not None:
            found.setdefault(key.charger, []).append(key)
    return found


def redate(connection: Connection, key_id: str, created_at: float) -> None:
    connection.execute(update(keys).where(keys.c.id == key_id).values(created_at=created_at))


def remove(connection: Connection, key_id: str, site: str | None = None) -> bool:
    statement = delete(keys).where(keys.c.id == key_id)
    if site is not None:
        statement = statement.where(keys.c.site == site)
    if not storable(key_id):
        return False
    gone = connection.execute(statement.returning(keys.c.charger, keys.c.site)).first()
    if gone and gone.charger:
        charger_claims.remove(connection, [Claim(gone.charger, gone.site, key_id)])
    return gone is not None
