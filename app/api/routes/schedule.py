"""The schedule, which is polled all day."""

import math
import time
from typing import Annotated

from fastapi import Header, Request, Response
from starlette.types import ASGIApp, Receive, Scope, Send

from app.api import error_handlers
from app.api.answers.schedule import Schedule
from app.api.auth import Allowed, OperatorSiteId, site_id_for
from app.api.routing import keyed_router

router = keyed_router("schedule")

_PATH = "/schedule"
_ASKED_AT = "asked_at"
_OPERATOR = Allowed("operator")


@router.get(_PATH, response_model=Schedule, responses={304: {"description": "No change"}})
async def get_schedule(
    request: Request,
    site_id: OperatorSiteId,
    known: Annotated[
        str | None, Header(alias="If-None-Match", description="The ETag that you have")
    ] = None,
) -> Response:
    """Every car's setpoint and plan, and what they put on each line. Never runs a solver."""
    shared = request.app.state
    snapshot = await shared.service.snapshot(site_id, request.scope.get(_ASKED_AT, math.inf))
    schedule = await shared.answers.schedule(snapshot)
    headers = {"ETag": schedule.etag, "Cache-Control": "private, no-cache"}
    same = known and (known == "*" or schedule.etag in known)  # in a list, or made weak by a proxy
    if same and snapshot.stale_since is None:
        return Response(status_code=304, headers=headers)
    return Response(schedule.json, headers=headers, media_type="application/json")


class DirectRoute:
    """Calls `get_schedule` directly: routing and injection would be most of a poll's cost."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") != "GET" or scope["path"] != _PATH:
            return await self.app(scope, receive, send)
        request, scope["route"] = Request(scope), router.routes[0]
        scope[_ASKED_AT] = time.monotonic()
        try:
            caller = await _OPERATOR(request)
            asked = request.query_params.get("site")
            site_id = site_id_for(request.app.state.service, caller, asked)
            response = await get_schedule(request, site_id, request.headers.get("if-none-match"))
        except error_handlers.KINDS as refusal:
            response = await error_handlers.answer(request, refusal)
        return await response(scope, receive, send)
