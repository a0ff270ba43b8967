"""The prices that a plan counts on, and the moments at which its blocks must be cut for them."""

from calendar import monthrange
from datetime import datetime

import numpy as np

from app.control.ledger.prices import price_changes
from app.control.state import SiteState
from app.planning.problem import Floats
from app.site.model import Site

_PRICE_EDGES = 100  # at most, since each adds a block to the solve


def turning_points(site: Site, state: SiteState, until: float) -> list[float]:
    """Where the price changes, the horizon ends, and the next day and billing month start."""
    moments, prices = prices_ahead(site, state, until)
    moments = moments[moments < until]
    if len(moments) > _PRICE_EDGES:  # the nearest, and the largest of the rest
        near = _PRICE_EDGES // 4
        jumps = np.abs(np.diff(prices[near - 1 : len(moments)]))
        largest = near + np.argsort(-jumps, kind="stable")[: _PRICE_EDGES - near]
        moments = np.append(moments[:near], moments[largest])
    today = datetime.fromtimestamp(state.now, site.zone)
    days_left = monthrange(today.year, today.month)[1] - today.day + 1
    midnights = [site.midnight(state.now, days) for days in (1, days_left)]
    return [*moments.tolist(), _horizon(site, state), *midnights]


def prices_ahead(site: Site, state: SiteState, until: float) -> tuple[Floats, Floats]:
    """The moments at which the price changes, at least up to the horizon, and each new price.

    Unknown prices count as the highest, so that no car waits for a bargain that may not come.
    """
    moments, prices = price_changes(site, state, state.now, max(until, _horizon(site, state)))
    known = prices[~np.isnan(prices)]
    prices = np.nan_to_num(prices, nan=known.max() if len(known) else 0.0)
    changes = np.append(True, np.diff(prices) != 0)
    return moments[changes], prices[changes]


def _horizon(site: Site, state: SiteState) -> float:
    return (site.step_at(state.now) + site.horizon_steps) * site.step_s
