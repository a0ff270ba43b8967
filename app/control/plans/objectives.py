"""The site's objective as a planning problem."""

from calendar import monthrange
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from app.control.forecasts.building_load import Forecast
from app.control.ledger.prices import mean_prices, price_changes
from app.control.ledger.site_totals import month_of, month_peak_kw
from app.control.plans import timeline
from app.control.sessions.session import Session
from app.control.state import SiteState
from app.control.supply.line_limits import line_limits_kw, pinned_loads, supply_for
from app.planning.problem import Cars, Floats, Ints, PeakCharge, Problem, Solar
from app.planning.strategy import Formulation
from app.site.model import Site

# Tie-breaks, each as a share of the term that it must not outweigh.
_URGENCY = 0.05
_SOONER_PER_HORIZON = 0.02
# The dearest kWh is one that sets a new peak within a single minute.
_PEAK_KW_PER_KWH = 60
_MARGIN_H, _MARGIN_SHARE = 0.25, 0.1  # the share is of the time that a car still needs
_LATE_PER_KWH = 1.1  # more than any price saves, and far less than the energy is worth
_PRICE_EDGES = 100
_SPREADS = np.array([-0.97, 0, 0.97])  # the middles of a normal distribution's thirds


def problem_by_time(
    site: Site,
    state: SiteState,
    cars: Cars,
    edges: Ints,
    formulation: Formulation,
    building: Forecast | None = None,
) -> Problem:
    """`energy` as it stands; `quick_charge` for the rest, which is also how `cost` picks phases."""
    slope = _SOONER_PER_HORIZON * formulation.tie_breaks if site.spec.objective == "energy" else 1.0
    value = 1 - slope * _share_of_horizon(site, edges)
    limit_kw = line_limits_kw(site, state, edges, building.amps if building else None)
    supply = supply_for(site, pinned_loads(site, state), limit_kw)
    urgency = formulation.tie_breaks * _URGENCY * slope / site.spec.horizon_hours
    return Problem(cars, supply, timeline.hours_ahead(site, state, edges), value, (), urgency)


def problem_by_price(
    site: Site,
    state: SiteState,
    cars: Cars,
    edges: Ints,
    formulation: Formulation,
    building: Forecast | None = None,
) -> Problem:
    """Energy first, then prices and the demand charge. The widest gap between prices counts 1."""
    problem = problem_by_time(site, state, cars, edges, formulation, building)
    times = np.maximum(edges * site.step_s, state.now).astype(float)
    moments, prices = prices_ahead(site, state, times[-1])
    per_kwh, building_kw, solar = (
        mean_prices(moments, prices, times),
        np.zeros(len(edges) - 1),
        None,
    )
    if site.tariff and site.tariff.meter and building:
        building_kw = building.high_kw
        surplus_kw = (_SPREADS[:, None] * building.spread_kw - building.kw).clip(0)
        if surplus_kw.any():
            per_kwh, solar = _with_solar(per_kwh, surplus_kw, site.tariff.export_per_kwh)
            prices = np.append(prices, site.tariff.export_per_kwh)
    spread = float(np.ptp(prices)) or float(np.abs(prices).max()) or 1.0
    cost = (per_kwh - prices.min()) / spread
    sooner = _SOONER_PER_HORIZON / 10
    cost += sooner * _share_of_horizon(site, edges)

    per_kw = site.tariff.demand_charge_per_kw / spread if site.tariff else 0.0
    months = np.array([month_of(site, moment) for moment in times[:-1]] if per_kw else [])
    charges = []
    for month in dict.fromkeys(months.tolist()):
        # The building's own peak is paid for whatever the cars do.
        paid_kw = max(month_peak_kw(site, state, month), building_kw[months == month].max())
        charges.append(PeakCharge(per_kw, (paid_kw - building_kw).clip(0), months == month))
    return replace(
        problem,
        value_per_kwh=10 + per_kw * _PEAK_KW_PER_KWH - cost,
        peak_charges=tuple(charges),
        urgency_per_h=formulation.tie_breaks * sooner / site.spec.horizon_hours,
        solar=solar and replace(solar, premium_per_kwh=solar.premium_per_kwh / spread),
    )


def _with_solar(per_kwh: Floats, surplus_kw: Floats, export_per_kwh: float) -> tuple[Floats, Solar]:
    """The price of a block's first kWh, and what later ones cost on top."""
    sunny = surplus_kw.any(axis=0)
    # Where export earns more than import costs, the price falls as cars draw more, which no cone
    # program can hold. The dearer price then stands for all.
    return np.where(sunny, export_per_kwh, per_kwh), Solar(surplus_kw, per_kwh - export_per_kwh)


def due_hours(sessions: Sequence[Session], cars: Cars) -> Floats:
    """When a cost plan means each car to be done. Only readings can show a need for the margin."""
    metered = np.array([session.uptake is not None for session in sessions])
    margin_h = _MARGIN_H + _MARGIN_SHARE * cars.need_kwh / np.maximum(cars.max_kw, 1e-9)
    return np.where(metered, cars.end_h - margin_h, np.inf)


def with_margins(problem: Problem, due_h: Floats, formulation: Formulation) -> Problem:
    if not (formulation.tie_breaks and np.isfinite(due_h).any()):
        return problem
    late = problem.middle_h > due_h[:, None]
    return replace(problem, late_cost_per_kwh=np.where(late, _LATE_PER_KWH, 0.0))


def held_for_price(problem: Problem, stated: Sequence[bool]) -> Problem:
    """A car with a stated departure is owed no first kWh, where waiting can lower the bill."""
    value = np.where(problem.hours > 0, problem.value_per_kwh, -np.inf)
    cheaper_later = value.argmax(axis=1) > (problem.hours > 0).argmax(axis=1)
    held = np.array(stated) & (cheaper_later | bool(problem.peak_charges or problem.solar))
    return problem.with_cars(replace(problem.cars, goals=problem.cars.goals * ~held[:, None, None]))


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


def _share_of_horizon(site: Site, edges: Ints) -> Floats:
    """(t − 1) / T for the mean step of each block, held below 1 past the horizon."""
    mean_step = (edges[:-1] + edges[1:] - 1) / 2 - edges[0]
    share: Floats = np.minimum(mean_step, site.horizon_steps - 1) / site.horizon_steps
    return share
