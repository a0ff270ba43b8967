"""Placing a car at a large garage with no solve: by the last prices, into the plan as it stands.

No setpoint changes. The plan is made anew when the car plugs in, or at the next step.
"""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from app.control.estimation import phases
from app.control.events import Journal
from app.control.plans import demands, objectives, placing
from app.control.plans.planner import Planner, guarded
from app.control.sessions.session import Session
from app.control.state import CarPlan, Plan, SiteState
from app.control.supply.line_limits import line_limits_kw, pinned_loads
from app.planning import room
from app.planning.problem import Cars, Ints
from app.planning.pxa import BY_PRICES, Pxa, has_time_for_one_solve
from app.site.model import Site, Slot


def is_large(site: Site, plan: Plan) -> bool:
    """The prices of a plan by cost are in money, and say little about the lines."""
    return not objectives.of(site).by_price and has_time_for_one_solve(len(plan.cars))


def with_prices(planner: Planner, plan: Plan) -> Plan:
    """For a plan that the planner has just made."""
    prices = planner.strategy.take_prices() if isinstance(planner.strategy, Pxa) else None
    if prices is None or plan.fallback or not is_large(planner.site, plan):
        return plan
    priced = np.flatnonzero(prices.any(axis=1)).tolist()
    return replace(plan, prices_per_kw={group: tuple(prices[group].tolist()) for group in priced})


def fit(
    planner: Planner, state: SiteState, journal: Journal, session: Session, free: Sequence[Slot]
) -> Plan | None:
    """Gives a new session a slot, and returns the plan with it. None if that needs a solve."""
    site, plan = planner.site, state.plan
    if not (is_large(site, plan) and isinstance(planner.strategy, Pxa)):
        return None
    car = demands.as_cars(site, [placing.as_likely(session)], state.now, "likely")
    if state.now + 3600 * car.end_h[0] > plan.edges[-1] * site.step_s:
        return None
    step = site.step_at(state.now)
    edges = np.array([step, *plan.edges[bisect_right(plan.edges, step) :]])
    fitted, _ = guarded(
        journal, "place", lambda: _fitted(planner, state, session, car, free, edges), lambda: None
    )
    return fitted


def _fitted(
    planner: Planner,
    state: SiteState,
    session: Session,
    car: Cars,
    free: Sequence[Slot],
    edges: Ints,
) -> Plan:
    """`edges` are those of the plan that lie ahead."""
    site, plan, formulation = planner.site, state.plan, planner.strategy.formulation
    passed = len(plan.edges) - len(edges)
    present = [state.sessions[key] for key in plan.cars if key in state.sessions]
    loads = [phases.load(site, other) for other in present]
    groups = np.array(list(map(site.wiring.group, loads)))
    planned_kw = np.array([plan.cars[other.id].kw[passed:] for other in present])
    prices = np.zeros((len(site.wiring.groups), len(edges) - 1))
    for group, by_block in plan.prices_per_kw.items():
        prices[group] = by_block[passed:]

    building = planner.building_in(state, edges)
    problem = objectives.problem_by_time(site, state, car, edges, formulation, building)
    room_kw = room.left_kw(problem.supply, groups, planned_kw)
    pools, options = placing.options_among(site, state, free, 1)
    slot = pools[room.best_option(problem, options, prices, room_kw)][0]
    placed = replace(session, phase=slot.phase, slot=slot.id)
    car = demands.as_cars(site, [placed], state.now, formulation.demands)
    kw = room.fitted_kw(problem.with_cars(car), groups, planned_kw, room_kw)

    most_kw = np.array([phases.slot_range_kw(site, one)[1] for one in (*present, placed)])
    limit_kw = line_limits_kw(site, state, edges, building.amps if building else None)
    loads.append(phases.load(site, placed))
    kw = planner.safety.passed(loads, most_kw, kw, limit_kw, pinned_loads(site, state))
    cars = dict(plan.cars)
    for row in np.flatnonzero((kw[:-1] != planned_kw).any(axis=1)):
        was = cars[key := present[row].id]
        cars[key] = replace(was, kw=(*was.kw[:passed], *kw[row].tolist()))
    start, end = (round(state.now + 3600 * float(h[0]), 6) for h in (car.start_h, car.end_h))
    cars[session.id] = CarPlan(start, end, (*[0.0] * passed, *kw[-1].tolist()))
    session.phase, session.slot, session.reason = slot.phase, slot.id, BY_PRICES
    good_until = min(plan.good_until, state.now)
    return replace(plan, cars=cars, good_until=good_until, uncontested=False, provisional=True)
