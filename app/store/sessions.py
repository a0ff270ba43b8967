"""Sessions by id, token and filter."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import orjson
from sqlalchemy import (
    JSON,
    Boolean,
    Column,
    ColumnElement,
    Connection,
    Double,
    Text,
    bindparam,
    delete,
    false,
    func,
    select,
    text,
    true,
    tuple_,
    update,
)
from sqlalchemy.dialects.postgresql import insert

from app.control.sessions import ownership
from app.control.sessions.session import Session, SessionState
from app.site.spec import Phase
from app.store.database import storable
from app.store.session_records import decode_session, encode_session
from app.store.tables import sessions

Position = tuple[float, int]  # a session's place in a list: its arrival, and its number


@dataclass(frozen=True)
class Credentials:
    token_hash: bytes | None = None
    retry_hash: bytes | None = None
    request_hash: bytes | None = None


@dataclass(frozen=True)
class SessionFilter:
    states: tuple[SessionState, ...] = ()  # any of these; empty for all
    slot: str | None = None
    phase: Phase | None = None
    since: float | None = None  # arrived at or after
    until: float | None = None  # arrived before
    driver: str | None = None


class Stamp(NamedTuple):
    """The site's revision and time, with which an open session is stored."""

    revision: int | None = None
    booked_until: float | None = None


class Stored(NamedTuple):
    site: str
    session: Session


class DriverSum(NamedTuple):
    driver: str | None
    name: str | None
    currency: str | None
    sessions: int
    energy_kwh: float
    cost: float


class Amounts(NamedTuple):
    id: str
    closed: bool  # while it is open, it may have drawn more than is booked
    plugged: bool
    energy_kwh: float
    energy_guessed: bool
    delivered_kwh: float
    cost: float
    currency: str | None


# Decimal sums, so that the order of the rows changes no digit
_SUMS = text(
    """
    SELECT driver, name, currency, count(*), sum(delivered_kwh)::float8, sum(cost)::float8
    FROM sessions
        CROSS JOIN json_to_record(record::json)
            AS kept (delivered_kwh numeric, cost numeric, currency text)
        LEFT JOIN drivers ON (drivers.site, drivers.id) = (sessions.site, driver)
    WHERE sessions.site = :site AND ended_at >= :since AND ended_at < :until AND slot IS NOT NULL
    GROUP BY driver, name, currency ORDER BY driver, currency
    """
)
_KEPT_CURRENT = (
    "state",
    "slot",
    "phase",
    "arrival",
    "ended_at",
    "driver",
    "record",
    *Stamp._fields,
)
_INSERT = insert(sessions)
_UPSERT = _INSERT.on_conflict_do_update(
    index_elements=["id"], set_={name: _INSERT.excluded[name] for name in _KEPT_CURRENT}
)
_REVISE = update(sessions).where(sessions.c.id == bindparam("key"))
_BY_ID = select(sessions.c.site, sessions.c.record).where(sessions.c.id == bindparam("id"))
_BY_TOKEN = select(sessions.c.site, sessions.c.id, sessions.c.token_hash).where(
    sessions.c.token_hash == bindparam("hash")
)
_BY_RETRY = select(sessions.c.record, sessions.c.request_hash).where(
    sessions.c.site == bindparam("site"), sessions.c.retry_hash == bindparam("hash")
)
_KEPT = (
    func.json_to_record(sessions.c.record.cast(JSON))
    .table_valued(
        Column("energy_kwh", Double),
        Column("energy_guessed", Boolean),
        Column("delivered_kwh", Double),
        Column("cost", Double),
        Column("currency", Text),
    )
    .render_derived(with_types=True)
)
_AMOUNTS = select(
    sessions.c.id, sessions.c.ended_at.is_not(None), sessions.c.slot.is_not(None), *_KEPT.c
).join_from(sessions, _KEPT, true())


def listed_as(session: Session) -> dict[str, object]:
    """The columns that lists filter on. A driver who never plugged in had no slot."""
    return {
        "state": session.state,
        "slot": None if session.plugged_at is None else session.slot,
        "phase": session.phase,
        "arrival": session.arrival,
        "ended_at": session.ended_at,
        "driver": session.driver,
    }


def save(
    connection: Connection,
    site_id: str,
    changed: Iterable[Session],
    credentials: Mapping[str, Credentials],
    stamp: Stamp,
) -> None:
    """Credentials count only for sessions that are new."""
    rows = [
        {"id": session.id, "site": site_id, "record": encode_session(session)}
        | listed_as(session)
        | vars(credentials.get(session.id, Credentials()))
        | stamp._asdict()
        for session in changed
    ]
    if rows:
        connection.execute(_UPSERT, rows)


def revise(connection: Connection, records: Mapping[str, str], stamp: Stamp) -> None:
    """Replaces the records of open sessions, by id, that are `listed_as` before."""
    if records:
        alike = stamp._asdict()
        connection.execute(_REVISE, [{"key": k, "record": x, **alike} for k, x in records.items()])


def by_id(connection: Connection, session_id: str) -> Stored | None:
    row = connection.execute(_BY_ID, {"id": session_id}).first() if storable(session_id) else None
    return None if row is None else Stored(row.site, decode_session(row.record))


def by_token(connection: Connection, token_hash: bytes) -> tuple[str, str, bytes] | None:
    """The site, the session's id and the stored hash."""
    row = connection.execute(_BY_TOKEN, {"hash": token_hash}).first()
    return None if row is None else (row.site, row.id, row.token_hash)


def by_retry(
    connection: Connection, site_id: str, retry_hash: bytes
) -> tuple[Session, bytes] | None:
    """The session that an Idempotency-Key made, and the hash of that request."""
    row = connection.execute(_BY_RETRY, {"site": site_id, "hash": retry_hash}).first()
    return None if row is None else (decode_session(row.record), row.request_hash)


def page(
    connection: Connection, site_id: str, only: SessionFilter, after: Position | None, limit: int
) -> list[tuple[Position, Session]]:
    """The latest arrivals first."""
    column = sessions.c
    conditions = _matching(site_id, only)
    if after is not None:
        conditions.append(tuple_(column.arrival, column.number) < after)
    query = select(column.arrival, column.number, column.record).where(*conditions)
    query = query.order_by(column.arrival.desc(), column.number.desc()).limit(limit)
    return [
        ((row.arrival, row.number), decode_session(row.record)) for row in connection.execute(query)
    ]


def amounts(connection: Connection, site_id: str, only: SessionFilter) -> list[Amounts]:
    """Of every session that matches. PostgreSQL picks them out, so that no record is decoded."""
    query = _AMOUNTS.where(*_matching(site_id, only))
    return list(map(Amounts._make, connection.execute(query)))


def closed_between(
    connection: Connection, site_id: str, since: float, until: float
) -> list[Session]:
    """Those that were there at some moment of that time, in the order in which they ended."""
    column = sessions.c
    query = select(column.record).order_by(column.ended_at, column.number)
    query = query.where(column.site == site_id, column.ended_at >= since, column.arrival < until)
    return [decode_session(record) for record in connection.scalars(query)]


def first_arrival(connection: Connection, site_id: str) -> float | None:
    return connection.scalar(select(func.min(sessions.c.arrival)).where(sessions.c.site == site_id))


def by_driver(connection: Connection, site_id: str, since: float, until: float) -> list[DriverSum]:
    """Over the sessions that were plugged in, and ended in that time."""
    rows = connection.execute(_SUMS, {"site": site_id, "since": since, "until": until})
    return [DriverSum(*row) for row in rows]


def disown(connection: Connection, site_id: str, driver: str) -> None:
    """Takes a driver off their closed sessions, also those that were moved to another."""
    named = f":{orjson.dumps(driver).decode()}"
    theirs = (sessions.c.driver == driver) | sessions.c.record.contains(named, autoescape=True)
    closed = (sessions.c.site == site_id) & sessions.c.ended_at.is_not(None)
    stored = connection.scalars(select(sessions.c.record).where(closed, theirs))
    found = map(decode_session, stored.all())
    save(connection, site_id, [s for s in found if ownership.forget(s, driver)], {}, Stamp())


def prune(connection: Connection, site_id: str, before: float, at_most: int) -> int:
    old = select(sessions.c.id).where(sessions.c.site == site_id, sessions.c.ended_at < before)
    batch = old.limit(at_most).with_for_update(skip_locked=True)
    return connection.execute(delete(sessions).where(sessions.c.id.in_(batch))).rowcount


def _matching(site_id: str, only: SessionFilter) -> list[ColumnElement[bool]]:
    if not storable(only.slot, only.driver):
        return [false()]
    column = sessions.c
    conditions: list[ColumnElement[bool]] = [column.site == site_id]
    if only.states:
        conditions.append(column.state.in_(only.states))
    if only.slot is not None:
        conditions.append(column.slot == only.slot)
    if only.driver is not None:
        conditions.append(column.driver == only.driver)
    if only.phase is not None:
        conditions.append(column.phase == only.phase)
    if only.since is not None:
        conditions.append(column.arrival >= only.since)
    if only.until is not None:
        conditions.append(column.arrival < only.until)
    return conditions
