"""Webhooks, and the record of what each site has announced to them."""

from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import (
    BigInteger,
    ColumnElement,
    Connection,
    bindparam,
    cast,
    delete,
    exists,
    func,
    select,
    update,
)
from sqlalchemy.dialects.postgresql import insert

from app.store.database import storable
from app.store.real_clock import SERVICE_NOW
from app.store.tables import announced, sites, webhook_deliveries, webhooks

MAX_WEBHOOKS = 100

_COUNT_LOCK = 0x70686177  # any number that no other program on the database uses


class Webhook(NamedTuple):
    id: str
    url: str
    events: list[str] | None
    site: str | None
    created_at: float
    disabled: bool
    dropped: int
    last_success_at: float | None
    last_error_at: float | None
    last_error: str | None
    waiting: int = 0


def listens_to(site_id: ColumnElement[str]) -> ColumnElement[bool]:
    return ~webhooks.c.disabled & (webhooks.c.site.is_(None) | (webhooks.c.site == site_id))


_COLUMNS = [webhooks.c[name] for name in Webhook._fields if name in webhooks.c]
_ANNOUNCED = select(
    exists().where(listens_to(bindparam("site"))),
    select(announced.c.record).where(announced.c.site == bindparam("site")).scalar_subquery(),
)
_INSERT_RECORD = insert(announced)
_SAVE_RECORD = _INSERT_RECORD.on_conflict_do_update(
    index_elements=["site"], set_={"record": _INSERT_RECORD.excluded.record}
)


def lock_and_count(connection: Connection) -> int:
    """No other webhook is made until the transaction ends."""
    connection.execute(select(func.pg_advisory_xact_lock(_COUNT_LOCK)))
    return connection.execute(select(func.count()).select_from(webhooks)).scalar_one()


def add(
    connection: Connection,
    webhook_id: str,
    url: str,
    secret: str,
    events: Sequence[str] | None,
    site_id: str | None,
) -> Webhook:
    row = insert(webhooks).values(
        id=webhook_id, url=url, secret=secret, events=events, site=site_id, created_at=SERVICE_NOW
    )
    return Webhook(*connection.execute(row.returning(*_COLUMNS)).one())


def revise_sites(connection: Connection, site_id: str | None) -> None:
    """Gives that site, or all, a new revision. One by one, so that none waits for another."""
    revision = func.greatest(sites.c.revision + 1, cast(SERVICE_NOW * 1e6, BigInteger))
    for one in [site_id] if site_id else connection.scalars(select(sites.c.id)).all():
        connection.execute(update(sites).where(sites.c.id == one).values(revision=revision))


def listed(connection: Connection) -> list[Webhook]:
    waiting = select(func.count()).where(webhook_deliveries.c.webhook == webhooks.c.id)
    query = select(*_COLUMNS, waiting.scalar_subquery()).order_by(webhooks.c.created_at)
    return [Webhook(*row) for row in connection.execute(query)]


def remove(connection: Connection, webhook_id: str) -> bool:
    if not storable(webhook_id):
        return False
    connection.execute(delete(webhook_deliveries).where(webhook_deliveries.c.webhook == webhook_id))
    return bool(connection.execute(delete(webhooks).where(webhooks.c.id == webhook_id)).rowcount)


def announced_at(connection: Connection, site_id: str) -> tuple[bool, str | None]:
    """Whether the site has a webhook, and its record."""
    has_webhook, record = connection.execute(_ANNOUNCED, {"site": site_id}).one()
    return has_webhook, record


def save_announced(connection: Connection, site_id: str, record: str | None) -> None:
    if record is None:
        connection.execute(delete(announced).where(announced.c.site == site_id))
    else:
        connection.execute(_SAVE_RECORD, {"site": site_id, "record": record})
