"""The default strategy: PXA with step 1 solved exactly, by SOCP(X) on each candidate.

Foresight narrows the candidates where slots are scarce, and each solve's prices rule out the
candidates that cannot do better, so most arrivals take one solve or none.
"""

from dataclasses import replace

import numpy as np

from app.planning import foresight
from app.planning.problem import Cars, Floats, Problem
from app.planning.socp import solve_socp, surplus
from app.planning.strategy import TIE_KWH, Arrivals, Formulation, Option, Placement

_HARMLESS_KWH = 0.02  # a smaller loss to later cars is within foresight's coarse solve
_SCARCE = 0.5  # an option is, with fewer free slots than this share of the expected cars
_LAST_SLOTS = 2  # of a rotation, which are kept for one-phase cars: few enough to run out
_FILLS = 0.9  # the garage does, when expected cars take this share of its free slots
_CARS_SOLVED_AT_MOST = 1000  # summed over an arrival's solves; it bounds the time on large sites
_SOLVES_AT_MOST = 32  # with few cars, and hundreds of circuits to choose from

_ONLY = "These are the only free places."
_ROOM_FOR_ALL = "Every car has room, and this phase is the least loaded."
_TIED = "No other phase delivers more, and this one is the least loaded."
_MOST = "This phase lets the garage deliver the most energy."
_FOR_LATER = "This phase leaves the most room for the cars that are expected later."
BY_PRICES = "The last plan shows that power is least scarce on this phase."


class Pxa:
    solver = "Clarabel"
    formulation = Formulation()

    _prices: Floats | None = None

    def place(self, arrivals: Arrivals) -> Placement:
        chosen: list[int] = []
        while True:
            placement = _place_first(arrivals)
            chosen += placement.options
            if len(arrivals.cars) == 1:
                return replace(placement, options=chosen)
            arrivals = arrivals.after(chosen[-1])

    def schedule(self, problem: Problem, expected: Cars | None = None) -> Floats:
        solution = solve_socp(problem, expected)
        self._prices = solution.price_per_kw
        return solution.kw

    def take_prices(self) -> Floats | None:
        """G×B, if a schedule was solved since the last call."""
        prices, self._prices = self._prices, None
        return prices


def has_time_for_one_solve(parked: int) -> bool:
    """With so many cars, an arrival's solves could compare no two places."""
    return _CARS_SOLVED_AT_MOST // (parked + 1) <= 1


def _place_first(arrivals: Arrivals) -> Placement:
    candidates = _candidates(arrivals)
    order, options = list(candidates), list(candidates.values())
    if len(order) == 1:
        return Placement(order, _ONLY)
    expected = foresight.soon(arrivals.expected)
    free = [option.free for option in options]
    if expected is None or min(free) >= _SCARCE * expected.weight.sum():
        return _best_of(arrivals, order)

    outlook = foresight.look_ahead(
        arrivals.problem, arrivals.cars.take(slice(1)), options, expected
    )
    if foresight.most_at_once(expected) >= _FILLS * sum(free):
        return Placement([order[int(outlook.share.argmax())]], _FOR_LATER)
    harmless = outlook.loss_kwh <= outlook.loss_kwh.min() + _HARMLESS_KWH
    placement = _best_of(arrivals, np.array(order)[harmless].tolist())
    return placement if harmless.all() else replace(placement, reason=_FOR_LATER)


def _candidates(arrivals: Arrivals) -> dict[int, Option]:
    """Options with a free slot, by index, the least loaded first.

    Of those that no line tells apart for any car, only the first is listed, with the free slots of
    them all. Where rotations are alike to this car, it leaves the scarce ones to one-phase cars.
    """
    cars, supply, options = arrivals.problem.cars, arrivals.problem.supply, arrivals.options
    new = arrivals.first_in_each(options)
    phase_kwh = arrivals.owed_kwh(new.group)
    owed_kwh = np.bincount(cars.group, cars.need_kwh, len(supply.fixed_kw))
    busy_h = np.abs(supply.weights @ owed_kwh) / np.maximum(supply.limit_kw.min(axis=1), 1e-3)
    lines_busy_h = (busy_h @ (supply.weights != 0)).round(6)[new.group]
    first_leg = np.array([(*option.fewer_phases, option.group)[0] for option in options])
    first_kind, first_kwh = supply.group_phase[first_leg], arrivals.owed_kwh(first_leg)
    spare = np.bincount(first_kind, [option.free for option in options])[first_kind]
    spare *= first_leg != new.group

    def load(index: int) -> tuple[float, ...]:
        scarce = 0 < spare[index] <= _LAST_SLOTS
        lines = phase_kwh[index], -new.max_kw[index].round(6), scarce, lines_busy_h[index]
        return (
            *lines,
            -spare[index],
            -first_kwh[index],
            -options[index].max_kw,
            -options[index].free,
        )

    candidates: dict[int, Option] = {}
    first_of_kind: dict[tuple[bytes, float], int] = {}
    for index in sorted((i for i, option in enumerate(options) if option.free), key=load):
        option = options[index]
        columns = supply.weights[:, [option.group, *option.fewer_phases]]
        first = first_of_kind.setdefault(((columns + 0).tobytes(), option.max_kw), index)  # no −0
        free = option.free + (candidates[first].free if first != index else 0)
        candidates[first] = replace(options[first], free=free)
    return candidates


def _best_of(arrivals: Arrivals, order: list[int]) -> Placement:
    """The option whose SOCP(X) is worth most. A tie goes to the one that was tried first."""
    ceiling = np.full(len(order), np.inf)
    in_each = arrivals.first_in_each([arrivals.options[index] for index in order])
    best_value, best = -np.inf, Placement([], "")
    solves = _CARS_SOLVED_AT_MOST // (len(arrivals.problem.cars) + 1)
    for _ in range(min(max(solves, 1), _SOLVES_AT_MOST)):
        tried = int(ceiling.argmax())
        if ceiling[tried] <= best_value + TIE_KWH:
            break
        problem = arrivals.placed([order[tried]])
        solution = solve_socp(problem)
        value = problem.value(solution.kw)
        if value > best_value + TIE_KWH:
            reason = _MOST if tried else _TIED if solution.price_per_kw.any() else _ROOM_FOR_ALL
            best_value, best = value, Placement([order[tried]], reason, solution.kw)
        if best.reason == _ROOM_FOR_ALL and in_each.max_kw[0] == in_each.max_kw.max():
            break  # nothing is scarce, so only a faster slot could do better
        # Weak duality: a move gains at most what the car would gain at this solution's prices.
        worth = surplus(problem.with_cars(in_each), solution)
        ceiling = np.minimum(ceiling, value + worth - worth[tried])
        ceiling[tried] = -np.inf
    return best
