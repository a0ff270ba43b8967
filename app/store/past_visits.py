"""Past visits, from a site's own sessions and from imports. They feed forecasts, and no bill."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields

from sqlalchemy import Connection, bindparam, delete, select, update
from sqlalchemy.dialects.postgresql import insert

from app.control.forecasts.history import PastVisit
from app.store import drivers
from app.store.tables import past_visits, sites

_COLUMN = past_visits.c
_NAMES = [field.name for field in fields(PastVisit)]
_INSERT = insert(past_visits)
_UPSERT = _INSERT.on_conflict_do_update(
    past_visits.primary_key, set_={name: _INSERT.excluded[name] for name in _NAMES}
)
_LATEST = (
    select(*(_COLUMN[name] for name in _NAMES))
    .where(_COLUMN.site == bindparam("site"))
    .order_by(_COLUMN.departure.desc())
    .limit(bindparam("count"))
)
_OF_SITE = _LATEST.where(_COLUMN.departure < bindparam("until"))
_OF_DRIVER = _LATEST.where(_COLUMN.driver == bindparam("driver"))
_REVISION = select(sites.c.history_revision).where(sites.c.id == bindparam("site"))


def save(connection: Connection, site_id: str, by_session: Mapping[str, PastVisit]) -> None:
    if rows := [{"site": site_id, "key": key} | asdict(v) for key, v in by_session.items()]:
        connection.execute(_UPSERT, rows)


def add(connection: Connection, site_id: str, visits: Sequence[PastVisit], now: float) -> int:
    """Counts those that are new. One with the times and the energy of another is the same."""
    if not visits:
        return 0
    _outdate(connection, site_id)  # which also takes the site's lock
    ends = [visit.departure for visit in visits]
    near = select(_COLUMN.arrival, _COLUMN.departure, _COLUMN.energy_kwh, _COLUMN.driver).where(
        _COLUMN.site == site_id, _COLUMN.departure.between(min(ends) - 1, max(ends) + 1)
    )
    whose: dict[tuple[int, int, float], set[str | None]] = {}
    for row in connection.execute(near):
        whose.setdefault(_facts(PastVisit(*row)), set()).add(row.driver)
    new = {}
    for visit in visits:
        known = whose.setdefault(facts := _facts(visit), set())
        if not (known and (visit.driver is None or known & {None, visit.driver})):
            known.add(visit.driver)
            new[hashlib.sha256(json.dumps([facts, visit.driver]).encode()).hexdigest()[:32]] = visit
    save(connection, site_id, new)
    drivers.note_seen(connection, site_id, {v.driver for v in new.values() if v.driver}, now)
    return len(new)


def of_site(connection: Connection, site_id: str, until: float, at_most: int) -> list[PastVisit]:
    rows = connection.execute(_OF_SITE, {"site": site_id, "until": until, "count": at_most})
    return [PastVisit(*row) for row in reversed(rows.all())]


def of_driver(connection: Connection, site_id: str, driver: str, at_most: int) -> list[PastVisit]:
    rows = connection.execute(_OF_DRIVER, {"site": site_id, "driver": driver, "count": at_most})
    return [PastVisit(*row) for row in reversed(rows.all())]


def revision(connection: Connection, site_id: str) -> int:
    """Grows when visits are imported or erased."""
    return connection.scalar(_REVISION, {"site": site_id}) or 0


def erase(connection: Connection, site_id: str, driver: str) -> None:
    connection.execute(delete(past_visits).where(_COLUMN.site == site_id, _COLUMN.driver == driver))
    _outdate(connection, site_id)


def prune(connection: Connection, site_id: str, before: float) -> None:
    old = _COLUMN.departure < before
    connection.execute(delete(past_visits).where(_COLUMN.site == site_id, old))


def _facts(visit: PastVisit) -> tuple[int, int, float]:
    return int(visit.arrival), int(visit.departure), round(visit.energy_kwh, 2)


def _outdate(connection: Connection, site_id: str) -> None:
    grown = sites.c.history_revision + 1
    connection.execute(update(sites).where(sites.c.id == site_id).values(history_revision=grown))
