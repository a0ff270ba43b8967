"""Each site's row, whose lock orders that site's writes, and the manual clock's."""

import math
import zlib
from collections.abc import Collection
from typing import NamedTuple

from sqlalchemy import (
    Connection,
    Double,
    Integer,
    Text,
    any_,
    bindparam,
    case,
    cast,
    func,
    select,
    update,
)
from sqlalchemy.dialects.postgresql import ARRAY, insert

from app.store.real_clock import SERVICE_NOW, STEADY_NOW
from app.store.tables import clock, sites


class Locked(NamedTuple):
    revision: int
    history_revision: int
    manual_now: float | None
    service_now: float


MANUAL_NOW = select(clock.c.now).scalar_subquery()
_HEAD = select(sites.c.revision, sites.c.history_revision, MANUAL_NOW, SERVICE_NOW).where(
    sites.c.id == bindparam("site")
)
_LOCK = _HEAD.with_for_update(of=sites, key_share=True)
_CLAIM = _HEAD.with_for_update(of=sites, key_share=True, skip_locked=True)
_QUEUE_LOCKS = 0x70686171  # any number that no other program on the database uses
_TURN = func.pg_advisory_xact_lock(_QUEUE_LOCKS, cast(bindparam("number"), Integer))
_QUEUE = select(_TURN)
_QUEUE_AND_LOCK = _LOCK.where(_TURN.is_not(None))  # a row is locked once its conditions are met
_SHARED_IDS_LOCK = 0x70686169  # like the one above
_MOVE_CLOCK = (
    update(clock).values(now=func.greatest(clock.c.now, bindparam("to"))).returning(clock.c.now)
)
_SERVICE_NOW, _STEADY_NOW = select(SERVICE_NOW), select(STEADY_NOW)
_SET_BACK = sites.c.booked_until > bindparam("latest")
_WAKEUPS = select(
    sites.c.id,
    case((_SET_BACK, bindparam("now", type_=Double)), else_=sites.c.wake_at).label("due"),
).where(
    sites.c.id == any_(cast(bindparam("sites", type_=ARRAY(Text)), ARRAY(Text))),
    (sites.c.wake_at <= bindparam("until")) | _SET_BACK,
)


def lock(
    connection: Connection, site_id: str, *, wait: bool = True, queued: bool = False
) -> Locked | None:
    """Without `wait`, None if another transaction has the site. `queued` is `queue_for_lock`."""
    statement = _QUEUE_AND_LOCK if queued else _LOCK if wait else _CLAIM
    row = connection.execute(statement, {"site": site_id, "number": _number(site_id)}).first()
    return None if row is None else Locked._make(row)


def queue_for_lock(connection: Connection, site_id: str) -> None:
    """Of the transactions that call this, one at a time goes on to `lock`. Others pass them."""
    connection.execute(_QUEUE, {"number": _number(site_id)})


def lock_shared_ids(connection: Connection) -> None:
    """For an edit that depends on other sites' files. Take it last, just before the commit."""
    connection.execute(select(func.pg_advisory_xact_lock(_SHARED_IDS_LOCK)))


def specs(connection: Connection) -> dict[str, str]:
    return {row.id: row.spec for row in connection.execute(select(sites.c.id, sites.c.spec))}


def wakeups(
    connection: Connection, site_ids: Collection[str], now: float, until: float, ahead_s: float
) -> dict[str, float]:
    """When each site is due, for those due by `until`. One booked `ahead_s` past `now` is due."""
    asked = {"sites": list(site_ids), "now": now, "until": until, "latest": now + ahead_s}
    return {row.id: row.due for row in connection.execute(_WAKEUPS, asked)}


def service_now(connection: Connection) -> float:
    return float(connection.execute(_SERVICE_NOW).scalar_one())


def steady_now(connection: Connection) -> float:
    return float(connection.execute(_STEADY_NOW).scalar_one())


def manual_now(connection: Connection) -> float | None:
    return connection.scalar(select(clock.c.now))


def booked_until(connection: Connection, before: float = math.inf) -> float | None:
    """The latest moment that any site has reached."""
    reached = sites.c.booked_until
    return connection.scalar(select(func.max(reached)).where(reached < before))


def seed_clock(connection: Connection, now: float) -> None:
    connection.execute(insert(clock).on_conflict_do_nothing(), {"id": 1, "now": now})


def move_clock(connection: Connection, to: float) -> float:
    """Never moves it back. Returns what it shows then."""
    return connection.execute(_MOVE_CLOCK, {"to": to}).scalar_one()


def _number(site_id: str) -> int:
    return zlib.crc32(site_id.encode()) >> 1
