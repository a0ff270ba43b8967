"""Turning each kind of exception into a problem document."""

from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.routing import iter_route_contexts
from starlette.exceptions import HTTPException

from app.api.problems import Problem
from app.control.errors import Barred, Conflict, GarageFull, NotFound, Refusal
from app.service.commands.sessions import SessionClosed
from app.service.site_files.site_editor import OtherVersion
from app.service.write_queue import TooManyWrites
from app.store.errors import Unavailable

KINDS = (HTTPException, RequestValidationError, Refusal, TooManyWrites, Unavailable)

# In place of pydantic's wording.
_CAUSES = {
    "missing": "is required",
    "extra_forbidden": "is not a field of this request",
    "float_type": "must be a number",
    "float_parsing": "must be a number",
    "string_unicode": "must be valid Unicode",
}


def install(app: FastAPI) -> None:
    for kind in KINDS:
        app.add_exception_handler(kind, answer)


async def answer(request: Request, error: Exception) -> Response:
    return _problem(request, error).response()


def _problem(request: Request, error: Exception) -> Problem:
    match error:
        case Problem():
            return error
        case RequestValidationError():
            first, *others = map(_field_and_cause, error.errors())
            return Problem(422, *first, others=others)
        case GarageFull():
            return Problem(409, error.field, error.cause, code="garage_full")
        case SessionClosed():
            return Problem(409, error.field, error.cause, code="session_closed")
        case Conflict():
            return Problem(409, error.field, error.cause)
        case OtherVersion():
            return Problem(412, error.field, error.cause)
        case NotFound():
            return Problem(404, error.field, error.cause)
        case Barred():
            return Problem(403, error.field, error.cause)
        case Refusal():
            return Problem(422, error.field, error.cause)
        case TooManyWrites():
            return Problem(429, "rate", str(error), retry_after_s=error.retry_after_s)
        case Unavailable():
            return Problem(503, "service", str(error), retry_after_s=error.retry_after_s)
        case HTTPException(status_code=HTTPStatus.METHOD_NOT_ALLOWED):
            allowed = ", ".join(_methods_at(request)) or "GET, HEAD"  # static files have no route
            return Problem(405, "method", f"must be one of {allowed}", headers={"Allow": allowed})
        case HTTPException(status_code=HTTPStatus.NOT_FOUND):
            return Problem(404, "path", "there is nothing here; /docs lists the routes")
        case HTTPException():
            return Problem(error.status_code, "request", error.detail, headers=error.headers)
    raise error


def _field_and_cause(fault: Mapping[str, Any]) -> tuple[str, str]:
    source, *path = fault["loc"]
    cause = fault["msg"].removeprefix("Value error, ").replace("Input should", "must")
    return ".".join(map(str, path)) or source, _CAUSES.get(fault["type"], cause)


def _methods_at(request: Request) -> list[str]:
    """Starlette would name only those of the first route that has this path."""
    methods: set[str] = set()
    for route in iter_route_contexts(request.app.routes):
        if route.methods and route.path_regex.match(request.scope["path"]):
            methods |= route.methods
    return sorted(methods)
