"""Sites, their slots and how they are doing."""

import asyncio
from functools import partial

from fastapi import Request, Response

from app.api import bodies
from app.api.answers import sites, status
from app.api.auth import EntrySiteId, Operator, OperatorSiteId, Person, ServiceDep
from app.api.routing import keyed_router
from app.service.commands.supply import set_outage
from app.store import upstream_messages

router = keyed_router("sites")


@router.get("/sites")
async def get_sites(caller: Person, service: ServiceDep) -> sites.SiteList:
    """The sites that the caller may use."""
    await service.follow_sites(caller.site)
    snapshots = await service.snapshots(
        [one for one in service.sites if caller.site in (None, one)]
    )
    with_circuits = caller.role == "operator"
    return sites.SiteList(
        sites=[sites.settings(one.site, with_circuits=with_circuits) for one in snapshots]
    )


@router.get("/slots", response_model=sites.SlotList)
async def get_slots(request: Request, site_id: EntrySiteId, service: ServiceDep) -> Response:
    """Every slot and its state. For operator and entry keys."""
    slots = await request.app.state.answers.slots(await service.snapshot(site_id))
    return Response(slots.json, media_type="application/json")


@router.patch("/slots/{id:path}")
async def change_slot(
    id: str, caller: Operator, site_id: OperatorSiteId, service: ServiceDep, body: bodies.SlotChange
) -> sites.Slot:
    """Takes a slot out of service, or puts it back. A car in it gets no power meanwhile."""
    out = body.state == "out_of_service"
    _, snapshot = await service.submit(site_id, set_outage(id, out), caller.actor)
    return next(slot for slot in sites.slots(snapshot.site, snapshot.state).slots if slot.id == id)


@router.get("/status")
async def get_status(site_id: OperatorSiteId, service: ServiceDep) -> status.Status:
    """Whatever is wrong, the least-served cars beside the total, and the month's peak."""
    snapshot = await service.snapshot(site_id)
    now = service.clock.now()
    behind = []
    if not snapshot.stale_since:
        behind = await service.query(partial(upstream_messages.tallies, site_id=site_id))
    known = service.clock.timekeeping
    return await asyncio.to_thread(status.status, snapshot.site, snapshot.state, now, behind, known)
