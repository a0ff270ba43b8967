"""The building that shares a site's supply: its meters' reports, its power, and the wiring."""

from functools import partial
from typing import Annotated

from fastapi import Query

from app.api import bodies
from app.api.answers import building
from app.api.auth import OperatorSiteId, ServiceDep
from app.api.limits import MAX_POWER_HOURS
from app.api.problems import documented
from app.api.routing import keyed_router
from app.control.building import three_wires
from app.control.errors import Conflict
from app.service.snapshot import Snapshot
from app.service.unit_of_work import Work
from app.service.write_queue import SITE_LOADS

router = keyed_router("supply")


@router.post("/site-load", responses=documented(409))
async def post_site_load(
    site_id: OperatorSiteId, service: ServiceDep, body: bodies.SiteLoadReport
) -> building.OtherLoadList:
    """Reports what a circuit feeds besides chargers. If reports stop, the worst is assumed."""
    amps = body.amps.a, body.amps.b, body.amps.c

    def report(work: Work) -> None:
        controller = work.controller
        if (circuit := controller.site.circuits.get(body.circuit)) and circuit.meter:
            raise Conflict("circuit", "the service reads this circuit's meter itself")
        shown = three_wires.posted(controller.site, amps, body.solar_kw)
        controller.report_site_load(body.circuit, shown, includes_chargers=body.includes_chargers)

    return _loads((await service.submit(site_id, report, SITE_LOADS)).snapshot)


@router.get("/site-load")
async def get_site_load(site_id: OperatorSiteId, service: ServiceDep) -> building.OtherLoadList:
    """What is counted against each circuit besides chargers."""
    return _loads(await service.snapshot(site_id))


@router.delete("/site-load/{circuit:path}", status_code=204)
async def forget_site_load(circuit: str, site_id: OperatorSiteId, service: ServiceDep) -> None:
    """Forgets a meter that is gone for good. A worst case in the site file still counts."""
    await service.submit(
        site_id, lambda work: work.controller.forget_site_load(circuit), SITE_LOADS
    )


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
async def forget_wiring_mistake(slot: str, site_id: OperatorSiteId, service: ServiceDep) -> None:
    """For a slot that was rewired to match the site file. Evidence is gathered afresh."""
    await service.submit(
        site_id, lambda work: work.controller.forget_wiring_mistake(slot), SITE_LOADS
    )


def _loads(snapshot: Snapshot) -> building.OtherLoadList:
    return building.OtherLoadList(loads=building.other_loads(snapshot.site, snapshot.state))
