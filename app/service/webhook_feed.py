"""Handing one site's writes to its webhooks, at next to no cost while it has none."""

from collections.abc import Callable

from sqlalchemy import Connection

from app.control.events import Journal
from app.service.snapshot import Snapshot
from app.store import webhooks

# Takes the site before and after a write, and the record of what was announced until then.
# Stores the write's events, and returns the new record. It is handed in from above, since the
# payloads are the API's answers.
StoreEvents = Callable[[Connection, Snapshot, Snapshot, Journal, str | None], str | None]


class WebhookFeed:
    """Making a webhook gives its sites a new revision.

    So a site that had no webhook has none for as long as each write follows one of our own, and
    the database need not be asked.
    """

    def __init__(self, store_events: StoreEvents) -> None:
        self._store_events = store_events
        self._no_webhook_at: int | None = None  # a committed revision

    def announce(
        self, connection: Connection, before: Snapshot, after: Snapshot, journal: Journal
    ) -> None:
        """Under the site's lock, and before the journal's sessions are stored."""
        # A step always asks, in case the maker of a webhook died before it changed the revision.
        if self._no_webhook_at == before.revision and not journal.steps:
            return
        site_id = after.site.id
        has_webhook, record = webhooks.announced_at(connection, site_id)
        self._no_webhook_at = None if has_webhook else before.revision
        new = None
        if has_webhook:
            new = self._store_events(connection, before, after, journal, record)
        if new != record:
            webhooks.save_announced(connection, site_id, new)

    def committed(self, before: Snapshot, after: Snapshot) -> None:
        if self._no_webhook_at == before.revision:
            self._no_webhook_at = after.revision
