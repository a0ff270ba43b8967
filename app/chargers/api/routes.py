"""The chargers' socket, and what operators see of them."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from http import HTTPMethod

from fastapi import APIRouter, FastAPI, HTTPException, Request, WebSocket
from sqlalchemy import Connection

from app.api.auth import Caller, Operator, OperatorSite, ServiceDep
from app.api.problems import documented
from app.api.routing import keyed_router
from app.chargers.api import attempts, checklist, command_routes, key_routes
from app.chargers.api.answers import ChargerList, Stored, charger_answers
from app.chargers.links import batches, paths, records
from app.chargers.links.attempt_log import AttemptLog
from app.chargers.links.handshake import Handshakes
from app.chargers.links.registry import LinkRegistry
from app.service.service import Service
from app.store import charger_attempts, keys, upstream_messages

router = keyed_router("chargers")
HTTP_ROUTERS = (router, command_routes.router, key_routes.router, checklist.router)


def install(app: FastAPI, service: Service) -> None:
    """The service must be running for as long as the app is."""
    registry = app.state.links = LinkRegistry(service)
    attempt_log = AttemptLog(service)
    handshakes = Handshakes(service, registry, attempt_log)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        storing = asyncio.create_task(attempt_log.keep_storing())
        try:
            async with registry.running():
                yield
        finally:
            storing.cancel()
            await asyncio.wait([storing])

    sockets = APIRouter(lifespan=lifespan)

    @sockets.websocket("/ocpp/{name:path}")
    async def ocpp(socket: WebSocket, name: str) -> None:
        await handshakes.admit(socket, name)

    @sockets.websocket("/{path:path}")
    async def elsewhere(socket: WebSocket) -> None:
        await handshakes.refuse_path(socket)

    @sockets.api_route("/ocpp/{name:path}", methods=list(HTTPMethod), include_in_schema=False)
    async def no_upgrade(request: Request, name: str) -> None:
        if "text/html" not in request.headers.get("accept", ""):  # a person tries the address
            handshakes.note_plain_request(request, name)
        raise HTTPException(404)

    for one in (sockets, *HTTP_ROUTERS):
        app.include_router(one)


@router.get("/chargers")
async def list_chargers(caller: Operator, site: OperatorSite, service: ServiceDep) -> ChargerList:
    """Each expected charger: its link, keys, accepted limits, measured draw and faults."""
    now = await service.now()
    snapshot = await service.snapshot(site.id)
    base_path = paths.of_site(site.id) if len(service.sites) > 1 else paths.SHARED

    def listed(connection: Connection) -> ChargerList:
        refused = charger_attempts.refused(connection, _visible(caller, site.id), now)
        behind = upstream_messages.tallies(connection, site_id=site.id)
        stored = Stored(
            records.of_site(connection, site.id),
            keys.by_charger(connection, site.id),
            {tally.charger: tally for tally in behind},
            attempts.by_charger(site, refused),
        )
        return ChargerList(chargers=charger_answers(snapshot, stored, now, base_path))

    return await service.query(listed)


@router.get("/unknown-chargers")
async def list_unknown_chargers(
    caller: Operator, site: OperatorSite, service: ServiceDep
) -> attempts.UnknownChargerList:
    """Refused connections that name none of the site's chargers."""
    now = await service.now()

    def listed(connection: Connection) -> attempts.UnknownChargerList:
        refused = charger_attempts.refused(connection, _visible(caller, site.id), now)
        return attempts.UnknownChargerList(chargers=attempts.unknown(site, refused, now))

    return await service.query(listed)


@router.delete("/chargers/{id:path}", status_code=204, responses=documented(409))
async def forget_charger(
    id: str, caller: Operator, site: OperatorSite, service: ServiceDep
) -> None:
    """Forgets a charger that was removed for good, and frees the power that it had reserved."""
    await service.submit(site.id, batches.forget_charger(id), caller.actor)


def _visible(caller: Caller, site_id: str) -> list[str]:
    """An attempt whose site cannot be told is for operators of all sites."""
    return [site_id] if caller.site else [site_id, charger_attempts.NO_SITE]
