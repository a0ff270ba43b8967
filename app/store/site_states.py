"""A site's state, from and to its rows. A part that is unchanged is neither read nor written."""

import time
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import orjson
from sqlalchemy import Connection, Text, bindparam, case, cast, func, select, update
from sqlalchemy.dialects.postgresql import aggregate_order_by, insert

from app.control.sessions.session import Session
from app.control.state import SiteState
from app.store import limits, prices, records
from app.store import sessions as session_rows
from app.store.sessions import Credentials
from app.store.sites import MANUAL_NOW
from app.store.tables import sessions, sites

_COLUMNS = ("plan", "slots", "session_ids")
_PARTS = ("limits", "prices", *_COLUMNS)
_BIGINT = 2**63


class PartRevisions(NamedTuple):
    """The site's revision, and what it was at each part's last change. No stored one is 0."""

    site: int = 0
    parts: Mapping[str, int] = dict.fromkeys(_PARTS, 0)
    sessions: Mapping[str, int] = {}  # the open ones, by id

    @property
    def sessions_checksum(self) -> int:
        return sum(self.sessions.values()) % _BIGINT


class StoredState(NamedTuple):
    state: SiteState
    revisions: PartRevisions
    schedule_version: int
    wake_at: float
    spec: str | None  # None when the caller has this revision already
    manual_now: float | None


_SESSION = func.json_build_array(*sessions.c["id", "revision", "booked_until", "record"])
_NEWER_SESSIONS = (
    select(cast(func.json_agg(aggregate_order_by(_SESSION, sessions.c.number)), Text))
    .where(sessions.c.site == sites.c.id, sessions.c.ended_at.is_(None))
    .where(sessions.c.revision > bindparam("site"))
    .scalar_subquery()
)
_IS_NEW = sites.c.revision != bindparam("site")
_VALUES = {"limits": limits.OF_SITE, "prices": prices.OF_SITE} | {x: sites.c[x] for x in _COLUMNS}
# One statement, so that all parts are read as of one moment.
_READ = select(
    *sites.c["revision", "schedule_version", "wake_at", "sessions_checksum"],
    *(sites.c[f"{part}_revision"] for part in _PARTS),
    *(case((sites.c[f"{x}_revision"] != bindparam(x), _VALUES[x])).label(x) for x in _PARTS),
    case((_IS_NEW, sites.c.spec)).label("spec"),
    case((_IS_NEW, sites.c.state)).label("state"),
    case((_IS_NEW, _NEWER_SESSIONS)).label("sessions"),
    MANUAL_NOW.label("manual_now"),
).where(sites.c.id == bindparam("site_id"))
_SAVE = update(sites).where(sites.c.id == bindparam("site_id"))


def add(connection: Connection, site_id: str, spec: str, now: float, wake_at: float) -> None:
    row = {"id": site_id, "spec": spec, "booked_until": now, "wake_at": wake_at}
    row |= dict.fromkeys(["revision", *(f"{part}_revision" for part in _PARTS)], _after(0))
    row |= {"schedule_version": 1, "sessions_checksum": 0}
    row |= records.encode_state(SiteState(now)).parts
    connection.execute(insert(sites).on_conflict_do_nothing(), row)


def read(
    connection: Connection, site_id: str, known: SiteState, known_at: PartRevisions
) -> StoredState | None:
    """The result shares with `known` whatever has not changed since."""
    asked = {"site_id": site_id, "site": known_at.site, **known_at.parts}
    row = connection.execute(_READ, asked).mappings().first()
    if row is None:
        return None
    head = row["schedule_version"], row["wake_at"], row["spec"], row["manual_now"]
    if row["state"] is None:
        return StoredState(known, known_at, *head)

    newer = orjson.loads(row["sessions"] or "[]")
    by_session = {**known_at.sessions, **{key: revision for key, revision, *_ in newer}}
    if row["session_ids"] is not None:
        by_session = {key: by_session.get(key, 0) for key in orjson.loads(row["session_ids"])}
    at = PartRevisions(row["revision"], {x: row[f"{x}_revision"] for x in _PARTS}, by_session)
    if known_at.site and at.sessions_checksum != row["sessions_checksum"]:
        # A failover has taken the database back in time, so an older row may be news too.
        return read(connection, site_id, SiteState(0.0), PartRevisions())

    parts = {name: row[name] for name in ("state", *_COLUMNS) if row[name] is not None}
    state = records.decode_state(records.Changes(parts, {x[0]: x[-1] for x in newer}), known)
    state.booked_at = {}
    if (since := state.unbooked_since) is not None:
        if since == known.unbooked_since:
            state.booked_at |= known.booked_at
        state.booked_at |= {key: float(x) for key, _, x, _ in newer if x and x > since}
    if at.parts["limits"] != known_at.parts["limits"]:
        state.limits = limits.decode(row["limits"])
    if at.parts["prices"] != known_at.parts["prices"]:
        state.prices = prices.decode(row["prices"])
    return StoredState(state, at, *head)


def save(
    connection: Connection,
    site_id: str,
    old: SiteState,
    old_at: PartRevisions,
    new: SiteState,
    *,
    changed: Collection[str],
    closed: Sequence[Session],
    credentials: Mapping[str, Credentials],
    schedule_version: int,
    wake_at: float,
    spec: str | None = None,
) -> PartRevisions:
    """Under the site's lock, with `old` as it is stored. `spec` replaces the site file.

    `changed` names the open sessions that are new, or differ from `old`'s.
    """
    revision, changes = _after(old_at.site), records.encode_state(new, old, changed)
    parts = [name for name in _COLUMNS if name in changes.parts]
    if new.limits != old.limits:
        limits.save_changes(connection, site_id, old.limits, new.limits)
        parts.append("limits")
    if new.prices is not old.prices and new.prices != old.prices:
        prices.save_changes(connection, site_id, old.prices, new.prices)
        parts.append("prices")

    # Most changes leave alone the columns that lists filter on, and so need a shorter statement.
    relisted, revised = list(closed), {}
    for key, record in changes.sessions.items():
        was, session = old.sessions.get(key), new.sessions[key]
        if was and session_rows.listed_as(was) == session_rows.listed_as(session):
            revised[key] = record
        else:
            relisted.append(session)
    stamp = session_rows.Stamp(revision, new.now)
    session_rows.save(connection, site_id, relisted, credentials, stamp)
    session_rows.revise(connection, revised, stamp)

    by_session = {**old_at.sessions, **dict.fromkeys(changed, revision)}
    if "session_ids" in parts:
        by_session = {key: by_session[key] for key in new.sessions}
    at = PartRevisions(revision, {**old_at.parts, **dict.fromkeys(parts, revision)}, by_session)
    columns = {
        **changes.parts,
        **{f"{part}_revision": revision for part in parts},
        "revision": revision,
        "sessions_checksum": at.sessions_checksum,
        "schedule_version": schedule_version,
        "booked_until": new.now,
        "wake_at": wake_at,
    }
    connection.execute(_SAVE, {"site_id": site_id, **columns, **({"spec": spec} if spec else {})})
    return at


def _after(revision: int) -> int:
    """Taken from the time, a revision is never used twice, even after a restore or a failover."""
    return max(revision + 1, time.time_ns() // 1000)
