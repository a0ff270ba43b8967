"""SOCP(X): the best schedule once every car has its phase and circuit."""

from dataclasses import dataclass

import numpy as np

from app.planning import terms
from app.planning.car_classes import classes_by
from app.planning.cones import ConeProgram
from app.planning.lines import Draws, add_lines, open_blocks
from app.planning.problem import EXPECTED, ROUNDING, Cars, CostTerm, Floats, Ints, Problem
from app.planning.simple import best_alone

_TOLERANCE = 1e-6  # fine enough for the tie-breaks
_ROUGH_TOLERANCE = 3e-5  # with guesses or many cars, the last digits are not worth their time
_MANY_CARS = 200
_NO_COLUMN = -1


@dataclass(frozen=True)
class Solution:
    kw: Floats  # N×B
    price_per_kw: Floats  # G×B: what one more kW on a group in a block would cost the others


def solve_socp(problem: Problem, expected: Cars | None = None) -> Solution:
    """`expected` cars count only in the terms that name them."""
    if not problem.terms and problem.fits(kw := best_alone(problem)):
        return Solution(kw, np.zeros((len(problem.supply.fixed_kw), kw.shape[1])))

    cars, hours = problem.cars, problem.hours
    usable = (hours > 0) & open_blocks(problem.supply)[cars.group] & (cars.need_kwh > 0)[:, None]
    car, block = np.nonzero(usable)
    present_h = hours[car, block]
    most_kw = np.minimum(cars.max_kw[car], cars.need_kwh[car] / present_h)
    wanted_kwh = np.minimum(cars.need_kwh, np.bincount(car, most_kw * present_h, len(cars)))

    # Costs count from the best that a kWh can be worth, which keeps the objective near zero and
    # so makes the solver's relative tolerance fine enough for the tie-breaks.
    forgone_per_kwh = problem.top_value_per_kwh - problem.value_per_kwh
    cost_per_kwh = (cars.weight * cars.sure)[car] * forgone_per_kwh[block]
    if problem.urgency_per_h:
        cost_per_kwh += problem.delay_cost_per_kwh[car, block]

    program = ConeProgram()
    rate = program.variables(cost_per_kwh * present_h)
    program.between(rate, np.where(most_kw < cars.max_kw[car], np.inf, most_kw))
    column = np.full((len(cars) + 1, hours.shape[1]), _NO_COLUMN)
    column[car, block] = rate
    if expected and any((term.sums.car == EXPECTED).any() for term in problem.terms):
        column[EXPECTED] = _add_expected(program, problem, expected)
    own_goals = [terms.goals(problem)] if cars.goals.any() else []
    for term in (terms.demands(problem, wanted_kwh), *own_goals, *problem.terms):
        _add_term(program, term, column)
    lines = add_lines(program, problem, Draws(rate, cars.group[car], block, most_kw))
    rough = len(cars) > _MANY_CARS or (cars.sure < 1).any()
    answer = program.solve(_ROUGH_TOLERANCE if rough else _TOLERANCE)

    kw = np.zeros(hours.shape)
    kw[car, block] = np.clip(answer.x[rate], 0, most_kw)
    return Solution(kw, lines.price_per_kw(answer))


def _add_term(program: ConeProgram, term: CostTerm, column: Ints) -> None:
    """`column` has the variable of each car in each block."""
    sums, slices = term.sums, term.slices
    rows = program.equal(term.free) if term.exact else program.at_most(term.free)
    rate = column[sums.car, sums.block]
    drawn = rate != _NO_COLUMN
    program.put(rows, sums.row[drawn], rate[drawn], sums.weight[drawn])
    bought = program.variables(slices.price, slices.steepness)
    program.between(bought, slices.width)
    program.put(rows, slices.row, bought[slices.number], -1.0)


def _add_expected(program: ConeProgram, problem: Problem, expected: Cars) -> Ints:
    """B: their mean power, planned in classes. Their phases are unknown, so no line counts them."""
    stay_h = expected.end_h - expected.start_h
    label = classes_by((expected.start_h, 8), (stay_h, 2))
    member = (label == np.unique(label)[:, None]) * expected.weight
    hours, length_h = problem.with_cars(expected).hours, np.diff(problem.edges_h)
    # A stay that reaches past the last block needs only its share of the energy within it.
    need_kwh = expected.need_kwh * hours.sum(axis=1) / stay_h
    most_kw = member @ (np.minimum(expected.max_kw[:, None] * hours, need_kwh[:, None]) / length_h)

    kind, block = np.nonzero(most_kw > ROUNDING)
    power = program.variables(np.zeros(len(kind)))
    program.between(power, most_kw[kind, block])
    # A hair less than the need, since a class with no slack would leave the solver no room.
    program.put(program.at_most(-0.999 * member @ need_kwh), kind, power, -length_h[block])
    total = program.variables((problem.top_value_per_kwh - problem.value_per_kwh) * length_h)
    adds_up = program.equal(np.zeros(len(total)))
    program.put(adds_up, block, power, 1.0)
    program.put(adds_up, np.arange(len(total)), total, -1.0)
    return total


def surplus(problem: Problem, solution: Solution) -> Floats:
    """N: the most that each car is worth after paying for its power at a solution's prices."""
    cars, hours = problem.cars, problem.hours
    price_per_kwh = solution.price_per_kw[cars.group] / np.maximum(hours, 1e-9)
    gain = np.maximum(cars.weight[:, None] * problem.value_per_kwh - price_per_kwh, 0)
    gain *= open_blocks(problem.supply)[cars.group]
    best_first = np.argsort(-gain, axis=1)
    most_kwh = cars.max_kw[:, None] * np.take_along_axis(hours, best_first, 1)
    left_kwh = cars.need_kwh[:, None] - (np.cumsum(most_kwh, axis=1) - most_kwh)
    return (np.clip(left_kwh, 0, most_kwh) * np.take_along_axis(gain, best_first, 1)).sum(axis=1)
