"""The router that all of the API's routes are declared on."""

from collections.abc import Callable, Coroutine
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.routing import APIRoute

from app.api.problems import documented


class _UndecodedRequest(Request):
    async def json(self) -> bytes:
        return await self.body()


class _Route(APIRoute):
    """Leaves decoding to `fields.Body`, which runs only once the caller has been let in."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handler = super().get_route_handler()

        async def handle(request: Request) -> Response:
            return await handler(_UndecodedRequest(request.scope, request.receive))

        return handle


def keyed_router(tag: str) -> APIRouter:
    return APIRouter(
        tags=[tag], route_class=_Route, responses=documented(401, 403, 404, 422, 429, 503)
    )
