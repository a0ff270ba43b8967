"""Storing a write's events, in that write's transaction."""

import logging
import secrets
from collections.abc import Mapping, Sequence

from sqlalchemy import Connection

from app.api.answers import sessions as session_answers
from app.api.answers.status import Alert, status
from app.api.answers.webhooks import Payload, SiteAlert
from app.api.fields import stamp
from app.control.events import Journal
from app.control.sessions.session import Session
from app.service.snapshot import Snapshot
from app.store import sessions, upstream_messages, webhook_deliveries
from app.store.upstream_messages import Tally
from app.webhooks.events import Announced, Event, alert_key

log = logging.getLogger(__name__)


def store_events(
    connection: Connection, before: Snapshot, after: Snapshot, journal: Journal, record: str | None
) -> str | None:
    site = after.site
    behind = upstream_messages.tallies(connection, site.id) if site.upstreams else []
    ended_before = {
        session.id: stored.session
        for session in journal.closed
        if session.id not in before.state.sessions
        and (stored := sessions.by_id(connection, session.id))
    }
    try:
        events, record = _events(before, after, journal.closed, ended_before, behind, record)
        rows = [_row(after, event) for event in events]
    except Exception:  # the write may be a limit, which no fault in here must hold back
        log.exception("cannot tell a write's events", extra={"fields": {"site": site.id}})
        return None
    webhook_deliveries.add(connection, rows)
    return record


def _events(
    before: Snapshot,
    after: Snapshot,
    closed: Sequence[Session],
    ended_before: Mapping[str, Session],
    behind: Sequence[Tally],
    record: str | None,
) -> tuple[list[Event], str]:
    announced = Announced.model_validate_json(record or "{}")
    if record is None:  # what was so before the site's first webhook is no news
        list(announced.follow_open(before, _alerts(before)))
    events = [
        *announced.follow_closed(closed, ended_before),
        *announced.follow_open(after, _alerts(after, behind)),
    ]
    return events, announced.model_dump_json(exclude_defaults=True)


def _alerts(snapshot: Snapshot, behind: Sequence[Tally] = ()) -> list[Alert]:
    return status(snapshot.site, snapshot.state, snapshot.state.now, behind).alerts


def _row(snapshot: Snapshot, event: Event) -> webhook_deliveries.Event:
    site_id, now, about = snapshot.site.id, snapshot.state.now, event.about
    data: session_answers.Session | SiteAlert
    if isinstance(about, Alert):
        data = SiteAlert(**vars(about), site=site_id)
        subject, driver = f"{site_id} {alert_key(about)}", None
    else:
        data = session_answers.session(snapshot, about)
        subject, driver = about.id, about.driver
    payload = Payload(type=event.type, timestamp=stamp(now), data=data).model_dump_json()
    event_id = f"msg_{secrets.token_hex(16)}"
    return webhook_deliveries.Event(event_id, event.type, site_id, subject, driver, payload, now)
