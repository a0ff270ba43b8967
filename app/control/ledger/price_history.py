"""The price that energy had at its own time, whatever the site file says today."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from app.control.archive import Archive, PastTariff
from app.control.building import records
from app.control.events import Journal
from app.control.ledger import prices
from app.control.state import PriceSpan, SiteState
from app.site.model import Site
from app.site.tariff import Tariff

Stretch = tuple[float, float, float]  # from, until, and a price; within one quarter-hour


@dataclass(frozen=True)
class PriceHistory:
    site: Site
    state: SiteState
    journal: Journal
    archive: Archive

    def stretches(self, start: float, end: float, currency: str | None) -> Iterator[Stretch]:
        """Energy with no price yet costs 0."""
        posted, reached = self._posted(start, end), start
        history = [*self.archive.past_tariffs(), PastTariff(math.inf, self.site.tariff)]
        for index, (until, _) in enumerate(history):
            if (until := min(until, end)) > reached:
                yield from _stretches(_in(currency, history, index), posted, reached, until)
                reached = until

    def _posted(self, start: float, end: float) -> Sequence[PriceSpan]:
        if start >= self.state.now - prices.KEPT_IN_STATE_S:
            return self.state.prices
        newer = (*self.journal.past_prices, *self.state.prices)
        within = (span for span in newer if span.start < end and span.until > start)
        return prices.overlaid(self.archive.past_prices(start, end), within)


def price_rises(old: Sequence[Stretch], new: Sequence[Stretch]) -> list[Stretch]:
    """Where two pricings of the same time differ, and by how much."""
    if not old:
        return []
    (old_at, _, old_prices), (new_at, ends, new_prices) = np.array(old).T, np.array(new).T
    moments = np.union1d(old_at, new_at)
    before, after = (
        per_kwh[np.searchsorted(at, moments, side="right") - 1]
        for at, per_kwh in ((old_at, old_prices), (new_at, new_prices))
    )
    rises = np.column_stack([moments, np.append(moments[1:], ends[-1]), after - before])
    return [(since, until, rise) for since, until, rise in rises[after != before].tolist()]


def _in(currency: str | None, history: Sequence[PastTariff], index: int) -> Tariff | None:
    """A cost cannot add up two currencies, so a charge keeps the nearest tariff in its own."""
    own = history[index].tariff
    if own is None or currency in (None, own.currency):
        return own
    others = (past.tariff for past in (*reversed(history[:index]), *history[index:]))
    return next((one for one in others if one and one.currency == currency), own)


def _stretches(
    tariff: Tariff | None, posted: Sequence[PriceSpan], start: float, end: float
) -> Iterator[Stretch]:
    for since, stop in records.quarters(start, end):
        if tariff or posted:
            moments, per_kwh = prices.changes_under(tariff, posted, since, stop)
            starts = moments.tolist()
            yield from zip(
                starts, [*starts[1:], stop], np.nan_to_num(per_kwh).tolist(), strict=True
            )
        else:
            yield since, stop, 0.0
