"""The supply that a site runs on: temporary limits and prices."""

import uuid

from app.api import bodies
from app.api.answers import supply
from app.api.auth import OperatorSiteId, ServiceDep
from app.api.problems import Problem, documented
from app.api.routing import keyed_router
from app.control.state import Limit, PriceSpan
from app.service import prices
from app.service.unit_of_work import Work
from app.service.write_queue import LIMITS

router = keyed_router("supply")


@router.post("/limits", status_code=201, responses=documented(409))
async def add_limit(
    site_id: OperatorSiteId, service: ServiceDep, body: bodies.NewLimit
) -> supply.Limit:
    """Lowers a circuit's limit for a while. It never raises one: see `no_effect`."""
    if body.max_a is not None and body.max_kw is not None:
        raise Problem(422, "max_kw", "give either max_a or max_kw, not both")

    def add(work: Work) -> Limit:
        controller = work.controller
        start = controller.state.now if body.start is None else body.start
        limit = Limit(
            str(uuid.uuid4()),
            body.circuit,
            start,
            body.until,
            body.max_kw,
            body.total_kw,
            body.max_a,
        )
        return controller.add_limit(limit)

    limit, snapshot = await service.submit(site_id, add, LIMITS)
    return supply.limit(snapshot.site, limit, snapshot.state.now)


@router.get("/limits")
async def get_limits(site_id: OperatorSiteId, service: ServiceDep) -> supply.LimitList:
    """The limits that are in force or announced, and the ratings that they lower."""
    snapshot = await service.snapshot(site_id)
    return supply.limits(snapshot.site, snapshot.state, service.clock.now())


@router.delete("/limits/{id}", status_code=204)
async def lift_limit(id: str, site_id: OperatorSiteId, service: ServiceDep) -> None:
    """Lifts a limit at once."""
    await service.submit(site_id, lambda work: work.controller.lift_limit(id), LIMITS)


@router.post("/prices", responses=documented(409))
async def post_prices(
    site_id: OperatorSiteId, service: ServiceDep, body: bodies.Prices
) -> supply.PriceList:
    """Overrides the tariff, and any price posted earlier, for these times."""
    spans = [PriceSpan(**vars(price)) for price in body.prices]
    return supply.prices((await prices.post(service, site_id, spans)).state)


@router.get("/prices")
async def get_prices(site_id: OperatorSiteId, service: ServiceDep) -> supply.PriceList:
    """The posted prices, up to a day after their end."""
    return supply.prices((await service.snapshot(site_id)).state)
