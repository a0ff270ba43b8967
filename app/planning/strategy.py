"""What the controller asks of a strategy: where new cars go, and everyone's power."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, Protocol

import numpy as np

from app.planning.problem import Cars, Floats, Ints, Problem
from app.site.wiring import KIND_LEGS

# What is planned for: what drivers claim, the mean of what is expected, or all that may happen
Demands = Literal["claims", "likely", "distribution"]

TIE_KWH = 1e-3  # places whose worth differs by less are alike, given the solver's tolerance


@dataclass(frozen=True)
class Option:
    """Free, unheld slots that have the same phase, circuit and rating."""

    group: int  # like `max_kw`, for a car that uses all their conductors
    max_kw: float
    free: int
    phase: int = 0  # numbers the site's phases, for rules that choose among those
    max_a: float = 1.0
    fewer_phases: tuple[int, ...] = ()  # three-phase slots: the groups for one phase and for two


def in_options(cars: Cars, options: Sequence[Option]) -> Cars:
    """Each car in the option of the same index."""
    groups, rates_kw = [], []
    for option, phases, max_a in zip(
        options, cars.phases.tolist(), cars.max_a.tolist(), strict=True
    ):
        fewer = option.fewer_phases[int(phases) - 1 :]
        groups.append(fewer[0] if fewer else option.group)
        rates_kw.append(option.max_kw * (phases / 3 if fewer else 1) * min(max_a / option.max_a, 1))
    return replace(cars, group=np.array(groups, np.int64), max_kw=np.minimum(cars.max_kw, rates_kw))


@dataclass(frozen=True)
class Arrivals:
    """New cars to place. There is a free slot for each."""

    problem: Problem  # the cars that already have a place
    cars: Cars  # the new ones: `group` is unset, and `max_kw` is the car's own limit
    options: list[Option]
    turn: int  # how many cars the site has placed before these
    seed: int
    expected: Cars | None = None  # a forecast of later arrivals; `weight` is each one's likelihood
    phase_count: int = 3  # `Option.phase` is below this

    def placed(self, options: list[int]) -> Problem:
        """The problem with the first new cars in these options, after the cars already there."""
        cars = in_options(self.cars.take(slice(len(options))), [self.options[i] for i in options])
        return self.problem.with_cars(self.problem.cars + cars)

    def first_in_each(self, options: Sequence[Option]) -> Cars:
        """The first new car, once in each of these options."""
        return in_options(self.cars.take(np.zeros(len(options), np.int64)), options)

    def owed_kwh(self, groups: Ints) -> Floats:
        """For each of these groups, what is still to be delivered on the legs that it uses."""
        cars, legs = self.problem.cars, KIND_LEGS[self.problem.supply.group_phase]
        return (legs[groups] @ (cars.need_kwh @ legs[cars.group])).round(6)

    def after(self, option: int) -> "Arrivals":
        """The rest of the arrivals, once the first has taken an option."""
        options = [replace(o, free=o.free - (i == option)) for i, o in enumerate(self.options)]
        rest = self.cars.take(slice(1, None))
        problem = self.placed([option])
        return replace(self, problem=problem, cars=rest, options=options, turn=self.turn + 1)


@dataclass(frozen=True)
class Placement:
    options: list[int]  # for each new car, an index into `Arrivals.options`
    reason: str  # a short sentence for the driver
    kw: Floats | None = None  # the schedule of `Arrivals.placed(options)`, if found on the way


@dataclass(frozen=True)
class Formulation:
    """How a strategy wants its problems built, and when it is to be asked."""

    # `growing` reach to the last departure; `steps` are one a step, up to the horizon.
    blocks: Literal["growing", "steps"] = "growing"
    tie_breaks: float = 1.0  # the weight of urgency, fairness and margins; 0 leaves them out
    demands: Demands = "distribution"
    solves_when_all_fit: bool = False
    plan_lasts_s: float = math.inf  # at most; a plan always lasts to the end of its step
    places_together: bool = False  # cars that arrive at one moment are one decision


class Strategy(Protocol):
    """Both methods may raise `SolverError`; the controller then uses its safe simple plan."""

    @property
    def solver(self) -> str:
        """The solvers that ran, for reports."""

    @property
    def formulation(self) -> Formulation: ...

    def place(self, arrivals: Arrivals) -> Placement: ...

    def schedule(self, problem: Problem, expected: Cars | None = None) -> Floats: ...
