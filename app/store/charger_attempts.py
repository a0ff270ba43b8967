"""The last attempt to connect under each charger's id. Anyone can cause one, so few are kept."""

from collections.abc import Collection
from typing import Literal, NamedTuple

from sqlalchemy import Connection, bindparam, case, delete, func, select, tuple_
from sqlalchemy.dialects.postgresql import insert

from app.store.tables import charger_attempts as table

Cause = Literal[
    "accepted",  # kept, so that another replica's late note of an earlier refusal is ignored
    "no_key",
    "network",
    "several_sites",
    "no_password",
    "wrong_user",
    "wrong_password",
    "short_key",
    "other_key",
    "no_charger_key",
    "no_subprotocol",
    "no_websocket",
    "wrong_path",
    "id_twice",
    "unavailable",
    "unknown_charger",
    "unknown_path",
]

NO_SITE = ""
OF_STRANGERS: tuple[Cause, ...] = ("unknown_charger", "unknown_path")
STRANGERS_KEPT = 20  # for each site. Any other cause has one row at most for a listed charger.
KEPT_S = 7 * 86_400
_MOST_COUNTED = 1_000_000


class Attempt(NamedTuple):
    site: str
    charger: str
    at: float
    cause: Cause
    detail: str | None = None  # a path, subprotocols, or the charger that was meant
    address: str | None = None
    times: int = 1  # in a row, with this cause


_COLUMNS = [table.c["count" if name == "times" else name] for name in Attempt._fields]
_INSERT = insert(table)
_NEW = _INSERT.excluded
_TIMES = _NEW["count"] + case((table.c.cause == _NEW.cause, table.c["count"]), else_=0)
_UPSERT = _INSERT.on_conflict_do_update(
    index_elements=["site", "charger"],
    set_={name: _NEW[name] for name in ("at", "cause", "detail", "address")}
    | {"count": func.least(_TIMES, _MOST_COUNTED)},
    where=_NEW.at >= table.c.at,
)
_IS_STRANGER = (table.c.cause == OF_STRANGERS[0]) | (table.c.cause == OF_STRANGERS[1])
_CLEAR_EARLIER_NAMES = delete(table).where(
    (table.c.site == bindparam("of_site")) | (table.c.site == NO_SITE),
    table.c.at <= bindparam("until"),
    ((table.c.site == NO_SITE) & (table.c.charger == bindparam("name")))
    | _IS_STRANGER
    & (
        (table.c.address == bindparam("of_address"))
        | (table.c.detail == bindparam("name"))
        | (func.lower(table.c.charger) == func.lower(bindparam("name")))
    ),
)
_RANK = func.row_number().over(partition_by=table.c.site, order_by=table.c.at.desc())
_RANKED = select(table.c.site, table.c.charger, _RANK.label("rank")).where(_IS_STRANGER).subquery()
_SURPLUS = select(_RANKED.c.site, _RANKED.c.charger).where(_RANKED.c.rank > STRANGERS_KEPT)
_TRIM = delete(table).where(
    tuple_(table.c.site, table.c.charger).in_(_SURPLUS) | (table.c.at < bindparam("before"))
)
_WRITE_LOCK = 0x70686174  # any number that no other program on the database uses
_LOCK = select(func.pg_advisory_xact_lock(_WRITE_LOCK))


def save(connection: Connection, attempts: Collection[Attempt], now: float) -> None:
    """In a transaction. A charger that got in also clears what it tried under other names."""
    connection.execute(_LOCK)  # or replicas deadlock
    names = [column.name for column in _COLUMNS]
    connection.execute(_UPSERT, [dict(zip(names, one, strict=True)) for one in attempts])
    if accepted := [
        {"of_site": one.site, "name": one.charger, "until": one.at, "of_address": one.address}
        for one in attempts
        if one.cause == "accepted"
    ]:
        connection.execute(_CLEAR_EARLIER_NAMES, accepted)
    connection.execute(_TRIM, {"before": now - KEPT_S})


def refused(connection: Connection, site_ids: Collection[str], now: float) -> list[Attempt]:
    """The newest first."""
    query = select(*_COLUMNS).order_by(table.c.at.desc(), table.c.charger)
    recent = (table.c.cause != "accepted") & (table.c.at >= now - KEPT_S)
    rows = connection.execute(query.where(table.c.site.in_(site_ids), recent))
    return [Attempt._make(row) for row in rows]
