"""Whether a parked car should change to other lines, where its charger can."""

import numpy as np

from app.planning.problem import Cars, Floats, Ints, Problem
from app.planning.socp import solve_socp, surplus
from app.site.wiring import KIND_LEGS

_TRIED_AT_MOST = 3  # each costs a solve
_TIE_KWH = 1e-3  # less is the solver's tolerance


def best_move(problem: Problem, rows: Ints, moved: Cars, least_gain_kwh: Floats) -> int | None:
    """Move k makes car `rows[k]` into `moved[k]`. Gives the one that gains most, if enough.

    A move that costs nothing is also made on a tie, if it leads to a less loaded line.
    """
    cars, solution = problem.cars, solve_socp(problem)
    value = problem.value(solution.kw)
    ceiling = surplus(problem.with_cars(moved), solution) - surplus(problem, solution)[rows]
    legs = KIND_LEGS[problem.supply.group_phase]
    owed_kwh = cars.need_kwh @ legs[cars.group] - cars.need_kwh[rows, None] * legs[cars.group[rows]]
    eased_kwh = (owed_kwh * (legs[cars.group[rows]] - legs[moved.group])).sum(axis=1)
    bar_kwh = np.where(
        (least_gain_kwh == 0) & (eased_kwh > 0), -_TIE_KWH, least_gain_kwh + _TIE_KWH
    )

    best, best_kwh = None, -np.inf
    for move in np.lexsort((-eased_kwh, -ceiling.round(3)))[:_TRIED_AT_MOST].tolist():
        if ceiling[move] < max(bar_kwh[move], best_kwh + _TIE_KWH):
            continue
        others = cars.take(np.arange(len(cars)) != rows[move])
        tried = problem.with_cars(others + moved.take(slice(move, move + 1)))
        gain_kwh = tried.value(solve_socp(tried).kw) - value
        if gain_kwh >= max(bar_kwh[move], best_kwh + _TIE_KWH):
            best, best_kwh = move, gain_kwh
    return best
