"""Events on their way to webhooks. One that was delivered is deleted.

A sender holds a webhook for one delivery at a time. A write only adds rows, and so waits for none.
Events' rows are locked before their webhook's.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import (
    ColumnElement,
    Connection,
    Double,
    Text,
    any_,
    bindparam,
    delete,
    exists,
    func,
    insert,
    select,
    text,
    update,
)

from app.store.real_clock import LAST_STEADY, SERVICE_NOW, STEADY_NOW
from app.store.tables import webhook_deliveries as deliveries
from app.store.tables import webhooks
from app.store.webhooks import listens_to


class Event(NamedTuple):
    event_id: str
    type: str
    site: str
    subject: str
    driver: str | None
    payload: str
    happened_at: float


class Claim(NamedTuple):
    webhook: str
    url: str
    secret: str
    failures: int  # of the webhook, in a row
    held_until: float  # tells this claim from a later one
    number: int
    event_id: str
    payload: str
    attempts: int


_GIVEN = {
    name: bindparam(name, type_=Double if name == "happened_at" else Text) for name in Event._fields
}
_STORED = [name for name in Event._fields if name in deliveries.c]
_ADD = insert(deliveries).from_select(
    ["webhook", "stored_at", *_STORED],
    select(webhooks.c.id, STEADY_NOW, *(_GIVEN[name] for name in _STORED)).where(
        listens_to(_GIVEN["site"]),
        webhooks.c.events.is_(None) | (_GIVEN["type"] == any_(webhooks.c.events)),
    ),
)
_EARLIER = deliveries.alias()
_IS_DUE = (deliveries.c.due_at <= STEADY_NOW) & ~exists().where(
    _EARLIER.c.webhook == deliveries.c.webhook,
    _EARLIER.c.subject == deliveries.c.subject,
    _EARLIER.c.number < deliveries.c.number,
)
_IS_FREE = ~webhooks.c.disabled & (webhooks.c.held_until <= STEADY_NOW)
# The least tried first, so that events which a receiver keeps refusing hold up no others
_NEXT = (
    select(deliveries.c.number)
    .where(deliveries.c.webhook == webhooks.c.id, _IS_DUE)
    .order_by(deliveries.c.attempts, deliveries.c.number)
    .limit(1)
    .correlate(webhooks)
    .scalar_subquery()
)
_DUE = select(webhooks.c.id).where(_IS_FREE, _NEXT.is_not(None))
_DISOWN = text(
    "UPDATE webhook_deliveries"
    " SET driver = NULL, payload = jsonb_set(payload::jsonb, '{data,driver}', 'null')::text"
    " WHERE site = :site AND driver = :driver"
)


def add(connection: Connection, events: Sequence[Event]) -> None:
    """For each webhook that asked for them."""
    if events:
        connection.execute(_ADD, [event._asdict() for event in events])


def webhooks_due(connection: Connection) -> Sequence[str]:
    return connection.scalars(_DUE).all()


def claim(connection: Connection, webhook_id: str, seconds: float) -> Claim | None:
    """In a transaction. None if the webhook is held, or has nothing that is due."""
    own = webhooks.c.id == webhook_id
    free = select(webhooks.c.id).where(own, _IS_FREE).with_for_update(skip_locked=True)
    if connection.scalar(free) is None:
        return None
    # A statement of its own, which sees all that the last holder did
    number = select(_NEXT).select_from(webhooks).where(own).correlate(None).scalar_subquery()
    columns = deliveries.c["number", "event_id", "payload", "attempts"]
    event = connection.execute(select(*columns).where(deliveries.c.number == number)).first()
    if event is None:
        return None
    held = update(webhooks).where(own).values(held_until=STEADY_NOW + seconds)
    held = held.returning(*webhooks.c["id", "url", "secret", "failures", "held_until"])
    return Claim._make((*connection.execute(held).one(), *event))


def delivered(connection: Connection, claim: Claim) -> None:
    connection.execute(delete(deliveries).where(deliveries.c.number == claim.number))
    release(connection, claim, failures=0, last_success_at=SERVICE_NOW)


def failed(
    connection: Connection, claim: Claim, error: str, *, retry_s: float, pause_s: float
) -> None:
    """The event waits for `retry_s`, and all others of the webhook for `pause_s`."""
    later = update(deliveries).where(deliveries.c.number == claim.number)
    connection.execute(later.values(attempts=claim.attempts + 1, due_at=STEADY_NOW + retry_s))
    noted = {"last_error": error, "last_error_at": SERVICE_NOW, "failures": claim.failures + 1}
    release(connection, claim, held_until=STEADY_NOW + pause_s, **noted)


def disable(connection: Connection, claim: Claim, error: str) -> None:
    release(connection, claim, disabled=True, last_error=error, last_error_at=SERVICE_NOW)


def release(connection: Connection, claim: Claim, **changes: object) -> None:
    """Does nothing if the claim has run out, and another sender has the webhook."""
    ours = (webhooks.c.id == claim.webhook) & (webhooks.c.held_until == claim.held_until)
    connection.execute(update(webhooks).where(ours).values({"held_until": 0} | changes))


def trim(connection: Connection, most: int, max_age_s: float) -> int:
    """Gives up on what is too old, has no webhook, or is not among its webhook's newest."""
    live = select(webhooks.c.id).where(~webhooks.c.disabled)
    place = func.row_number().over(
        partition_by=deliveries.c.webhook, order_by=deliveries.c.number.desc()
    )
    ranked = select(deliveries.c.number, place.label("place")).subquery()
    return _drop(
        connection,
        (deliveries.c.stored_at < LAST_STEADY - max_age_s)
        | deliveries.c.webhook.not_in(live)
        | deliveries.c.number.in_(select(ranked.c.number).where(ranked.c.place > most)),
    )


def backlog(connection: Connection) -> tuple[int, float]:
    """How many wait, and for how many seconds the oldest has."""
    oldest_s = func.coalesce(STEADY_NOW - func.min(deliveries.c.stored_at), 0)
    count, seconds = connection.execute(select(func.count(), oldest_s)).one()
    return count, seconds


def disown(connection: Connection, site_id: str, driver: str) -> None:
    connection.execute(_DISOWN, {"site": site_id, "driver": driver})


def prune(connection: Connection, site_id: str, before: float) -> None:
    _drop(connection, (deliveries.c.site == site_id) & (deliveries.c.happened_at < before))


def _drop(connection: Connection, unwanted: ColumnElement[bool]) -> int:
    """Skips rows that are in use, since waiting for them could deadlock with a write."""
    rows = select(deliveries.c.number).where(unwanted).with_for_update(skip_locked=True)
    gone = delete(deliveries).where(deliveries.c.number.in_(rows.correlate(None)))
    counts = Counter(connection.scalars(gone.returning(deliveries.c.webhook)))
    for webhook_id, count in sorted(counts.items()):
        counted = update(webhooks).where(webhooks.c.id == webhook_id)
        connection.execute(counted.values(dropped=webhooks.c.dropped + count))
    return counts.total()
