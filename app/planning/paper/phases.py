"""Step 1 of PXA: a mixed-integer cone program in the choices X and the groups' power P alone.

A car that is present for part of a block adds just the energy that it can take in that time.
"""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from app.planning.paper.choices import Choices
from app.planning.paper.limits import within_limits
from app.planning.paper.solvers import GAP, solve_mixed
from app.planning.problem import Bools, Floats, Ints, SolverError
from app.site.spec import Solver, Variant

MOST_STEPS_LISTED = 8  # P3 has 2^T − 1 sets


@dataclass(frozen=True)
class Phases:
    choice: Ints | None  # None if the solver found none in time
    bound: float  # no choice has a higher objective, if all cars have weight 1
    solver: str
    finished: bool  # false when the time limit cut the search short


def choose_phases(
    choices: Choices, variant: Variant, solver: Solver, time_limit_s: float
) -> Phases:
    problem = choices.arrivals.problem
    options, count = choices.max_kw.shape
    chosen = cp.Variable((options, count), boolean=True)
    group_kw = cp.Variable((len(problem.supply.fixed_kw), len(problem.value_per_kwh)), nonneg=True)
    group_kwh = cp.multiply(group_kw, np.diff(problem.edges_h)[None, :])

    # A row for each car that has its place, then one for each new car in each option.
    parked, new = problem.cars, choices.arrivals.cars
    real = cp.hstack([np.ones(len(parked)), cp.vec(chosen, order="C")])
    group = np.concatenate([parked.group, choices.groups.repeat(count)])
    member = group == np.arange(group_kw.shape[0])[:, None]
    hours = np.concatenate([problem.hours, np.tile(choices.hours, (options, 1))])
    most_kwh = np.concatenate([parked.max_kw, choices.max_kw.ravel()])[:, None] * hours
    need_kwh = np.concatenate([parked.need_kwh, np.tile(new.need_kwh, options)])

    if variant == "p3" and hours.shape[1] > MOST_STEPS_LISTED:
        # All the sets together say just that P can be spread over the cars.
        kwh = cp.Variable(hours.shape, nonneg=True)
        deliverable = [
            kwh <= cp.multiply(most_kwh, real[:, None]),
            cp.sum(kwh, axis=1) <= cp.multiply(need_kwh, real),
            group_kwh == member @ kwh,
        ]
    else:
        sets = step_sets(variant, hours > 0)
        within_set_kwh = most_kwh @ sets
        if variant != "p1":
            within_set_kwh = np.minimum(within_set_kwh, need_kwh[:, None])
        deliverable = [group_kwh @ sets <= cp.multiply(member, real[None, :]) @ within_set_kwh]

    constraints = [
        cp.sum(chosen, axis=0) == 1,
        chosen @ choices.parked <= choices.free,
        *deliverable,
        *within_limits(problem.supply, group_kw),
    ]
    model = cp.Problem(cp.Maximize(cp.sum(group_kwh @ problem.value_per_kwh)), constraints)
    ran, bound = solve_mixed(model, solver, options**count, time_limit_s)
    if chosen.value is None:
        return Phases(None, bound, ran, finished=False)
    choice = chosen.value.argmax(axis=0)
    if not choices.allows(choice):
        raise SolverError(f"{ran} put more cars in a group than it has slots")
    return Phases(choice, bound, ran, finished=bound <= model.value * (1 + 2 * GAP))


def step_sets(variant: Variant, present: Bools) -> Floats:
    """The paper's M, T×K: each column picks a set of steps. `present` is its E."""
    steps = present.shape[1]
    if variant == "p1":
        return np.eye(steps)
    if variant == "p2":
        return np.hstack([np.eye(steps), np.unique(present, axis=0).T, np.ones((steps, 1))])
    return (np.arange(1, 2**steps) >> np.arange(steps)[:, None] & 1).astype(float)
