"""The pages' styles and scripts, and Plotly's script from its installed package."""

import gzip
import hashlib
import re
from functools import cache
from importlib.resources import files

from fastapi import APIRouter, Request, Response
from starlette.staticfiles import StaticFiles
from starlette.types import Scope

# A browser may keep a file but must ask whether it changed, so an upgrade never mixes versions.
_REVALIDATE = {"Cache-Control": "no-cache"}

router = APIRouter()


class Static(StaticFiles):
    def __init__(self) -> None:
        super().__init__(packages=[("app.web", "static")])

    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers.update(_REVALIDATE)
        if path.endswith(".js"):
            # Some systems map .js to text/plain, which a browser will not run as a module.
            response.headers["Content-Type"] = "text/javascript; charset=utf-8"
        return response


@router.get("/static/plotly.min.js")
def plotly_script(request: Request) -> Response:
    packed, etag = _packed_plotly()
    headers = _REVALIDATE | {"ETag": etag, "Vary": "Accept-Encoding"}
    if request.headers.get("if-none-match") == etag:
        return Response(status_code=304, headers=headers)
    if "gzip" not in request.headers.get("accept-encoding", ""):
        return Response(_read_plotly(), media_type="text/javascript", headers=headers)
    headers["Content-Encoding"] = "gzip"
    return Response(packed, media_type="text/javascript", headers=headers)


@cache
def plotly_style_ids() -> list[str]:
    """The ids of the inline style sheets that this version of Plotly adds unless they exist."""
    found = re.findall(rb'document\.getElementById\("([0-9a-f]{64})"\)', _read_plotly())
    return [name.decode() for name in found]


@cache
def _packed_plotly() -> tuple[bytes, str]:
    script = _read_plotly()
    return gzip.compress(script, compresslevel=5), f'W/"{hashlib.sha256(script).hexdigest()[:32]}"'


def _read_plotly() -> bytes:
    return files("plotly").joinpath("package_data", "plotly.min.js").read_bytes()
