"""The schedule, which is polled all day."""

from typing import Any

from fastapi import Request, Response

from app.api.answers.schedule import Schedule
from app.api.auth import OperatorSite
from app.api.routing import keyed_router

router = keyed_router("schedule")

# Read by hand, since each declared parameter costs every poll some time.
_IF_NONE_MATCH: dict[str, Any] = {
    "name": "If-None-Match",
    "in": "header",
    "description": "The ETag of the schedule that you have",
    "schema": {"type": "string"},
}


@router.get(
    "/schedule",
    response_model=Schedule,
    responses={304: {"description": "The schedule has not changed"}},
    openapi_extra={"parameters": [_IF_NONE_MATCH]},
)
async def get_schedule(request: Request, site: OperatorSite) -> Response:
    """Every car's setpoint and plan, and what they put on each line. Never runs a solver."""
    shared = request.app.state
    schedule = await shared.rendered.schedule(await shared.service.snapshot(site.id))
    headers = {"ETag": schedule.etag, "Cache-Control": "private, no-cache"}
    known = request.headers.get("if-none-match", "")
    if known == "*" or schedule.etag in known:  # also in a list, or made weak by a proxy
        return Response(status_code=304, headers=headers)
    return Response(schedule.json, headers=headers, media_type="application/json")
