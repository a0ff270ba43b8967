"""Choosing a place with the cars that are still to come in mind.

One coarse cone program plans the parked cars, the new car and a few classes of expected cars.
The new car and the classes may be split over the options, within their free slots.
"""

from dataclasses import dataclass, replace

import numpy as np

from app.planning.car_classes import class_means, classes_by
from app.planning.cones import ConeProgram
from app.planning.lines import Draws, add_lines, open_blocks
from app.planning.problem import Cars, Floats, Problem
from app.planning.strategy import Option, in_options

_LOOK_AHEAD_H = 8  # a working day: later cars find other slots free
# Coarse, and more so far ahead, since a forecast is no finer
_EDGES_H = np.array([0, 0.5, 1, 2, 3, 4.5, 6, 7.5, 9, 10.5, 12, 15, 24])
# A forecast is never exact, so a line that it nearly fills counts as dearer than an idle one.
_CAUTION = 0.15
_MOST_PARKED = 60  # more are planned in classes
_MANY_OPTIONS = 20  # with more, half as many classes keep the program small
_TOLERANCE = 1e-4  # it only ranks places


@dataclass(frozen=True)
class Preference:
    """Each array has one entry for each option."""

    share: Floats  # of the new car
    loss_kwh: Floats  # the least that choosing the option would cost later cars


def soon(expected: Cars | None) -> Cars | None:
    """The expected cars that are near enough to bear on where a car parks now."""
    near = expected.take(expected.start_h < _LOOK_AHEAD_H) if expected else None
    return near or None


def most_at_once(expected: Cars) -> float:
    """How many places the expected cars will take at their peak."""
    order = np.argsort(np.concatenate([expected.end_h, expected.start_h]), kind="stable")
    return float(np.concatenate([-expected.weight, expected.weight])[order].cumsum().max())


def look_ahead(problem: Problem, car: Cars, options: list[Option], expected: Cars) -> Preference:
    free = np.array([option.free for option in options], dtype=float)
    admitted = expected.take(np.cumsum(expected.weight) <= free.sum() - 1)  # first come, first in
    waves = 2 if len(options) <= _MANY_OPTIONS else 1
    label = classes_by((admitted.need_kwh, 3), (admitted.start_h, waves))
    # Cars with several phases can go anywhere, so one class is enough for each kind of them.
    classes = class_means(
        admitted, np.where(admitted.phases > 1, -admitted.phases, label).astype(int)
    )
    movable = _counted_once(car) + classes

    # One row for each movable car in each option, then the parked cars.
    kind, option = np.divmod(np.arange(len(movable) * len(options)), len(options))
    split = in_options(movable.take(kind), [options[index] for index in option])
    coarse = _coarse(problem, split + _parked(problem.cars))
    cars, length_h = coarse.cars, np.diff(coarse.edges_h)
    row, block = np.nonzero((coarse.hours > 0) & open_blocks(coarse.supply)[cars.group])
    each_kw = cars.max_kw[row] * coarse.hours[row, block] / length_h[block]
    fixed_count = np.where(np.arange(len(cars)) < len(split), 0, cars.weight)
    moves, each_split = np.flatnonzero(row < len(split)), np.arange(len(split))

    program = ConeProgram()
    power = program.variables(-(coarse.value_per_kwh * length_h)[block])
    count = program.variables(np.zeros(len(split)))
    program.between(power)
    at_least_none = program.between(count)
    rates = program.at_most(each_kw * fixed_count[row])
    program.put(rates, np.arange(len(row)), power, 1.0)
    program.put(rates, moves, count[row[moves]], -each_kw[moves])
    energy = program.at_most(cars.need_kwh * fixed_count)
    program.put(energy, row, power, length_h[block])
    program.put(energy, each_split, count, -split.need_kwh)
    program.put(program.equal(movable.weight), kind, count, 1.0)
    program.put(program.at_most(free + 1e-3), option, count, 1.0)
    draws = Draws(power, cars.group[row], block, each_kw * cars.weight[row])
    add_lines(program, coarse, draws, caution=_CAUTION)
    answer = program.solve(_TOLERANCE)
    new = slice(len(options))
    return Preference(answer.x[count[new]], answer.duals(at_least_none)[new])


def _counted_once(cars: Cars) -> Cars:
    return replace(cars, weight=np.ones(len(cars)))


def _parked(cars: Cars) -> Cars:
    cars = _counted_once(cars)
    if len(cars) <= _MOST_PARKED:
        return cars
    return class_means(cars, 6 * cars.group + classes_by((cars.end_h, 3), (cars.slack_h, 2)))


def _coarse(problem: Problem, cars: Cars) -> Problem:
    middle_h = (_EDGES_H[:-1] + _EDGES_H[1:]) / 2
    block = np.searchsorted(problem.edges_h[1:-1], middle_h)
    supply = replace(problem.supply, limit_kw=problem.supply.limit_kw[:, block])
    return Problem(cars, supply, _EDGES_H, 1 - middle_h / _EDGES_H[-1])
