"""The phone that the driver's page remembers. Its secret is in a cookie, and names nobody else."""

import secrets
from functools import partial
from typing import Annotated

from fastapi import Depends, Request, Response

from app.api import cookies
from app.api.auth import Allowed, Caller, ServiceDep, SiteQuery
from app.api.fields import Answer, Time, stamp
from app.api.routing import keyed_router
from app.control.controller import Controller
from app.control.events import Arrival
from app.control.forecasts import rest_of_visit
from app.control.sessions import admission
from app.service.access.keys import digest
from app.service.commands import drivers as commands
from app.service.service import Service
from app.service.work import Actor
from app.store import drivers

router = keyed_router("pages")


class Usual(Answer):
    departure: Time
    energy_kwh: float


class Phone(Answer):
    remembered: bool = False
    usual: Usual | None = None
    """For a visit that begins now."""


@router.get("/phone")
async def get_phone(request: Request, service: ServiceDep, site: SiteQuery = None) -> Phone:
    known = await _drivers_by_site(request, service)
    site_id = site or next(iter(known), "")
    if site_id not in known:
        return Phone()

    def usual(controller: Controller) -> Usual | None:
        state, arrival = controller.state, Arrival(driver=known[site_id])
        session = admission.draft_session(controller.site, "usual", arrival, state.now)
        controller.planner.expect(state, session)
        if not (session.expectation and session.expectation.own_visits):
            return None
        departure, energy_kwh = rest_of_visit.shown(session, state.now)
        return Usual(departure=stamp(departure), energy_kwh=energy_kwh)

    found = await service.preview(site_id, usual, known[site_id])
    return Phone(remembered=True, usual=found)


@router.put("/phone", status_code=204)
async def remember_phone(
    request: Request,
    response: Response,
    caller: Annotated[Caller, Depends(Allowed("session"))],
    service: ServiceDep,
) -> None:
    """Makes the caller's session this phone's, unless it is another driver's already."""
    # A secret that we did not make is never taken, so nobody can plant one that they know.
    known = await _drivers_by_site(request, service)
    phone = (known and cookies.phone(request)) or secrets.token_urlsafe(24)
    remember = commands.remember_phone(caller.id, phone)
    await service.submit(caller.site or "", remember, caller.actor, session=caller.id)
    cookies.remember_phone(request, response, phone)


@router.delete("/phone", status_code=204)
async def forget_phone(request: Request, response: Response, service: ServiceDep) -> None:
    forget = commands.forget_phone(cookies.phone(request) or "")
    for site_id, driver_id in (await _drivers_by_site(request, service)).items():
        await service.submit(site_id, forget, Actor("phone", driver_id))
    cookies.remember_phone(request, response, None)


async def _drivers_by_site(request: Request, service: Service) -> dict[str, str]:
    cookies.asking_page(request)
    if (phone := cookies.phone(request)) is None:
        return {}
    found = await service.query(partial(drivers.of_phone, phone_hash=digest(phone)))
    return {site_id: driver for site_id, driver in found.items() if site_id in service.sites}
