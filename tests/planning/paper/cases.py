"""Small random planning problems on a transformer with one branch circuit."""

from dataclasses import replace

import numpy as np
from hypothesis import strategies as st

from app.planning.paper.choices import Choices
from app.planning.problem import Cars, Problem, Supply
from app.planning.strategy import Arrivals, Option
from app.site.load import build_site

seeds = st.integers(0, 2**32 - 1)

WIRING = build_site(
    {
        "id": "small",
        "timezone": "UTC",
        "voltage": 208,
        "circuits": [
            {"id": "main", "max_kw": 7, "primary": {"turns_ratio": 4, "max_kw": 3}},
            {"id": "pod", "parent": "main", "max_kw": 4},
        ],
        "slots": [
            {"ids": [f"{phase}-{circuit}"], "phase": phase, "circuit": circuit, "max_kw": 5}
            for phase, circuit in [("ab", "main"), ("bc", "main"), ("ca", "main"), ("ab", "pod")]
        ],
    }
).wiring
GROUPS = len(WIRING.groups)


def problem_of(cars, steps=4, scale=1.0):
    """Steps of an hour, with the weights of quick charge."""
    limit_kw = np.outer(np.minimum(WIRING.max_kw, 1e9), np.ones(steps) * scale)
    limit_kw[np.isinf(WIRING.max_kw)] = np.inf
    supply = Supply(WIRING.weights, limit_kw, np.zeros(GROUPS), WIRING.group_phase)
    return Problem(cars, supply, np.arange(steps + 1.0), 1 - np.arange(steps) / steps)


def random_cars(dice, count, steps, *, slack=True):
    start = dice.integers(0, steps, count)
    end = dice.integers(start + 1, steps + 1)
    max_kw = dice.uniform(2, 5, count)
    share = dice.uniform(0.2, 1, count) if slack else 1
    return Cars.of(
        dice.integers(0, GROUPS, count), max_kw, share * max_kw * (end - start), start, end
    )


def random_choices(seed, *, slack=True, steps=None):
    """Up to two parked cars and three new ones, with few slots, of differing ratings."""
    dice = np.random.default_rng(seed)
    steps = steps or int(dice.integers(1, 5))
    parked = random_cars(dice, dice.integers(0, 3), steps, slack=slack)
    problem = problem_of(parked, steps, dice.uniform(0.4, 1, steps))
    options = [
        Option(group, float(dice.choice([3, 5])), int(dice.integers(1, 3)))
        for group in range(GROUPS)
    ]
    new = random_cars(dice, dice.integers(1, 4), steps, slack=slack)
    return Choices.at_once(Arrivals(problem, new, options, turn=0, seed=0))


def choices_for(new, options, parked=None, steps=4):
    problem = problem_of(new.take(slice(0)) if parked is None else parked, steps)
    return Choices.at_once(Arrivals(problem, new, options, turn=0, seed=0))


def with_supply(problem, **changes):
    return replace(problem, supply=replace(problem.supply, **changes))
