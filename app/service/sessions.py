"""Finding and listing sessions, open or closed."""

import base64
import math
import struct
from collections.abc import AsyncIterator
from functools import partial
from typing import NamedTuple

from app.control.errors import Invalid, NotFound
from app.control.ledger import quarters
from app.control.ledger.quarters import Quarter
from app.control.sessions.session import Session
from app.service.service import Service
from app.service.snapshot import Snapshot
from app.site.spec import Phase
from app.store import energy, ledger, sessions
from app.store.sessions import Position, SessionFilter

_CURSOR = struct.Struct(">dq")
_EXPORT_PAGE = 500
_LEDGER_READS = 3


class Found(NamedTuple):
    session: Session
    snapshot: Snapshot


class Page(NamedTuple):
    sessions: list[Session]
    next_cursor: str | None
    snapshot: Snapshot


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


def _current(snapshot: Snapshot, stored: Session) -> Session | None:
    return stored if stored.ended_at is not None else snapshot.state.sessions.get(stored.id)


def _cursor(position: Position) -> str:
    return base64.urlsafe_b64encode(_CURSOR.pack(*position)).rstrip(b"=").decode()


def _position(cursor: str) -> Position:
    try:
        arrival, number = _CURSOR.unpack(base64.urlsafe_b64decode(cursor + "=="))
    except (ValueError, struct.error):
        arrival, number = math.nan, 0
    if not math.isfinite(arrival):
        raise Invalid("cursor", "must be the cursor that the page before gave")
    return arrival, number
