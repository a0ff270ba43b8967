"""The price of energy over time: posted prices where there are any, else the site's tariff."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from app.control.errors import Conflict, Invalid
from app.control.events import Journal
from app.control.sessions.admission import check_range
from app.control.state import PriceSpan, SiteState
from app.planning.problem import Floats
from app.site.model import Site
from app.site.spec import MAX_PRICE_PER_KWH
from app.site.tariff import Tariff

MAX_PRICE_SPANS = 5000  # seven weeks of quarter-hours; every write carries them
KEPT_IN_STATE_S = 86_400  # after their end; older ones are looked up when a reading comes late


def check(spans: Sequence[PriceSpan]) -> None:
    for index, span in enumerate(spans):
        check_range(f"prices.{index}.per_kwh", span.per_kwh, -MAX_PRICE_PER_KWH, MAX_PRICE_PER_KWH)
        if not span.until > span.start:
            raise Invalid(f"prices.{index}.until", "must be later than from")


def set_prices(state: SiteState, spans: Sequence[PriceSpan]) -> None:
    check(spans)
    prices = overlaid(state.prices, spans)
    if len(prices) - _count_old(prices, state.now) > MAX_PRICE_SPANS:
        raise Conflict("prices", f"a site holds {MAX_PRICE_SPANS} prices at most")
    state.prices = prices


def expire(state: SiteState, journal: Journal) -> None:
    earliest = state.now - sum(leap.seconds for leap in state.leaps)
    if gone := _count_old(state.prices, earliest):
        journal.past_prices += state.prices[:gone]
        state.prices = state.prices[gone:]


def _count_old(spans: Sequence[PriceSpan], now: float) -> int:
    return bisect_right(spans, now - KEPT_IN_STATE_S, key=lambda span: span.until)


def overlaid(spans: Iterable[PriceSpan], newer: Iterable[PriceSpan]) -> tuple[PriceSpan, ...]:
    """Spans in order, with each newer one replacing whatever it overlaps."""
    merged = list(spans)
    for span in newer:
        first = bisect_right(merged, span.start, key=lambda old: old.until)
        last = first
        while last < len(merged) and merged[last].start < span.until:
            last += 1
        covered = merged[first:last]
        before = [replace(old, until=span.start) for old in covered if old.start < span.start]
        after = [replace(old, start=span.until) for old in covered if old.until > span.until]
        merged[first:last] = [*before, span, *after]
    return tuple(merged)


def price_changes(site: Site, state: SiteState, start: float, end: float) -> tuple[Floats, Floats]:
    return changes_under(site.tariff, state.prices, start, end)


def changes_under(
    tariff: Tariff | None, posted: Sequence[PriceSpan], start: float, end: float
) -> tuple[Floats, Floats]:
    """The moments from `start` to before `end` at which the price changes, and each new price.

    A time with neither a posted price nor a tariff has NaN.
    """
    changes: list[tuple[float, float]] = []

    def from_tariff(since: float, until: float) -> None:
        if since < until or not changes:
            changes.extend(tariff.changes(since, until) if tariff else [(since, np.nan)])

    reached = start
    for span in posted[bisect_right(posted, start, key=lambda span: span.until) :]:
        if span.start >= end:
            break
        if span.start > reached:
            from_tariff(reached, span.start)
        changes.append((max(span.start, start), span.per_kwh))
        reached = span.until
    from_tariff(reached, end)
    moments, prices = np.array(changes).T
    return moments, prices


def price_at(site: Site, state: SiteState, moment: float) -> float | None:
    per_kwh = float(price_changes(site, state, moment, moment + 1e-3)[1][0])
    return None if np.isnan(per_kwh) else per_kwh


def mean_prices(moments: Floats, prices: Floats, edges: Floats) -> Floats:
    """The mean price between each two `edges`, which lie at or after the first moment."""
    knots = np.append(moments, max(edges[-1], moments[-1]) + 1)
    area = np.concatenate([[0], np.cumsum(prices * np.diff(knots))])
    return np.diff(np.interp(edges, knots, area)) / np.diff(edges)
