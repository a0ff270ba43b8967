"""Drivers, their cards and their past. All of it is for operators."""

from functools import partial
from typing import Annotated

from fastapi import Header, Path, Query, Response

from app.api import bodies
from app.api.auth import Operator, OperatorSiteId, ServiceDep, site_id_for
from app.api.fields import Answer, Text, Time, stamp
from app.api.problems import Problem, documented
from app.api.routing import keyed_router
from app.control.forecasts.history import PastVisit
from app.service.commands import drivers as commands
from app.store import drivers

router = keyed_router("drivers")

Name = Annotated[Text, Path()]
BasedOn = Annotated[
    str | None, Header(description="The driver's `ETag`; 412 if they have changed or were erased")
]
OnlyIfNew = Annotated[str | None, Header(description="With `*`, 409 if the driver exists")]


class Driver(Answer):
    id: str
    name: str | None
    cards: list[str]
    blocked: bool
    has_phone: bool
    """The driver's page remembers them."""
    seen_at: Time
    """Their last arrival, or the last change to them. Retention counts from it."""
    etag: str
    """For `If-Match`, as in the header `ETag`."""


class DriverPage(Answer):
    drivers: list[Driver]
    """In order of id."""
    next_cursor: str | None


class UnknownCard(Answer):
    card: str
    tried_at: Time
    charger: str


class UnknownCards(Answer):
    cards: list[UnknownCard]
    """The latest first."""


class Imported(Answer):
    added: int
    already_known: int


@router.get("/drivers")
async def get_drivers(
    caller: Operator, service: ServiceDep, query: Annotated[bodies.DriverQuery, Query()]
) -> DriverPage:
    """One page of a site's drivers."""
    read = partial(drivers.page, site_id=site_id_for(service, caller, query.site))
    found = await service.query(
        partial(read, containing=query.search, after=query.cursor, limit=query.limit + 1)
    )
    cursor = found[query.limit - 1].id if len(found) > query.limit else None
    return DriverPage(drivers=list(map(_shown, found[: query.limit])), next_cursor=cursor)


@router.get("/drivers/{id:path}")
async def get_driver(
    id: str, site_id: OperatorSiteId, service: ServiceDep, response: Response
) -> Driver:
    """A driver."""
    if found := await service.query(partial(drivers.by_id, site_id=site_id, driver_id=id)):
        return _shown(found, response)
    raise Problem(404, "id", "there is no such driver")


@router.put("/drivers/{id:path}", responses=documented(409, 412))
async def put_driver(
    id: Name,
    caller: Operator,
    site_id: OperatorSiteId,
    service: ServiceDep,
    body: bodies.DriverDetails,
    response: Response,
    if_none_match: OnlyIfNew = None,
    if_match: BasedOn = None,
) -> Driver:
    """Makes or replaces a driver. What was learned stays. 409 for another driver's card."""
    based_on = None if if_match is None else if_match.strip().removeprefix("W/").strip('"') or '""'
    put = commands.put_driver(id, only_if_new=if_none_match == "*", based_on=based_on, **vars(body))
    return _shown((await service.submit(site_id, put, caller.actor)).result, response)


@router.delete("/drivers/{id:path}", status_code=204)
async def erase_driver(
    id: str, caller: Operator, site_id: OperatorSiteId, service: ServiceDep
) -> None:
    """Erases the name, the cards and all that was learned. Sessions stay, with no driver."""
    await service.submit(site_id, commands.erase_driver(id), caller.actor)


@router.get("/unknown-cards")
async def get_unknown_cards(site_id: OperatorSiteId, service: ServiceDep) -> UnknownCards:
    """The last 200 cards that were shown at a charger and belong to no driver."""
    tried = await service.query(partial(drivers.unknown_cards, site_id=site_id))
    return UnknownCards(
        cards=[
            UnknownCard(card=x.card, tried_at=stamp(x.tried_at), charger=x.charger) for x in tried
        ]
    )


@router.post("/cards", responses=documented(409))
async def give_card(
    caller: Operator, site_id: OperatorSiteId, service: ServiceDep, body: bodies.CardForDriver
) -> Driver:
    """Adds one card to a driver's. An id that is new makes a driver."""
    give = commands.give_cards(body.driver, [body.card])
    return _shown((await service.submit(site_id, give, caller.actor)).result)


@router.post("/history")
async def add_history(
    caller: Operator, site_id: OperatorSiteId, service: ServiceDep, body: bodies.PastVisits
) -> Imported:
    """Past visits to learn from, all or none. They are in no list of sessions, and on no bill."""
    visits = [PastVisit(**vars(visit)) for visit in body.sessions]
    added, _ = await service.submit(site_id, commands.add_history(visits), caller.actor)
    return Imported(added=added, already_known=len(visits) - added)


def _shown(driver: drivers.Driver, response: Response | None = None) -> Driver:
    etag = f'"{commands.version(driver)}"'
    if response:
        response.headers["ETag"] = etag
    return Driver(**vars(driver) | {"seen_at": stamp(driver.seen_at)}, etag=etag)
