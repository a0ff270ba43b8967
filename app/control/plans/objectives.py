"""The site's objective as a planning problem."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from app.control.forecasts.building_load import Forecast
from app.control.ledger.prices import mean_prices
from app.control.ledger.site_totals import month_of, month_peak_kw
from app.control.plans import timeline
from app.control.plans.prices_ahead import prices_ahead
from app.control.sessions.session import Session
from app.control.state import QUARTER_S, SiteState
from app.control.supply.line_limits import line_limits_kw, pinned_loads, supply_for
from app.planning import terms, tiers
from app.planning.problem import Cars, Floats, Ints, Problem
from app.planning.strategy import Formulation
from app.site.model import Site

_PEAK_KW_PER_KWH = 60  # the dearest kWh is one that sets a new peak within a single minute
_MARGIN_H = 0.25  # before a departure, for a car that is slow to start
_MARGIN_SHARE = 0.1  # of the time that it still needs, for one that slows down
_SPREADS = np.array([-0.97, 0, 0.97])  # the middles of a normal distribution's thirds


class Objective(NamedTuple):
    """What a site's plans mind, once the cars' energy is safe."""

    hurries: bool  # sooner is better, and not only among equal totals
    by_price: bool
    per_peak_kw: float  # the demand charge, where plans mind it


def of(site: Site) -> Objective:
    name, by_price = site.spec.objective, site.spec.objective == "cost"
    per_peak_kw = site.tariff.demand_charge_per_kw if by_price and site.tariff else 0.0
    return Objective(name != "energy", by_price, per_peak_kw)


def problem_by_time(
    site: Site,
    state: SiteState,
    cars: Cars,
    edges: Ints,
    formulation: Formulation,
    building: Forecast | None = None,
) -> Problem:
    """`energy` as it stands; `quick_charge` for the rest, which is also how `cost` picks phases."""
    slope = 1.0 if of(site).hurries else tiers.SOONER * formulation.tie_breaks
    value = 1 - slope * _share_of_horizon(site, edges)
    limit_kw = line_limits_kw(site, state, edges, building.amps if building else None)
    supply = supply_for(site, pinned_loads(site, state), limit_kw)
    urgency = formulation.tie_breaks * tiers.URGENCY * slope / site.spec.horizon_hours
    return Problem(cars, supply, timeline.hours_ahead(site, state, edges), value, (), urgency)


def problem_by_price(
    site: Site,
    state: SiteState,
    cars: Cars,
    edges: Ints,
    formulation: Formulation,
    building: Forecast | None = None,
    expected: Cars | None = None,
) -> Problem:
    """Energy first, then prices and the demand charge. The widest gap between prices counts 1."""
    problem = problem_by_time(site, state, cars, edges, formulation, building)
    times = np.maximum(edges * site.step_s, state.now).astype(float)
    moments, prices = prices_ahead(site, state, times[-1])
    per_kwh = mean_prices(moments, prices, times)
    building_kw, surplus_kw = np.zeros(len(per_kwh)), np.zeros((1, len(per_kwh)))
    if site.tariff and site.tariff.meter and building:
        building_kw = building.high_kw
        surplus_kw = (_SPREADS[:, None] * building.spread_kw - building.kw).clip(0)
    # A block's first kWh is one that is not exported, and later ones cost a premium. Where export
    # earns more than import costs, no cone program can hold that: the dearer price stands for all.
    export_per_kwh = site.tariff.export_per_kwh if site.tariff else 0.0
    first_per_kwh = np.where(surplus_kw.any(axis=0), export_per_kwh, per_kwh)
    if surplus_kw.any():
        prices = np.append(prices, export_per_kwh)
    gap = float(np.ptp(prices)) or float(np.abs(prices).max()) or 1.0

    bill = []
    if (per_kwh > first_per_kwh).any():
        bill.append(terms.imports(problem, surplus_kw, (per_kwh - first_per_kwh) / gap))
    per_kw = of(site).per_peak_kw / gap
    months = np.array([month_of(site, moment) for moment in times[:-1]] if per_kw else [])
    for month in dict.fromkeys(months.tolist()):
        # The building's own peak is paid for whatever the cars do.
        paid_kw = max(month_peak_kw(site, state, month), building_kw[months == month].max())
        left_kw = (paid_kw - building_kw).clip(0)
        bill.append(terms.peak(problem, per_kw, left_kw, months == month, expected))
    sooner = tiers.SOONER / tiers.ENERGY
    cost = (first_per_kwh - prices.min()) / gap + sooner * _share_of_horizon(site, edges)
    return replace(
        problem,
        value_per_kwh=tiers.ENERGY + per_kw * _PEAK_KW_PER_KWH - cost,
        terms=tuple(bill),
        urgency_per_h=formulation.tie_breaks * sooner / site.spec.horizon_hours,
    )


def due_times(sessions: Sequence[Session], cars: Cars, now: float) -> Floats:
    """When a plan by price means each car to be done. Only readings can show a need for a margin.

    The times are whole quarter-hours, so that many cars share few edges.
    """
    metered = np.array([session.uptake is not None for session in sessions])
    margin_h = _MARGIN_H + _MARGIN_SHARE * cars.full_rate_h
    due = np.round((now + 3600 * (cars.end_h - margin_h)) / QUARTER_S) * QUARTER_S
    return np.where(metered, due, np.inf)


def with_margins(problem: Problem, due_h: Floats) -> Problem:
    if not len(car := np.flatnonzero(np.isfinite(due_h))):
        return problem
    cars, price = problem.cars.take(car), np.full(len(car), tiers.CAUTION)
    kwh = np.minimum(cars.need_kwh, cars.max_kw * (due_h[car] - cars.start_h).clip(0))
    margins = terms.deadlines(problem, car, due_h[car], kwh, price)
    return replace(problem, terms=(*problem.terms, margins))


def held_for_price(problem: Problem, stated: Sequence[bool]) -> Problem:
    """A car with a stated departure is owed no first kWh, where waiting can lower the bill."""
    value = np.where(problem.hours > 0, problem.value_per_kwh, -np.inf)
    cheaper_later = value.argmax(axis=1) > (problem.hours > 0).argmax(axis=1)
    held = np.array(stated) & (cheaper_later | bool(problem.terms))
    return problem.with_cars(replace(problem.cars, goals=problem.cars.goals * ~held[:, None, None]))


def _share_of_horizon(site: Site, edges: Ints) -> Floats:
    """(t − 1) / T for the mean step of each block, held below 1 past the horizon."""
    mean_step = (edges[:-1] + edges[1:] - 1) / 2 - edges[0]
    share: Floats = np.minimum(mean_step, site.horizon_steps - 1) / site.horizon_steps
    return share
