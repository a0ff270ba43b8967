"""The building that shares a site's supply: its meters' reports, its power, and the wiring."""

from functools import partial
from typing import Annotated

from fastapi import Query

from app.api import bodies
from app.api.answers import building
from app.api.auth import Operator, OperatorSiteId, ServiceDep
from app.api.limits import MAX_POWER_HOURS
from app.api.problems import documented
from app.api.routing import keyed_router
from app.service.commands import supply
from app.service.snapshot import Snapshot

router = keyed_router("supply")


@router.post("/site-load", responses=documented(409))
async def post_site_load(
    caller: Operator, site_id: OperatorSiteId, service: ServiceDep, body: bodies.SiteLoadReport
) -> building.OtherLoadList:
    """Reports what a circuit feeds besides chargers. If reports stop, the worst is assumed."""
    amps = body.amps.a, body.amps.b, body.amps.c
    report = supply.report_site_load(body.circuit, amps, body.solar_kw, body.includes_chargers)
    return _loads((await service.submit(site_id, report, caller.actor)).snapshot)


@router.get("/site-load")
async def get_site_load(site_id: OperatorSiteId, service: ServiceDep) -> building.OtherLoadList:
    """What is counted against each circuit besides chargers."""
    return _loads(await service.snapshot(site_id))


@router.delete("/site-load/{circuit:path}", status_code=204)
async def forget_site_load(
    circuit: str, caller: Operator, site_id: OperatorSiteId, service: ServiceDep
) -> None:
    """Forgets a meter that is gone for good. A worst case in the site file still counts."""
    await service.submit(site_id, supply.forget_site_load(circuit), caller.actor)


@router.get("/building")
async def get_building(
    site_id: OperatorSiteId,
    service: ServiceDep,
    hours: Annotated[int, Query(ge=1, le=MAX_POWER_HOURS)] = 24,
) -> building.Building:
    """The building and its solar over the past hours, their forecast, and the cars' solar share."""
    read = partial(service.building.read, await service.snapshot(site_id), hours)
    return building.over_time(site_id, await service.query(read))


@router.delete("/wiring-mistakes/{slot:path}", status_code=204)
async def forget_wiring_mistake(
    slot: str, caller: Operator, site_id: OperatorSiteId, service: ServiceDep
) -> None:
    """For a slot that was rewired to match the site file. Evidence is gathered afresh."""
    await service.submit(site_id, supply.forget_wiring_mistake(slot), caller.actor)


def _loads(snapshot: Snapshot) -> building.OtherLoadList:
    return building.OtherLoadList(loads=building.other_loads(snapshot.site, snapshot.state))
