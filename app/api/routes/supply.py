"""The supply that a site runs on: temporary limits and prices."""

from app.api import bodies
from app.api.answers import supply
from app.api.auth import Operator, OperatorSiteId, ServiceDep
from app.api.problems import Problem, documented
from app.api.routing import keyed_router
from app.control.state import PriceSpan
from app.service.commands import prices
from app.service.commands import supply as commands

router = keyed_router("supply")


@router.post("/limits", status_code=201, responses=documented(409))
async def add_limit(
    caller: Operator, site_id: OperatorSiteId, service: ServiceDep, body: bodies.NewLimit
) -> supply.Limit:
    """Lowers a circuit's limit for a while. It never raises one: see `no_effect`."""
    if body.max_a is not None and body.max_kw is not None:
        raise Problem(422, "max_kw", "give either max_a or max_kw, not both")

    amounts = {"line_kw": body.max_kw, "total_kw": body.total_kw, "line_a": body.max_a}
    add = commands.add_limit(body.circuit, body.start, body.until, **amounts)
    limit, snapshot = await service.submit(site_id, add, caller.actor)
    return supply.limit(snapshot.site, limit, snapshot.state.now)


@router.get("/limits")
async def get_limits(site_id: OperatorSiteId, service: ServiceDep) -> supply.LimitList:
    """The limits that are in force or announced, and the ratings that they lower."""
    snapshot = await service.snapshot(site_id)
    return supply.limits(snapshot.site, snapshot.state, service.clock.now())


@router.delete("/limits/{id}", status_code=204)
async def lift_limit(
    id: str, caller: Operator, site_id: OperatorSiteId, service: ServiceDep
) -> None:
    """Lifts a limit at once."""
    await service.submit(site_id, commands.lift_limit(id), caller.actor)


@router.post("/prices", responses=documented(409))
async def post_prices(
    caller: Operator, site_id: OperatorSiteId, service: ServiceDep, body: bodies.Prices
) -> supply.PriceList:
    """Overrides the tariff, and any price posted earlier, for these times."""
    spans = [PriceSpan(**vars(price)) for price in body.prices]
    return supply.prices((await prices.post(service, site_id, spans, caller.actor)).state)


@router.get("/prices")
async def get_prices(site_id: OperatorSiteId, service: ServiceDep) -> supply.PriceList:
    """The posted prices, up to a day after their end."""
    return supply.prices((await service.snapshot(site_id)).state)
