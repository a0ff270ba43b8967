"""The one row from which all replicas derive the service's time, under the real clock."""

import json
from typing import NamedTuple

from sqlalchemy import (
    BigInteger,
    Column,
    ColumnElement,
    Connection,
    Double,
    SmallInteger,
    Table,
    Text,
    bindparam,
    cast,
    delete,
    extract,
    func,
    select,
    update,
)
from sqlalchemy.dialects.postgresql import insert

from app.control.clock.timekeeping import Leap, Timekeeping
from app.store.tables import metadata

_SECONDS = ("clock", "now", "steady", "agreed_s", "behind_for_s")

table = Table(
    "real_clock",
    metadata,
    Column("id", SmallInteger, primary_key=True, autoincrement=False),
    Column("revision", BigInteger, nullable=False),
    *(Column(name, Double, nullable=False) for name in _SECONDS),
    Column("leaps", Text, nullable=False),  # as JSON
)


def _stored_or(value: ColumnElement[float], default: object) -> ColumnElement[float]:
    return func.coalesce(select(value).scalar_subquery(), default, type_=Double)


# With no row, as under a manual clock, all of these are the database server's own time.
MACHINE_NOW = cast(extract("epoch", func.clock_timestamp()), Double)
SERVICE_NOW = MACHINE_NOW + _stored_or(table.c.now - table.c.clock, 0)
# For deleting by age: it is not even wrong in the moment before a step of the clock is noticed.
LAST_STEADY = _stored_or(table.c.steady, MACHINE_NOW)
STEADY_NOW = func.greatest(
    MACHINE_NOW + _stored_or(table.c.steady - table.c.clock, 0),
    _stored_or(table.c.steady, 0),
    type_=Double,
)
_READ, _MACHINE_NOW = select(table), select(MACHINE_NOW)
_SAVE = update(table).where(table.c.revision == bindparam("over")).returning(table.c.id)


class Stored(NamedTuple):
    revision: int
    time: Timekeeping


def read(connection: Connection) -> Stored | None:
    if (row := connection.execute(_READ).mappings().first()) is None:
        return None
    leaps = tuple(Leap(*leap) for leap in json.loads(row["leaps"]))
    return Stored(row["revision"], Timekeeping(**{x: row[x] for x in _SECONDS}, leaps=leaps))


def machine_now(connection: Connection) -> float:
    return float(connection.execute(_MACHINE_NOW).scalar_one())


def save(connection: Connection, time: Timekeeping, over: Stored | None) -> Stored | None:
    """None if another replica has written since `over` was read."""
    revision = over.revision + 1 if over else 1
    values = {name: getattr(time, name) for name in _SECONDS}
    values |= {"revision": revision, "leaps": json.dumps(time.leaps)}
    if over:
        written = connection.scalar(_SAVE, {"over": over.revision, **values})
    else:
        new = insert(table).values(id=1, **values).on_conflict_do_nothing()
        written = connection.scalar(new.returning(table.c.id))
    return Stored(revision, time) if written else None


def forget(connection: Connection) -> None:
    connection.execute(delete(table))
