"""The tariffs that a site has had, and the posted prices that have left its state."""

from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import (
    BigInteger,
    Column,
    ColumnElement,
    Connection,
    Double,
    Identity,
    Table,
    Text,
    delete,
    insert,
    select,
    update,
)

from app.control.ledger.prices import overlaid
from app.control.state import PriceSpan
from app.store.tables import metadata

past_tariffs = Table(
    "past_tariffs",
    metadata,
    Column("number", BigInteger, Identity(), primary_key=True),
    Column("site", Text, nullable=False),
    Column("until", Double, nullable=False),  # it applied from the end of the one before
    Column("timezone", Text, nullable=False),
    Column("spec", Text),  # the site file's `tariff`, as JSON
)

past_prices = Table(
    "past_prices",
    metadata,
    Column("site", Text, primary_key=True),
    Column("start", Double, primary_key=True),
    Column("until", Double, nullable=False),
    Column("per_kwh", Double, nullable=False),
)


class StoredTariff(NamedTuple):
    until: float
    timezone: str
    spec: str | None


def add_tariff(connection: Connection, site_id: str, ended: StoredTariff) -> None:
    connection.execute(insert(past_tariffs), {"site": site_id, **ended._asdict()})


def tariffs(connection: Connection, site_id: str) -> list[StoredTariff]:
    """The oldest first."""
    query = select(*past_tariffs.c[StoredTariff._fields]).where(past_tariffs.c.site == site_id)
    return list(map(StoredTariff._make, connection.execute(query.order_by(past_tariffs.c.number))))


def end_tariffs_by(connection: Connection, site_id: str, now: float) -> None:
    """For those that were replaced while the clock was ahead."""
    ahead = (past_tariffs.c.site == site_id) & (past_tariffs.c.until > now)
    connection.execute(update(past_tariffs).where(ahead).values(until=now))


def add_prices(connection: Connection, site_id: str, spans: Sequence[PriceSpan]) -> None:
    """Each replaces whatever it overlaps."""
    if spans:
        since, until = min(x.start for x in spans), max(x.until for x in spans)
        merged = overlaid(prices(connection, site_id, since, until), spans)
        connection.execute(delete(past_prices).where(_overlaps(site_id, since, until)))
        rows = [{"start": x.start, "until": x.until, "per_kwh": x.per_kwh} for x in merged]
        connection.execute(insert(past_prices), [{"site": site_id, **row} for row in rows])


def prices(connection: Connection, site_id: str, since: float, until: float) -> list[PriceSpan]:
    query = select(*past_prices.c["start", "until", "per_kwh"]).order_by(past_prices.c.start)
    return [
        PriceSpan(*row) for row in connection.execute(query.where(_overlaps(site_id, since, until)))
    ]


def prune(connection: Connection, site_id: str, before: float) -> None:
    for table in (past_tariffs, past_prices):
        connection.execute(delete(table).where(table.c.site == site_id, table.c.until < before))


def _overlaps(site_id: str, since: float, until: float) -> ColumnElement[bool]:
    column = past_prices.c
    return (column.site == site_id) & (column.start < until) & (column.until > since)
