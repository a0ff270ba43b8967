"""Temporary limits: a row for each, written under their site's lock."""

from collections.abc import Mapping
from dataclasses import asdict

import orjson
from sqlalchemy import Connection, Text, cast, delete, func, select
from sqlalchemy.dialects.postgresql import aggregate_order_by, insert

from app.control.state import Limit
from app.store.tables import limits, sites

_VALUES = ("circuit", "start", "until", "line_kw", "total_kw", "line_a")
_ROW = func.json_build_array(limits.c.id, *(limits.c[name] for name in _VALUES))
# Within a query of `sites`, so that a site and its limits are read as of one moment.
OF_SITE = (
    select(cast(func.json_agg(aggregate_order_by(_ROW, limits.c.number)), Text))
    .where(limits.c.site == sites.c.id)
    .scalar_subquery()
)
_INSERT = insert(limits)
_UPSERT = _INSERT.on_conflict_do_update(
    index_elements=["site", "id"], set_={name: _INSERT.excluded[name] for name in _VALUES}
)


def decode(rows: str | None) -> dict[str, Limit]:
    """From what `OF_SITE` gave."""
    return {
        key: Limit(
            id=key,
            circuit=circuit,
            start=float(start),
            until=float(until),
            line_kw=None if line_kw is None else float(line_kw),
            total_kw=None if total_kw is None else float(total_kw),
            line_a=None if line_a is None else float(line_a),
        )
        for key, circuit, start, until, line_kw, total_kw, line_a in orjson.loads(rows or "[]")
    }


def save_changes(
    connection: Connection, site_id: str, old: Mapping[str, Limit], new: Mapping[str, Limit]
) -> None:
    if gone := old.keys() - new.keys():
        connection.execute(delete(limits).where(limits.c.site == site_id, limits.c.id.in_(gone)))
    rows = [
        {"site": site_id, **asdict(limit)} for key, limit in new.items() if old.get(key) != limit
    ]
    if rows:
        connection.execute(_UPSERT, rows)
