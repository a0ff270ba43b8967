"""Mending the waits that a wrong clock has stamped before anyone noticed it."""

from sqlalchemy import Connection, delete, update

from app.store.chargers import leases
from app.store.real_clock import STEADY_NOW
from app.store.tables import upstream_messages, webhook_deliveries, webhooks

_CLAIM_S = 30  # a sender's longest, which must not be cut short


def cut_short(connection: Connection) -> None:
    """Whatever waits for a later try is tried within half a minute."""
    soon = STEADY_NOW + _CLAIM_S
    for until in (
        webhook_deliveries.c.due_at,
        webhooks.c.held_until,
        upstream_messages.c.held_until,
    ):
        connection.execute(update(until.table).where(until > soon).values({until: soon}))


def end_leases(connection: Connection) -> None:
    connection.execute(delete(leases))
