"""The site files that each site has had, and who owns the one in force."""

from collections.abc import Collection
from typing import NamedTuple

from sqlalchemy import Connection, Text, all_, bindparam, cast, delete, func, insert, select, update
from sqlalchemy.dialects.postgresql import ARRAY

from app.store.tables import site_versions, sites

KEPT = 100  # of each site

_column = site_versions.c
_SET_BY_API = (
    select(sites.c.id, sites.c.spec)
    .where(
        sites.c.set_by_api,
        sites.c.id != all_(cast(bindparam("besides", type_=ARRAY(Text)), ARRAY(Text))),
    )
    .order_by(sites.c.id)
)


class Version(NamedTuple):
    number: int
    saved_at: float
    saved_by: str | None


class StoredFile(NamedTuple):
    version: int
    spec: str
    set_by_api: bool


def add(connection: Connection, site_id: str, spec: str, now: float, saved_by: str | None) -> int:
    """Under the site's lock. Returns its number."""
    own = _column.site == site_id
    number = (connection.scalar(select(func.max(_column.number)).where(own)) or 0) + 1
    row = {"site": site_id, "number": number, "spec": spec, "saved_at": now, "saved_by": saved_by}
    connection.execute(insert(site_versions), row)
    connection.execute(delete(site_versions).where(own, _column.number <= number - KEPT))
    return number


def listed(connection: Connection, site_id: str) -> list[Version]:
    """The newest first."""
    query = select(_column.number, _column.saved_at, _column.saved_by)
    rows = connection.execute(query.where(_column.site == site_id).order_by(_column.number.desc()))
    return [Version._make(row) for row in rows]


def read(connection: Connection, site_id: str, version: int | None = None) -> StoredFile | None:
    """By default, the one in force."""
    query = select(_column.number, _column.spec, sites.c.set_by_api)
    query = query.where(sites.c.id == _column.site, _column.site == site_id)
    if version is not None:
        query = query.where(_column.number == version)
    row = connection.execute(query.order_by(_column.number.desc()).limit(1)).first()
    return None if row is None else StoredFile._make(row)


def set_owner(connection: Connection, site_ids: Collection[str], *, api: bool) -> None:
    changing = sites.c.id.in_(site_ids) & (sites.c.set_by_api != api)
    connection.execute(update(sites).where(changing).values(set_by_api=api))


def set_by_api(connection: Connection, besides: Collection[str]) -> dict[str, str]:
    """The site files in force, by id."""
    rows = connection.execute(_SET_BY_API, {"besides": list(besides)})
    return {row.id: row.spec for row in rows}
