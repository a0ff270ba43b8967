"""What has happened on a site: its sessions, and its power."""

import asyncio
import math
from collections.abc import AsyncIterator
from functools import partial
from typing import Annotated

from fastapi import Query
from fastapi.responses import StreamingResponse

from app.api import bodies
from app.api.answers import export, session_totals, sessions
from app.api.answers.schedule import PhasePower
from app.api.auth import Operator, OperatorSiteId, ServiceDep, site_id_for
from app.api.fields import Answer, Time, stamp
from app.api.limits import MAX_POWER_HOURS
from app.api.routing import keyed_router
from app.control.ledger import site_totals
from app.control.state import QUARTER_S
from app.service.sessions import Page, every_session, list_sessions, phase_energy
from app.site.spec import Phase
from app.store.sessions import SessionFilter, amounts

router = keyed_router("history")


class PastPower(Answer):
    site: str
    start: Time
    step_minutes: int
    phases: PhasePower
    """The mean kW in each step. The last step is the one under way, as far as it is booked."""


class _CsvResponse(StreamingResponse):
    media_type = "text/csv"


@router.get("/sessions")
async def get_sessions(
    caller: Operator, service: ServiceDep, query: Annotated[bodies.SessionPageQuery, Query()]
) -> sessions.SessionPage:
    """One page of a site's sessions, the latest arrival first."""
    site_id = site_id_for(service, caller, query.site)
    page = await list_sessions(service, site_id, _filter(query), query.cursor, query.limit)
    listed = await asyncio.to_thread(_presented, page, service.clock.now())
    return sessions.SessionPage(sessions=listed, next_cursor=page.next_cursor)


@router.get("/sessions.csv", response_class=_CsvResponse, status_code=200)
async def export_sessions(
    caller: Operator, service: ServiceDep, query: Annotated[bodies.SessionFilters, Query()]
) -> StreamingResponse:
    """All the sessions that match, with times in the site's zone."""
    pages = every_session(service, site_id_for(service, caller, query.site), _filter(query))
    first = await anext(pages)  # here a failure can still be answered as one

    def rows(page: Page) -> str:
        return export.csv_rows(page.snapshot.site, _presented(page, service.clock.now()))

    async def chunks() -> AsyncIterator[str]:
        yield export.HEADER + await asyncio.to_thread(rows, first)
        async for page in pages:
            yield await asyncio.to_thread(rows, page)

    disposition = 'attachment; filename="sessions.csv"'
    return _CsvResponse(chunks(), headers={"Content-Disposition": disposition})


@router.get("/session-totals")
async def get_session_totals(
    caller: Operator, service: ServiceDep, query: Annotated[bodies.SessionFilters, Query()]
) -> session_totals.SessionTotals:
    """The count, energy, demand met and cost of all the sessions that match."""
    site_id = site_id_for(service, caller, query.site)
    stored = await service.query(partial(amounts, site_id=site_id, only=_filter(query)))
    snapshot = await service.snapshot(site_id)
    return await asyncio.to_thread(session_totals.totals, snapshot, stored, service.clock.now())


@router.get("/power")
async def get_past_power(
    site_id: OperatorSiteId,
    service: ServiceDep,
    hours: Annotated[int, Query(ge=1, le=MAX_POWER_HOURS)] = 24,
) -> PastPower:
    """Power by phase over the past hours, by the quarter-hour."""
    snapshot = await service.snapshot(site_id)
    booked_until = snapshot.state.now
    start = int(booked_until // QUARTER_S) * QUARTER_S - 3600 * hours
    quarters = range(start, math.ceil(booked_until), QUARTER_S)
    kwh = await phase_energy(service, site_id, start, booked_until)
    for quarter, phase, more_kwh in site_totals.unbooked_kwh(snapshot.state):
        by_phase = kwh.setdefault(quarter, {})
        by_phase[phase] = by_phase.get(phase, 0.0) + more_kwh

    def mean_kw(quarter: int, phase: Phase) -> float:
        booked_s = min(booked_until - quarter, QUARTER_S)
        return max(kwh.get(quarter, {}).get(phase, 0), 0) * 3600 / booked_s

    # The site file may have changed, so the past can hold phases that no slot has now.
    shown = dict.fromkeys([*snapshot.site.phases, *(p for known in kwh.values() for p in known)])
    phases: dict[str, list[float]] = {p: [mean_kw(q, p) for q in quarters] for p in shown}
    return PastPower(
        site=site_id,
        start=stamp(start),
        step_minutes=QUARTER_S // 60,
        phases=PhasePower(**phases),
    )


def _filter(query: bodies.SessionFilters) -> SessionFilter:
    return SessionFilter(
        tuple(query.state), query.slot, query.phase, query.since, query.until, query.driver
    )


def _presented(page: Page, now: float) -> list[sessions.Session]:
    return [sessions.session(page.snapshot, session, now) for session in page.sessions]
