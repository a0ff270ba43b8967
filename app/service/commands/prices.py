"""Posting prices. Those for the past correct costs a day at a time, so other writes can pass."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from app.control.ledger import prices
from app.control.state import PriceSpan
from app.service.service import Service
from app.service.snapshot import Snapshot
from app.service.work import Actor, Work, command
from app.service.write_queue import Sender
from app.store import sessions

_DAY_S = 86_400


async def post(
    service: Service, site_id: str, spans: Sequence[PriceSpan], actor: Actor
) -> Snapshot:
    """A failure may leave earlier days at their old prices. Posting again is harmless."""
    prices.check(spans)
    recent_from = await service.now() - prices.KEPT_IN_STATE_S
    older = [span for span in spans if span.start < recent_from]
    first_at = None
    if older:
        first_at = await service.query(partial(sessions.first_arrival, site_id=site_id))
    recent = _within(spans, recent_from, float("inf")) if older else spans
    _, snapshot = await service.submit(site_id, set_prices(recent), actor)
    for since, until in _days(older, first_at or recent_from, recent_from):
        if part := _within(older, since, until):
            _, snapshot = await service.submit(site_id, set_prices(part), actor)
    return snapshot


def _days(spans: Sequence[PriceSpan], first_at: float, end: float) -> Iterator[tuple[float, float]]:
    """The latest first. All that lies before the site's first session is one part."""
    start = min((span.start for span in spans), default=end)
    while end > start:
        since = end - _DAY_S if end - _DAY_S > first_at else start
        yield since, end
        end = since


def _within(spans: Sequence[PriceSpan], since: float, until: float) -> list[PriceSpan]:
    return [
        replace(span, start=max(span.start, since), until=min(span.until, until))
        for span in spans
        if span.start < until and span.until > since
    ]


@command(Sender("prices"))
def set_prices(work: Work, spans: Sequence[PriceSpan]) -> None:
    work.controller.set_prices(spans)
