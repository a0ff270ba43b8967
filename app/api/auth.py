"""Who is calling, what they may do, and on which site. Routes name what they need by type."""

from dataclasses import dataclass, field
from typing import Annotated, Literal

from fastapi import Depends, Query, Request
from fastapi.security import HTTPBearer
from starlette.requests import HTTPConnection

from app.api import cookies
from app.api.problems import Problem
from app.service.access.keys import SessionToken
from app.service.service import Service
from app.service.work import Actor
from app.site.model import Site

Role = Literal["operator", "entry", "session", "charger", "public"]


@dataclass(frozen=True)
class Caller:
    role: Role
    id: str  # of the key, the session or the address; no secret
    secret: str = field(default="", repr=False)
    name: str | None = None
    site: str | None = None  # the one site that it is bound to
    session: str | None = None

    @property
    def actor(self) -> Actor:
        if self.role == "session" or self.role == "public":
            return Actor(self.role, self.id)
        return Actor("key", self.id)


async def identify(connection: HTTPConnection, secret: str) -> Caller:
    """Checks a key or token, and counts the request against its rate."""
    found = await connection.app.state.service.verify(secret)
    if found is None:
        raise Problem(401, "Authorization", "the key is unknown, or was revoked")
    if isinstance(found, SessionToken):
        session_id = found.session_id
        caller = Caller("session", session_id, secret, site=found.site, session=session_id)
    else:
        caller = Caller(found.role, found.id, secret, found.name, found.site)
    connection.scope["caller"] = caller
    connection.app.state.throttle.count_request(caller.role, caller.id)
    return caller


class Allowed(HTTPBearer):
    """Lets in callers of these roles. Being an `HTTPBearer` puts it in the OpenAPI document."""

    def __init__(self, *roles: Role, all_sites: bool = False) -> None:
        super().__init__(scheme_name="key", description="An API key, or a session's token")
        self._roles, self._all_sites = roles, all_sites

    async def __call__(self, request: Request) -> Caller:  # type: ignore[override]
        caller: Caller | None = request.scope.get("caller")
        if caller is None and (secret := _secret(request)) is not None:
            caller = await identify(request, secret)
        if caller is None:
            if "public" not in self._roles:
                raise no_key()
            caller = Caller("public", request.client.host if request.client else "")
        if caller.role not in self._roles:
            holder = "a session's token" if caller.session else f"a key of role {caller.role}"
            raise Problem(403, "Authorization", f"{holder} may not do this")
        if self._all_sites and caller.site is not None:
            raise Problem(403, "Authorization", "this concerns all sites; the key is bound to one")
        service, wanted = request.app.state.service, caller.site or request.query_params.get("site")
        if wanted or not service.sites:
            await service.follow_sites(wanted)
        return caller


def no_key() -> Problem:
    return Problem(401, "Authorization", "is missing; send the header Authorization: Bearer KEY")


def check_site_is_open_to(caller: Caller, asked: str | None) -> None:
    if caller.site is not None and asked not in (None, caller.site):
        raise Problem(403, "site", f"this key is bound to site {caller.site!r}")


def site_id_for(service: Service, caller: Caller, asked: str | None) -> str:
    """The site that a request is about."""
    check_site_is_open_to(caller, asked)
    site_id = caller.site if asked is None else asked
    if site_id is None:
        if len(service.sites) > 1:
            raise Problem(422, "site", "is required, since there are several sites: add ?site=ID")
        if not service.sites:
            raise Problem(404, "site", "there is none yet; open /setup, or PUT /sites/{id}")
        site_id = next(iter(service.sites))
    if site_id not in service.sites:
        raise Problem(404, "site", f"there is no site {site_id!r}")
    return site_id


async def site_for(service: Service, caller: Caller, asked: str | None) -> Site:
    """That site as it is in force, which another replica may have changed."""
    return (await service.snapshot(site_id_for(service, caller, asked))).site


def _secret(request: Request) -> str | None:
    header = request.headers.get("authorization")
    if header is None:
        return cookies.credential(request)
    scheme, _, secret = header.partition(" ")
    if scheme.lower() != "bearer":
        raise Problem(401, "Authorization", "must be of the form Bearer KEY")
    return secret.strip()


# All dependencies are async, or FastAPI would send each one through a thread.
async def _service(connection: HTTPConnection) -> Service:
    return connection.app.state.service


ServiceDep = Annotated[Service, Depends(_service)]
SiteQuery = Annotated[str | None, Query(description="Needed when there are several sites")]

Operator = Annotated[Caller, Depends(Allowed("operator"))]
FleetOperator = Annotated[Caller, Depends(Allowed("operator", all_sites=True))]
Entry = Annotated[Caller, Depends(Allowed("operator", "entry"))]
Arriving = Annotated[Caller, Depends(Allowed("operator", "entry", "public"))]
Person = Annotated[Caller, Depends(Allowed("operator", "entry", "session"))]


async def _session_holder(
    caller: Annotated[Caller, Depends(Allowed("operator", "session"))], id: str
) -> Caller:
    if caller.session not in (None, id):
        raise Problem(404, "id", "there is no such session")
    return caller


async def _operator_site(request: Request, caller: Operator, site: SiteQuery = None) -> Site:
    return await site_for(request.app.state.service, caller, site)


async def _operator_site_id(request: Request, caller: Operator, site: SiteQuery = None) -> str:
    return site_id_for(request.app.state.service, caller, site)


async def _entry_site_id(request: Request, caller: Entry, site: SiteQuery = None) -> str:
    return site_id_for(request.app.state.service, caller, site)


SessionHolder = Annotated[Caller, Depends(_session_holder)]
OperatorSite = Annotated[Site, Depends(_operator_site)]
OperatorSiteId = Annotated[str, Depends(_operator_site_id)]
EntrySiteId = Annotated[str, Depends(_entry_site_id)]
