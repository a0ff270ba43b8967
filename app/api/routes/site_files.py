"""Making and changing sites while the service runs."""

import asyncio
import re
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Annotated, Any, TypeVar
from urllib.parse import quote

from fastapi import Depends, Header, Query, Request, Response

from app.api.answers import site_files as answers
from app.api.auth import Operator, ServiceDep, check_site_is_open_to
from app.api.fields import stamp
from app.api.problems import Problem, documented
from app.api.routing import keyed_router
from app.service.service import Service
from app.service.site_cache import stored_site
from app.service.site_files.site_editor import Edit
from app.site.dump import as_yaml
from app.site.errors import SiteFaults, UserError
from app.site.load import parse_sent_site
from app.site.model import Site
from app.site.size import check_size, is_too_large
from app.store import site_versions
from app.store.database import storable
from app.store.errors import Unavailable
from app.store.site_versions import StoredFile

T = TypeVar("T")

_YAML, _YAML_AS_TEXT = "application/yaml", "text/yaml"
_FILE = {"type": "object", "description": "The keys of a site file"}
_BODIES = {
    "application/json": {"schema": _FILE},
    _YAML: {"schema": _FILE | {"title": "Yaml Body"}},  # generated clients need two names
}
_TAKES_A_FILE: dict[str, Any] = {
    "responses": documented(409, 412),
    "openapi_extra": {"requestBody": {"required": True, "content": _BODIES}},
}
_GIVES_A_FILE = {"content": {_YAML_AS_TEXT: {"schema": {"type": "string"}}, _YAML: {}}}

# An id may hold a slash, so `PUT` would take these routes' addresses for other sites'.
_METHODS_BELOW_A_SITE = {"preview": "POST", "file": "GET", "versions": "GET"}

# However many files come at once, they take one thread's share of the processor and the memory.
_file_thread = ThreadPoolExecutor(1, "site-files")

router = keyed_router("sites")


async def _off_the_loop(work: Callable[..., T], *arguments: Any) -> T:
    return await asyncio.wrap_future(_file_thread.submit(work, *arguments))


def _names_a_site(id: str, _: Operator) -> None:
    above, _slash, last = id.rpartition("/")
    if above and (allowed := _METHODS_BELOW_A_SITE.get(last)):
        raise Problem(405, "method", f"must be one of {allowed}", headers={"Allow": allowed})


async def _edit(
    request: Request,
    id: str,
    caller: Operator,
    service: ServiceDep,
    if_match: Annotated[str | None, Header(description="The version that is changed")] = None,
    if_none_match: Annotated[str | None, Header(description="`*`: only if it is new")] = None,
    take_over: Annotated[bool, Query(description="From a file that is no longer used")] = False,
) -> Edit:
    check_site_is_open_to(caller, id)
    if take_over and caller.site:
        raise Problem(403, "take_over", "only an operator of all sites may do this")
    based_on = _based_on(if_match, if_none_match)
    as_json = "json" in request.headers.get("content-type", "").lower()
    try:
        parse = partial(parse_sent_site, as_json=as_json)
        site = await _off_the_loop(parse, await request.body(), id)
        if is_too_large(site):
            stored = await _read(service, id)
            check_size(site, stored[0] if stored else None)
    except SiteFaults as error:
        first, *others = (
            (fault.place, f"{fault.cause} (line {fault.line})" if fault.line else fault.cause)
            for fault in error.faults
        )
        raise Problem(422, *first, others=others) from None
    except Unavailable:
        raise
    except UserError as error:
        raise Problem(422, "body", str(error)) from None
    return Edit(site, caller.name or caller.id, caller.site is None, based_on, take_over)


def _based_on(if_match: str | None, if_none_match: str | None) -> int | None:
    if if_none_match is not None:
        if if_none_match != "*" or if_match is not None:
            raise Problem(422, "If-None-Match", "must be *, and stand without If-Match")
        return 0
    if if_match is None:
        return None
    if version := re.fullmatch(r'(?:W/)?"?([1-9][0-9]{0,8})"?', if_match):
        return int(version[1])
    raise Problem(422, "If-Match", 'must be one version, such as "3"')


async def _read(
    service: Service, site_id: str, version: int | None = None
) -> tuple[Site, StoredFile] | None:
    read = partial(site_versions.read, site_id=site_id, version=version)
    if storable(site_id) and (stored := await service.query(read)):
        return await _off_the_loop(stored_site, site_id, stored.spec), stored
    return None


async def _stored(
    id: str,
    caller: Operator,
    service: ServiceDep,
    version: Annotated[int | None, Query(ge=1, le=10**9, description="An earlier one")] = None,
) -> tuple[Site, StoredFile]:
    check_site_is_open_to(caller, id)
    if stored := await _read(service, id, version):
        return stored
    if version:
        raise Problem(404, "version", "this site has no such version")
    raise Problem(404, "id", "there is no such site")


EditDep = Annotated[Edit, Depends(_edit)]
Stored = Annotated[tuple[Site, StoredFile], Depends(_stored)]


@router.post("/sites/{id:path}/preview", **_TAKES_A_FILE)
async def preview_site(edit: EditDep, caller: Operator, service: ServiceDep) -> answers.SiteChange:
    """What `PUT /sites/{id}` would answer now. Nothing changes."""
    outcome = await service.edit_site(edit, caller.actor, preview=True)
    return await _off_the_loop(answers.site_change, edit.site, outcome)


@router.get("/sites/{id:path}/file", response_class=Response, responses={200: _GIVES_A_FILE})
async def download_site(stored: Stored, request: Request) -> Response:
    """As a file that `--site`, the studies and `PUT` take. `text/yaml` only on request."""
    site, _ = stored
    name = f"attachment; filename*=UTF-8''{quote(site.id, safe='')}.yaml"
    text = await _off_the_loop(as_yaml, site.spec)
    kind = _YAML_AS_TEXT if _YAML_AS_TEXT in request.headers.get("accept", "") else _YAML
    return Response(text, media_type=kind, headers={"Content-Disposition": name})


@router.get("/sites/{id:path}/versions")
async def get_site_versions(stored: Stored, service: ServiceDep) -> answers.SiteVersionList:
    """To put one back, `PUT` the file that it has."""
    versions = await service.query(partial(site_versions.listed, site_id=stored[0].id))
    return answers.SiteVersionList(
        versions=[
            answers.SiteVersion(version=number, saved_at=stamp(saved_at), saved_by=saved_by)
            for number, saved_at, saved_by in versions
        ]
    )


@router.get("/sites/{id:path}")
async def get_site(stored: Stored, response: Response) -> answers.SiteFile:
    """The site's file, as JSON."""
    response.headers["ETag"] = f'"{stored[1].version}"'
    return await _off_the_loop(answers.site_file, *stored)


@router.put(
    "/sites/{id:path}",
    dependencies=[Depends(_names_a_site)],
    responses=_TAKES_A_FILE["responses"] | {201: {"model": answers.SiteChange}},
    openapi_extra=_TAKES_A_FILE["openapi_extra"],
)
async def put_site(
    edit: EditDep, caller: Operator, service: ServiceDep, response: Response
) -> answers.SiteChange:
    """Makes or changes a site on every replica, with no restart."""
    outcome = await service.edit_site(edit, caller.actor)
    response.status_code = 200 if outcome.old else 201
    response.headers["ETag"] = f'"{outcome.version}"'
    return await _off_the_loop(answers.site_change, edit.site, outcome)
