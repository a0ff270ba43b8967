"""The clock, health and metrics."""

from typing import Literal

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse

from app.api import bodies
from app.api.auth import FleetOperator, Operator, ServiceDep
from app.api.fields import Answer, Time, stamp
from app.api.problems import documented
from app.api.routing import keyed_router

router = keyed_router("system")
health = APIRouter(tags=["system"])


class ClockDoubt(Answer):
    kind: Literal["ahead", "behind"]
    """`ahead`: the machine's clock leapt, or the service was down, and the new time is not trusted
    yet. `behind`: that clock is behind the stored time, from which the service goes on."""
    seconds: float
    """How much time is unaccounted for, or how far the clock is behind."""


class ClockTime(Answer):
    now: Time
    mode: str
    """`real`, `manual`, or the demo's `fast`."""
    doubt: ClockDoubt | None = None


class Health(Answer):
    status: Literal["ok"]


@router.get("/clock")
async def get_clock(_: Operator, service: ServiceDep) -> ClockTime:
    """The time that all sites run on, and any doubt about the machine's clock."""
    now, known, doubt = await service.now(), service.clock.timekeeping, None
    if known and known.doubt:
        doubt = ClockDoubt(kind=known.doubt, seconds=round(known.doubt_s))
    return ClockTime(now=stamp(now), mode=service.clock.name, doubt=doubt)


@router.delete("/clock/doubt", status_code=204, responses=documented(409))
async def confirm_clock(_: FleetOperator, service: ServiceDep) -> None:
    """Says that the machine's clock is right. The service takes its time, even an earlier one."""
    await service.confirm_clock()


@router.post("/clock", responses=documented(409))
async def move_clock(_: FleetOperator, service: ServiceDep, body: bodies.ClockMove) -> ClockTime:
    """Moves the manual clock forward, and runs every step on the way."""
    await service.submit_clock(body.to)
    return ClockTime(now=stamp(service.clock.now()), mode=service.clock.name)


@router.get("/metrics", response_class=PlainTextResponse)
async def get_metrics(_: FleetOperator, service: ServiceDep) -> Response:
    """Prometheus text. It covers all sites, so it needs an operator key that does."""
    return Response(await service.metrics(), media_type="text/plain; version=0.0.4")


@health.get("/healthz")
@health.head("/healthz", include_in_schema=False)
async def check_alive() -> Health:
    """The process is alive. Needs no key."""
    return Health(status="ok")


@health.get("/readyz", responses=documented(503))
@health.head("/readyz", include_in_schema=False)
async def check_ready(service: ServiceDep) -> Health:
    """The database answers and takes writes. Needs no key."""
    await service.check_ready()
    return Health(status="ok")
