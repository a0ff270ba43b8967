import numpy as np
import pytest
from hypothesis import given, settings

from app.planning.paper import solvers
from app.planning.paper.phases import MOST_STEPS_LISTED, choose_phases, step_sets
from app.planning.paper.search import brute_force, judged
from app.planning.problem import Cars
from app.planning.strategy import Option
from tests.planning.paper.cases import choices_for, random_choices, seeds

few = settings(max_examples=12)


@pytest.fixture(scope="module", params=["ECOS_BB", "SCIP", "Gurobi"])
def step_one(request):
    """`choose_phases` on each solver in turn."""
    pytest.importorskip("gurobipy" if request.param == "Gurobi" else "ecos")

    def choose(choices, variant):
        with pytest.MonkeyPatch.context() as patch:
            if request.param == "SCIP":
                patch.setattr(solvers, "_MOST_CHOICES_FOR_ECOS", 0)
            asked_for = "gurobi" if request.param == "Gurobi" else "ecos"
            phases = choose_phases(choices, variant, asked_for, 600)
        assert (phases.solver, phases.finished) == (request.param, True)
        assert choices.allows(phases.choice)
        return phases

    return choose


def assert_exact(choices, phases):
    best = pytest.approx(brute_force(choices).value, rel=5e-4)
    assert judged(choices, phases.choice).value == best
    assert phases.bound == best


@few
@given(seeds)
def test_p1_equals_brute_force_when_no_car_has_slack(step_one, seed):
    choices = random_choices(seed, slack=False)
    assert_exact(choices, step_one(choices, "p1"))


@few
@given(seeds)
def test_p3_equals_brute_force(step_one, seed):
    choices = random_choices(seed)
    assert_exact(choices, step_one(choices, "p3"))


@settings(max_examples=8)
@given(seeds)
def test_p3_equals_brute_force_with_too_many_sets_to_list(seed):
    choices = random_choices(seed, steps=MOST_STEPS_LISTED + 2)
    assert_exact(choices, choose_phases(choices, "p3", "auto", 600))


@few
@given(seeds)
def test_each_variant_is_at_least_as_tight_as_the_last(seed):
    choices = random_choices(seed)
    p1, p2, p3 = (choose_phases(choices, v, "auto", 600).bound for v in ("p1", "p2", "p3"))
    assert p1 * 1.001 >= p2 >= p3 * 0.999


def test_p1_overrates_a_car_with_slack_and_p2_does_not():
    choices = choices_for(Cars.of(0, 5, 5, 0, 4), [Option(0, 5, 1)])
    assert choose_phases(choices, "p1", "auto", 600).bound == pytest.approx(12.5, rel=1e-3)
    assert choose_phases(choices, "p2", "auto", 600).bound == pytest.approx(5, rel=1e-3)


def test_the_sets_are_the_papers():
    present = np.array([[1, 1, 0]])
    assert step_sets("p1", present).T.tolist() == [[1, 0, 0], [0, 1, 0], [0, 0, 1]]
    assert step_sets("p2", present).T.tolist()[3:] == [[1, 1, 0], [1, 1, 1]]
    assert len({tuple(column) for column in step_sets("p3", present).T if column.any()}) == 7


def test_cars_that_arrive_together_are_decided_together(step_one):
    """Alone, the first car would take the one fast slot, which the second needs more."""
    cars = Cars.of(0, 5, [4, 20], 0, 4)
    options = [Option(0, 5, 1), Option(1, 2, 1)]
    assert step_one(choices_for(cars.take([0]), options), "p2").choice.tolist() == [0]
    assert step_one(choices_for(cars, options), "p2").choice.tolist() == [1, 0]


def test_a_full_phase_is_passed_over_however_good(step_one):
    options = [Option(0, 5, 2), Option(1, 5, 0), Option(2, 5, 0)]
    choices = choices_for(Cars.of(0, 5, [20, 20], 0, 4), options, Cars.of(0, 5, 20, 0, 4))
    assert step_one(choices, "p2").choice.tolist() == [0, 0]


def test_solvers_print_nothing(step_one, capfd):
    step_one(random_choices(1), "p2")
    assert capfd.readouterr() == ("", "")
