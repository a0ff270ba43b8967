"""The last frames on each charger's socket."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, delete, insert, select, update

from app.control.sessions.card_numbers import ERASED, json_pattern
from app.store.tables import charger_frames as table

KEPT = 100


class Frame(NamedTuple):
    site: str
    charger: str
    at: float
    incoming: bool
    text: str


_OWN = (table.c.site == bindparam("of_site")) & (table.c.charger == bindparam("of_charger"))
_LATEST = select(table.c.number).where(_OWN).order_by(table.c.number.desc())
_TRIM = delete(table).where(_OWN, table.c.number <= _LATEST.offset(KEPT).limit(1).scalar_subquery())


def add(connection: Connection, frames: Sequence[Frame]) -> None:
    if frames:
        connection.execute(insert(table), [frame._asdict() for frame in frames])
        chargers = {frame[:2] for frame in frames}
        connection.execute(
            _TRIM, [{"of_site": site, "of_charger": name} for site, name in chargers]
        )


def latest(connection: Connection, site_id: str, charger: str) -> list[Frame]:
    """The oldest first."""
    query = _LATEST.with_only_columns(*(table.c[name] for name in Frame._fields)).limit(KEPT)
    rows = connection.execute(query, {"of_site": site_id, "of_charger": charger}).all()
    return [Frame._make(row) for row in reversed(rows)]


def erase_cards(connection: Connection, site_id: str, cards: Iterable[str]) -> None:
    for pattern in map(json_pattern, cards):
        showing = update(table).where(
            table.c.site == site_id, table.c.text.regexp_match(pattern, "i")
        )
        connection.execute(showing.values(text=table.c.text.regexp_replace(pattern, ERASED, "gi")))


def prune(connection: Connection, site_id: str, before: float) -> None:
    connection.execute(delete(table).where(table.c.site == site_id, table.c.at < before))
