import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings

from app.planning.paper import search
from app.planning.paper.search import anneal, brute_force, first_guess, judged
from app.planning.problem import Cars
from app.planning.strategy import Option
from tests.planning.paper.cases import choices_for, random_cars, random_choices, seeds


def annealed(choices, **changes):
    effort = {"iterations": 300, "enough": math.inf, "time_limit_s": math.inf, "seed": 0}
    return anneal(choices, **effort | changes)


@pytest.fixture
def crowded():
    options = [Option(group, 5, 4) for group in range(4)]
    return choices_for(random_cars(np.random.default_rng(3), 10, 8), options, steps=8)


@pytest.fixture
def solves(monkeypatch):
    tried = []
    monkeypatch.setattr(search, "judged", lambda *args: tried.append(args) or judged(*args))
    return tried


def test_brute_force_tries_every_choice_that_has_the_slots(solves):
    options = [Option(0, 5, 3), Option(1, 5, 1), Option(2, 5, 1)]
    best = brute_force(choices_for(Cars.of(0, 5, [20] * 3, 0, 4), options))
    assert len(solves) == 13
    assert sorted(best.choice) == [0, 1, 2]


@settings(max_examples=15)
@given(seeds)
def test_annealing_lies_between_its_start_and_brute_force(seed):
    choices = random_choices(seed)
    found = annealed(choices)
    assert choices.allows(found.choice)
    assert found.value == pytest.approx(judged(choices, found.choice).value, rel=1e-4)
    assert judged(choices, first_guess(choices)).value <= found.value
    assert found.value <= brute_force(choices).value * 1.0001


@settings(max_examples=15)
@given(seeds)
def test_the_bound_that_spares_annealing_a_solve_is_never_too_low(seed):
    choices = random_choices(seed)
    start = first_guess(choices)
    bounds = search._Bounds(choices, judged(choices, start))
    for choice in map(np.array, itertools.product(range(4), repeat=len(start))):
        solved = judged(choices, choice)
        assert bounds.after_move(start, choice) >= solved.value - 1e-3
        bounds.learn(solved, start)


def test_annealing_improves_on_its_start_with_few_solves(crowded, solves):
    found = annealed(crowded, iterations=2000)
    assert found.value > 1.001 * judged(crowded, first_guess(crowded)).value
    assert len(solves) < 400


def test_annealing_swaps_cars_in_a_full_garage():
    choices = choices_for(Cars.of(0, 5, [9, 20], 0, 4), [Option(0, 5, 1), Option(1, 2, 1)])
    assert first_guess(choices).tolist() == [0, 1]
    assert annealed(choices).choice.tolist() == [1, 0]


def test_annealing_repeats_with_its_seed(crowded):
    assert annealed(crowded).choice.tolist() == annealed(crowded).choice.tolist()


@pytest.mark.parametrize("stop", [{"enough": 0}, {"time_limit_s": -1}, {"iterations": 0}])
def test_annealing_stops_when_told(crowded, solves, stop):
    annealed(crowded, **stop)
    assert len(solves) == 1
