"""Temporary limits and posted prices."""

import math

from pydantic import Field

from app.api.answers.schedule import rating_a
from app.api.fields import Answer, Time, stamp
from app.control import state
from app.site.model import Site
from app.site.wiring import Circuit


class Limit(Answer):
    id: str
    site: str
    circuit: str
    start: Time = Field(serialization_alias="from")
    until: Time
    max_a: float | None
    max_kw: float | None
    total_kw: float | None
    active: bool
    no_effect: bool
    """Each of its figures is at or above the circuit's rating, so it lowers nothing."""


class CircuitRating(Answer):
    """A limit lowers a circuit only if it is below one of these."""

    circuit: str
    max_a: float
    max_kw: float
    total_kw: float
    """What the three lines carry at `max_a`, with any room that export may add."""


class LimitList(Answer):
    limits: list[Limit]
    ratings: list[CircuitRating]


class PostedPrice(Answer):
    start: Time = Field(serialization_alias="from")
    until: Time
    per_kwh: float


class PriceList(Answer):
    prices: list[PostedPrice]
    """All posted prices that the site holds, in order."""


def limit(site: Site, kept: state.Limit, now: float) -> Limit:
    line_kw = kept.on_each_line_kw(site)
    max_a = None if line_kw is None else rating_a(site, line_kw)
    rated = _rating(site, site.circuits[kept.circuit])
    caps = ((max_a, rated.max_a), (kept.total_kw, rated.total_kw))
    return Limit(
        id=kept.id,
        site=site.id,
        circuit=kept.circuit,
        start=stamp(kept.start),
        until=stamp(kept.until),
        max_a=max_a,
        max_kw=line_kw,
        total_kw=kept.total_kw,
        active=kept.start <= now < kept.until,
        no_effect=all(cap is None or cap >= rating for cap, rating in caps),
    )


def limits(site: Site, site_state: state.SiteState, now: float) -> LimitList:
    return LimitList(
        limits=[limit(site, kept, now) for kept in site_state.limits.values()],
        ratings=[_rating(site, circuit) for circuit in site.circuits.values()],
    )


def prices(site_state: state.SiteState) -> PriceList:
    return PriceList(
        prices=[
            PostedPrice(start=stamp(span.start), until=stamp(span.until), per_kwh=span.per_kwh)
            for span in site_state.prices
        ]
    )


def _rating(site: Site, circuit: Circuit) -> CircuitRating:
    with_export = 1 + circuit.other_load.export_room_percent / 100
    return CircuitRating(
        circuit=circuit.id,
        max_a=rating_a(site, circuit.max_kw),
        max_kw=circuit.max_kw,
        total_kw=math.sqrt(3) * circuit.max_kw * with_export,
    )
