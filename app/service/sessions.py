"""Opening sessions, once for each request, and finding them again."""

import base64
import hmac
import json
import math
import secrets
import struct
import uuid
from collections.abc import AsyncIterator
from dataclasses import asdict, dataclass
from functools import partial
from typing import NamedTuple

from app.control.errors import Invalid, NotFound
from app.control.events import Arrival
from app.control.ledger import quarters
from app.control.ledger.quarters import Quarter
from app.control.sessions.session import Session
from app.service import drivers
from app.service.access.keys import TOKEN_PREFIX, digest
from app.service.service import Service
from app.service.snapshot import Snapshot
from app.service.unit_of_work import Work
from app.site.spec import Phase
from app.store import energy, ledger, sessions
from app.store.sessions import Credentials, Position, SessionFilter

__all__ = [
    "Found",
    "Opened",
    "Page",
    "Retry",
    "SessionFilter",
    "closed_session",
    "every_session",
    "find_session",
    "ledger_of",
    "list_sessions",
    "open_session",
    "phase_energy",
]

_CURSOR = struct.Struct(">dq")
_EXPORT_PAGE = 500
_LEDGER_READS = 3


@dataclass(frozen=True)
class Retry:
    """Neither is stored, so the token that is made from them cannot be had from the database."""

    caller: str  # the same for each of one caller's requests, and best a secret of theirs
    idempotency_key: str


class Opened(NamedTuple):
    session: Session
    token: str
    repeated: bool  # an earlier request made it, and it may have closed since


class Found(NamedTuple):
    session: Session
    snapshot: Snapshot


class Page(NamedTuple):
    sessions: list[Session]
    next_cursor: str | None
    snapshot: Snapshot


def open_session(work: Work, request: Arrival, retry: Retry | None = None) -> Opened:
    """An action for `Service.write`. The same `retry` gives the same session and token again."""
    controller, session_id = work.controller, str(uuid.uuid4())
    retry_hash = request_hash = None
    seed = secrets.token_bytes(32)
    if retry is not None:
        seed = digest(f"{len(retry.caller)} {retry.caller} {retry.idempotency_key}")
        retry_hash = hmac.digest(seed, b"retry", "sha256")
        stated = {name: value for name, value in asdict(request).items() if value is not None}
        request_hash = digest(json.dumps(stated, sort_keys=True))
        if earlier := sessions.by_retry(work.connection, controller.site.id, retry_hash):
            stored, earlier_hash = earlier
            if earlier_hash != request_hash:
                raise Invalid("Idempotency-Key", "was already used for a different request")
            return Opened(_in_hand(work, stored.id) or stored, _token(seed, stored.id), True)
    if request.driver is not None:
        drivers.admit(work, request.driver)
    session, token = controller.arrive(session_id, request), _token(seed, session_id)
    work.credentials[session_id] = Credentials(digest(token), retry_hash, request_hash)
    return Opened(session, token, False)


def closed_session(work: Work, session_id: str) -> Session | None:
    """Within an action: this site's session, if it has ended or expired."""
    session = _in_hand(work, session_id)
    if session is None and (stored := sessions.by_id(work.connection, session_id)):
        session = stored.session if stored.site == work.controller.site.id else None
    return session if session and session.ended_at is not None else None


async def find_session(service: Service, session_id: str, site_id: str | None = None) -> Found:
    """A session, open or closed, on `site_id` or else on any site that is served here."""
    likely = site_id or (next(iter(service.sites)) if len(service.sites) == 1 else None)
    if likely is not None:
        snapshot = await service.snapshot(likely)
        if session_id in snapshot.state.sessions:
            return Found(snapshot.state.sessions[session_id], snapshot)
    for _ in range(2):  # once more if it closed between the two reads
        stored = await service.query(partial(sessions.by_id, session_id=session_id))
        if stored is not None:
            await service.follow_sites(stored.site)
        if stored is None or stored.site not in service.sites or site_id not in (None, stored.site):
            break
        snapshot = await service.snapshot(stored.site)
        if session := _current(snapshot, stored.session):
            return Found(session, snapshot)
    raise NotFound("id", "there is no such session")


async def ledger_of(service: Service, session_id: str, site_id: str | None) -> list[Quarter]:
    for _ in range(_LEDGER_READS):  # again if a write has filed or corrected some of it meanwhile
        session, snapshot = await find_session(service, session_id, site_id)
        key = session.charge_id or ""
        filed = await service.query(
            partial(ledger.of_charges, site_id=snapshot.site.id, charges=[key])
        )
        found = quarters.marked(session, filed.get(key, {}), snapshot.state.now)
        if math.isclose(sum(x.energy_kwh for x in found), session.delivered_kwh, abs_tol=1e-6):
            break
    return found


async def list_sessions(
    service: Service,
    site_id: str,
    only: SessionFilter | None = None,
    cursor: str | None = None,
    limit: int = 100,
) -> Page:
    """The latest arrivals first."""
    after = None if cursor is None else _position(cursor)
    read = partial(sessions.page, site_id=site_id, only=only or SessionFilter(), after=after)
    rows = await service.query(partial(read, limit=limit + 1))
    snapshot = await service.snapshot(site_id)
    listed = [_current(snapshot, session) or session for _, session in rows[:limit]]
    return Page(listed, _cursor(rows[limit - 1][0]) if len(rows) > limit else None, snapshot)


async def every_session(
    service: Service, site_id: str, only: SessionFilter | None = None
) -> AsyncIterator[Page]:
    """All the pages of a list, with one in memory at a time."""
    page = await list_sessions(service, site_id, only, None, _EXPORT_PAGE)
    yield page
    while page.next_cursor:
        page = await list_sessions(service, site_id, only, page.next_cursor, _EXPORT_PAGE)
        yield page


async def phase_energy(
    service: Service, site_id: str, since: float, until: float
) -> dict[int, dict[Phase, float]]:
    """kWh on each phase, by the start of each quarter-hour that has any."""
    return await service.query(partial(energy.between, site_id=site_id, since=since, until=until))


def _in_hand(work: Work, session_id: str) -> Session | None:
    """A session that is open, or that closed in this very transaction."""
    closed = (session for session in work.controller.journal.closed if session.id == session_id)
    return work.controller.state.sessions.get(session_id) or next(closed, None)


def _current(snapshot: Snapshot, stored: Session) -> Session | None:
    return stored if stored.ended_at is not None else snapshot.state.sessions.get(stored.id)


def _token(seed: bytes, session_id: str) -> str:
    return TOKEN_PREFIX + _url_safe(hmac.digest(seed, session_id.encode(), "sha256"))


def _cursor(position: Position) -> str:
    return _url_safe(_CURSOR.pack(*position))


def _position(cursor: str) -> Position:
    try:
        arrival, number = _CURSOR.unpack(base64.urlsafe_b64decode(cursor + "=="))
    except (ValueError, struct.error):
        arrival, number = math.nan, 0
    if not math.isfinite(arrival):
        raise Invalid("cursor", "must be the cursor that the page before gave")
    return arrival, number


def _url_safe(raw: bytes) -> str:
    return base64.urlsafe_b64encode(raw).rstrip(b"=").decode()
