"""The default strategy: PXA with step 1 solved exactly, by SOCP(X) on each candidate."""

import numpy as np

from app.planning.problem import Cars, Floats, Problem
from app.planning.socp import solve_socp
from app.planning.strategy import Arrivals, Placement


class Pxa:
    solver = "Clarabel"
    as_printed = False

    def place(self, arrivals: Arrivals) -> Placement:
        chosen: list[int] = []
        for _ in range(len(arrivals.cars)):
            placement = _place_first(arrivals)
            chosen += placement.options
            arrivals = arrivals.after(chosen[-1])
        return Placement(chosen, placement.reason, placement.kw)

    def schedule(self, problem: Problem, expected: Cars | None = None) -> Floats:
        return solve_socp(problem).kw


def _place_first(arrivals: Arrivals) -> Placement:
    cars, supply = arrivals.problem.cars, arrivals.problem.supply
    owed = np.bincount(supply.group_phase[cars.group], cars.need_kwh, 3)
    order = sorted(
        (i for i, o in enumerate(arrivals.options) if o.free),
        key=lambda i: owed[supply.group_phase[arrivals.options[i].group]],
    )
    best = None
    for i in order:
        problem = arrivals.placed([i])
        kw = solve_socp(problem).kw
        if best is None or problem.value(kw) > best[0] + 1e-3:
            best = problem.value(kw), i, kw
    assert best
    return Placement([best[1]], "This phase delivers the most.", best[2])
