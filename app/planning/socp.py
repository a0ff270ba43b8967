"""SOCP(X): the best schedule once every car has its phase and circuit."""

from dataclasses import dataclass

import numpy as np

from app.planning.cones import ConeProgram
from app.planning.lines import Draws, add_lines, open_blocks
from app.planning.problem import Floats, Problem
from app.planning.simple import best_alone

# A car that would get none of its demand is worth this much more a kWh than one that gets all.
_FAIRNESS = 0.05
_SMALLEST_DEMAND_KWH = 0.1


@dataclass(frozen=True)
class Solution:
    kw: Floats  # N×B
    price_per_kw: Floats  # G×B: what one more kW on a group in a block would cost the others


def solve_socp(problem: Problem) -> Solution:
    if not problem.peak_charges:
        kw = best_alone(problem)
        if problem.fits(kw):
            return Solution(kw, np.zeros((len(problem.supply.fixed_kw), kw.shape[1])))

    cars, hours = problem.cars, problem.hours
    usable = (hours > 0) & open_blocks(problem.supply)[cars.group] & (cars.need_kwh > 0)[:, None]
    car, block = np.nonzero(usable)
    present_h = hours[car, block]
    most_kw = np.minimum(cars.max_kw[car], cars.need_kwh[car] / present_h)

    # Costs count from the best that a kWh can be worth, which keeps the objective near zero and
    # so makes the solver's relative tolerance fine enough for the tie-breaks.
    top = problem.value_per_kwh.max()
    cost_per_kwh = cars.weight[car] * (top - problem.value_per_kwh[block])
    curvature = None
    if problem.urgency_per_h:
        middle_h = (problem.edges_h[:-1] + problem.edges_h[1:]) / 2
        urgency = problem.urgency_per_h / (1 + cars.slack_h / 2)
        cost_per_kwh += urgency[car] * np.minimum(middle_h, 24)[block]
        curvature = _FAIRNESS * top / np.maximum(cars.demand_kwh, _SMALLEST_DEMAND_KWH)

    program = ConeProgram()
    rate = program.variables(cost_per_kwh * present_h)
    shortfall = program.variables(cars.weight * top, curvature)
    program.between(rate, cars.max_kw[car])
    program.between(shortfall)
    reachable_kwh = np.bincount(car, most_kw * present_h, len(cars))
    books = program.equal(np.minimum(cars.need_kwh, reachable_kwh))
    program.put(books, car, rate, present_h)
    program.put(books, np.arange(len(cars)), shortfall, 1.0)
    lines = add_lines(program, problem, Draws(rate, cars.group[car], block, most_kw))
    answer = program.solve()

    kw = np.zeros(hours.shape)
    kw[car, block] = np.clip(answer.x[rate], 0, most_kw)
    return Solution(kw, lines.price_per_kw(answer))
