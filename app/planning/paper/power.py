"""Step 2 of PXA: SOCP(X) in CVXPY, on ECOS."""

import cvxpy as cp
import numpy as np
from scipy.sparse import coo_array

from app.planning.lines import open_blocks
from app.planning.paper.limits import within_limits
from app.planning.paper.solvers import CONE_SOLVER, run
from app.planning.problem import EXPECTED, CostTerm, Floats, Problem


def schedule_on_ecos(problem: Problem) -> Floats:
    cars, hours, supply = problem.cars, problem.hours, problem.supply
    most_kw = cars.max_kw[:, None] * ((hours > 0) & open_blocks(supply)[cars.group])
    if not most_kw.any():
        return most_kw

    kw = cp.Variable(hours.shape, nonneg=True)
    kwh = cp.multiply(hours, kw)
    member = cars.group == np.arange(len(supply.fixed_kw))[:, None]
    constraints = [
        kw <= most_kw,
        cp.sum(kwh, axis=1) <= cars.need_kwh,
        *within_limits(supply, member @ kw),
    ]
    # With no urgency and no priorities, every row is the paper's w.
    delay_cost = problem.delay_cost_per_kwh
    saved = delay_cost.max(axis=1, keepdims=True) - delay_cost
    worth = cp.sum(cp.multiply(np.outer(cars.weight, problem.value_per_kwh) + saved, kwh))
    for term in (term for term in problem.terms if len(term.free)):
        cost, rows = _priced(term, kw)
        worth -= cost
        constraints += rows
    run(cp.Problem(cp.Maximize(worth), constraints), CONE_SOLVER.upper())
    return np.clip(kw.value, 0, most_kw)


def _priced(term: CostTerm, kw: cp.Variable) -> tuple[cp.Expression, list[cp.Constraint]]:
    """The paper's step 2 knows only of the cars that are there."""
    slices, (cars, blocks) = term.slices, kw.shape
    row, car, block, weight = (part[term.sums.car != EXPECTED] for part in term.sums)
    summed = coo_array((weight, (row, car * blocks + block)), (len(term.free), cars * blocks))
    bought = cp.Variable(len(slices.price), nonneg=True)
    counted = coo_array(
        (np.ones(len(slices.row)), (slices.row, slices.number)), (len(term.free), bought.size)
    )
    rows = [summed @ cp.vec(kw, order="C") <= term.free + counted @ bought]
    if len(capped := np.flatnonzero(np.isfinite(slices.width))):
        rows.append(bought[capped] <= slices.width[capped])
    cost = slices.price @ bought
    if slices.steepness.any():
        cost += slices.steepness @ cp.square(bought) / 2
    return cost, rows
