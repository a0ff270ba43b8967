"""What each driver charged in a month."""

import math
from typing import Annotated

from fastapi import Query, Response
from sqlalchemy import Connection

from app.api import bodies
from app.api.answers import costs, export
from app.api.auth import Caller, Operator, ServiceDep, site_for
from app.api.fields import Answer
from app.api.routing import keyed_router
from app.control.ledger.site_totals import month_of
from app.service import tariff_history
from app.service.service import Service
from app.store import sessions

router = keyed_router("drivers")

MonthQuery = Annotated[bodies.MonthQuery, Query()]


class Sums(Answer):
    sessions: int
    energy_kwh: float
    cost: float


class Total(Sums):
    other_costs: dict[str, float]
    """By currency, in a month that had more than one. `cost` leaves them out."""


class Statement(Sums):
    """A driver has one for each currency that they were charged in."""

    driver: str
    name: str | None
    currency: str | None


class Statements(Answer):
    site: str
    month: str
    currency: str | None
    statements: list[Statement]
    without_driver: Total
    total: Total


class _CsvResponse(Response):
    media_type = "text/csv"


@router.get("/statements")
async def get_statements(caller: Operator, service: ServiceDep, query: MonthQuery) -> Statements:
    """For each driver, the sessions that ended in a month, by the time zone of that day."""
    return await _statements(caller, service, query)


@router.get("/statements.csv", response_class=_CsvResponse, status_code=200)
async def export_statements(caller: Operator, service: ServiceDep, query: MonthQuery) -> Response:
    """The same, with one row for each driver."""
    found = await _statements(caller, service, query)
    rows = (
        (one.driver, one.name, found.month, one.sessions, one.energy_kwh, one.cost, one.currency)
        for one in found.statements
    )
    header = "driver,name,month,sessions,energy_kwh,cost,currency\r\n"
    disposition = f'attachment; filename="statements-{found.month}.csv"'
    return _CsvResponse(header + export.as_csv(rows), headers={"Content-Disposition": disposition})


async def _statements(caller: Caller, service: Service, query: bodies.MonthQuery) -> Statements:
    site = await site_for(service, caller, query.site)
    name = query.month or month_of(site, await service.now())

    def read(connection: Connection) -> list[sessions.DriverSum]:
        spans = list(tariff_history.spans_of_month(connection, site, name))
        return [row for span in spans for row in sessions.by_driver(connection, site.id, *span)]

    sums = await service.query(read)
    main = costs.main_currency(site, [row.currency for row in sums])

    def added(rows: list[sessions.DriverSum], currency: str | None = main) -> Total:
        cost, other_costs = costs.by_currency(currency, [(x.currency, x.cost) for x in rows])
        return Total(
            sessions=sum(row.sessions for row in rows),
            energy_kwh=math.fsum(row.energy_kwh for row in rows),
            cost=cost,
            other_costs=other_costs,
        )

    own: dict[tuple[str, str | None], list[sessions.DriverSum]] = {}
    for row in sums:
        if row.driver is not None:
            own.setdefault((row.driver, row.currency or main), []).append(row)
    return Statements(
        site=site.id,
        month=name,
        currency=main,
        statements=[
            Statement(
                **added(rows, currency).model_dump(exclude={"other_costs"}),
                driver=driver,
                name=rows[0].name,
                currency=currency,
            )
            for (driver, currency), rows in own.items()
        ],
        without_driver=added([row for row in sums if row.driver is None]),
        total=added(sums),
    )
