"""Searches over X that judge each choice by SOCP(X): brute force and simulated annealing."""

import itertools
import math
import random
import time
from dataclasses import dataclass

import numpy as np

from app.planning.lines import open_blocks
from app.planning.paper.choices import Choices
from app.planning.problem import Floats, Ints
from app.planning.socp import solve_socp

# Temperatures, as shares of the mean car's worth.
_HOTTEST, _COLDEST = 2e-3, 2e-5
_NOISE = 1e-6  # the solver's, as a share of the objective


@dataclass(frozen=True)
class Judged:
    choice: Ints
    value: float
    kw: Floats
    price_per_kw: Floats


def judged(choices: Choices, choice: Ints) -> Judged:
    problem = choices.arrivals.placed(choice.tolist())
    solution = solve_socp(problem)
    return Judged(choice, problem.value(solution.kw), solution.kw, solution.price_per_kw)


def brute_force(choices: Choices) -> Judged:
    options, count = choices.max_kw.shape
    every = (np.array(choice) for choice in itertools.product(range(options), repeat=count))
    tried = (judged(choices, choice) for choice in every if choices.allows(choice))
    return max(tried, key=lambda found: found.value)


def first_guess(choices: Choices) -> Ints:
    """Each car in turn takes a slot that is fast enough, on the phase least loaded in its stay.

    With cars in order of arrival, a slot is found for each whenever the garage has one.
    """
    problem, new, hours = choices.arrivals.problem, choices.arrivals.cars, choices.hours
    group_phase, groups = problem.supply.group_phase, choices.groups
    load_kwh = problem.group_kw(_spread(problem.cars.need_kwh, problem.hours))
    own_kwh = _spread(new.need_kwh, hours)
    reachable_kwh = np.minimum(choices.max_kw * hours.sum(axis=1), new.need_kwh)
    choice = np.zeros(len(new), dtype=np.int64)
    for car in range(len(new)):
        full = (choices.left(choice[:car]) < choices.parked[car]).any(axis=1)
        on_group = load_kwh @ own_kwh[car]
        on_phase = np.bincount(group_phase, on_group)[group_phase]
        ranks = on_group[groups], on_phase[groups], -reachable_kwh[:, car], full
        choice[car] = np.lexsort(ranks)[0]
        load_kwh[groups[choice[car]]] += own_kwh[car]
    return choice


def anneal(
    choices: Choices, *, iterations: int, enough: float, time_limit_s: float, seed: int
) -> Judged:
    """Moves one car at a time, and stops early with a choice that is worth `enough`.

    Most moves need no solve, and are decided as a solve would have: a bound shows that the move
    loses too much, or that the schedule in hand still fits and cannot be bettered.
    """
    deadline, dice = time.monotonic() + time_limit_s, random.Random(seed)
    best = current = judged(choices, first_guess(choices))
    bounds = _Bounds(choices, current)
    noise, mean_worth = _NOISE * best.value, best.value / len(best.kw)
    for temperature in mean_worth * np.geomspace(_HOTTEST, _COLDEST, iterations):
        if best.value >= enough or time.monotonic() > deadline:
            break
        choice = _neighbour(choices, current.choice, dice)
        least = current.value + temperature * math.log(1 - dice.random())
        if choice is None or (most := bounds.after_move(current.choice, choice)) < least:
            continue
        if most <= current.value + noise and _still_fits(choices, choice, current.kw):
            tried = Judged(choice, current.value, current.kw, current.price_per_kw)
        else:
            tried = judged(choices, choice)
            bounds.learn(tried, current.choice)
        if tried.value >= least:
            bounds.move(current.choice, choice)
            current = tried
            best = max(best, current, key=lambda found: found.value)
    return best


def _neighbour(choices: Choices, choice: Ints, dice: random.Random) -> Ints | None:
    """One car in another option. Where that is full, a car there takes its old place."""
    options, car = len(choices.free), dice.randrange(len(choice))
    if options == 1:
        return None
    moved = choice.copy()
    moved[car] = (choice[car] + dice.randrange(1, options)) % options
    overfull = choices.left(moved)[moved[car]] < 0
    if not overfull.any():
        return moved
    in_the_way = np.flatnonzero((choice == moved[car]) & choices.parked[:, overfull].all(axis=1))
    if not len(in_the_way):
        return None
    moved[dice.choice(in_the_way.tolist())] = choice[car]
    return moved if choices.allows(moved) else None


def _still_fits(choices: Choices, choice: Ints, kw: Floats) -> bool:
    problem = choices.arrivals.placed(choice.tolist())
    return bool((kw <= problem.cars.max_kw[:, None]).all()) and problem.fits(kw)


def _spread(need_kwh: Floats, hours: Floats) -> Floats:
    """N×B: each car's energy, spread evenly over its stay."""
    return hours * (need_kwh / np.maximum(hours.sum(axis=1), 1e-9))[:, None]


class _Bounds:
    """Upper bounds on SOCP(X) for every X, one from each of the last solves.

    Charge each car a solve's prices for the power that it takes, and let it charge as it likes.
    By duality, no move gains more than the moved cars' profits rise.
    """

    _KEPT = 1000

    def __init__(self, choices: Choices, first: Judged) -> None:
        problem, cars = choices.arrivals.problem, choices.arrivals.cars
        self._groups, self._need_kwh = choices.groups, cars.need_kwh[:, None]
        self._hours = choices.hours
        self._worth_per_kwh = np.outer(cars.weight, problem.value_per_kwh)
        usable = open_blocks(problem.supply)[self._groups, None]
        self._most_kwh = choices.max_kw[:, :, None] * self._hours * usable  # O×N×B
        self._profits = np.zeros((*choices.max_kw.shape, self._KEPT))
        self._at_current = np.full(self._KEPT, np.inf)
        self._learnt = 0
        self.learn(first, first.choice)

    def learn(self, solved: Judged, current: Ints) -> None:
        index = self._learnt % self._KEPT
        self._learnt += 1
        self._profits[:, :, index] = self._profits_at(solved.price_per_kw)
        self._at_current[index] = solved.value + self._rise(solved.choice, current)[index]

    def after_move(self, current: Ints, choice: Ints) -> float:
        return float((self._at_current + self._rise(current, choice)).min())

    def move(self, current: Ints, choice: Ints) -> None:
        self._at_current += self._rise(current, choice)

    def _rise(self, before: Ints, after: Ints) -> Floats:
        cars = np.flatnonzero(before != after)
        return (self._profits[after[cars], cars] - self._profits[before[cars], cars]).sum(axis=0)

    def _profits_at(self, price_per_kw: Floats) -> Floats:
        """O×N: each car's profit when it fills its need from its best blocks."""
        price_per_kwh = price_per_kw[self._groups, None] / np.maximum(self._hours, 1e-9)
        margin = np.maximum(self._worth_per_kwh - price_per_kwh, 0)
        order = np.argsort(-margin, axis=2)
        most_kwh = np.take_along_axis(self._most_kwh, order, axis=2)
        kwh = np.clip(self._need_kwh - (most_kwh.cumsum(axis=2) - most_kwh), 0, most_kwh)
        return (kwh * np.take_along_axis(margin, order, axis=2)).sum(axis=2)
