import signal
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

from app.planning import terms
from app.planning.paper.power import schedule_on_ecos
from app.planning.problem import Cars, SolverError
from app.planning.socp import solve_socp
from tests.planning.paper.cases import GROUPS, problem_of, random_cars, seeds, with_supply


def random_problem(seed):
    """With part-step stays, priorities, limits that vary, fixed loads and a random bill.

    Gives the problem, and what a schedule is worth by the bill's own plain formulas.
    """
    dice = np.random.default_rng(seed)
    count, steps = dice.integers(1, 9), dice.integers(1, 9)
    cars = random_cars(dice, count, steps)
    cars = replace(
        cars,
        start_h=cars.start_h + dice.choice([0, 0.4], count),
        weight=dice.choice([1.0, 1.0, 10.0], count),
    )
    problem = problem_of(cars, steps, dice.choice([0, 0.5, 0.8, 1, 1, 3], steps))
    problem = with_supply(problem, fixed_kw=dice.choice([0, 0, 0, 1.0], GROUPS))
    problem = replace(problem, value_per_kwh=dice.uniform(0.2, 1, steps))
    per_kw, paid_kw, billed = dice.uniform(0, 2), dice.uniform(0, 8), dice.random(steps) < 0.7
    surplus_kw = np.sort(dice.uniform(-4, 8, (3, steps)).clip(0), axis=0)
    premium = dice.uniform(0, 0.5, steps) * surplus_kw.any(axis=0)
    car, by_h = dice.integers(count, size=4), dice.integers(1, steps + 1, 4)
    kwh, price = dice.uniform(0, 9, 4), dice.uniform(0, 1, 4)

    def peak_cost(kw):
        return per_kw * (kw.sum(axis=0) - paid_kw)[billed].max(initial=0)

    def import_cost(kw):
        return ((kw * problem.hours).sum(axis=0) - surplus_kw).clip(0).mean(axis=0) @ premium

    def late_cost(kw):
        return price @ (kwh - (kw * problem.hours).cumsum(axis=1)[car, by_h - 1]).clip(0)

    bill = {
        peak_cost: terms.peak(problem, per_kw, np.full(steps, paid_kw), billed),
        import_cost: terms.imports(problem, surplus_kw, premium),
        late_cost: terms.deadlines(problem, car, by_h.astype(float), kwh, price),
    }
    bill = {cost: term for cost, term in bill.items() if dice.random() < 0.5}
    problem = replace(problem, terms=tuple(bill.values()))
    return problem, lambda kw: problem.value(kw) - sum(cost(kw) for cost in bill)


@settings(max_examples=60)
@given(seeds)
def test_the_fast_socp_equals_the_cvxpy_one(seed):
    problem, net_value = random_problem(seed)
    kw = schedule_on_ecos(problem)
    fast = net_value(solve_socp(problem).kw)
    assert net_value(kw) == pytest.approx(fast, rel=1e-4, abs=1e-4)
    allowed_kw = np.maximum(problem.supply.limit_kw, problem.line_kw(0 * kw))
    assert (problem.line_kw(kw) <= allowed_kw + 1e-5).all()
    assert (problem.energy_kwh(kw) <= problem.cars.need_kwh + 1e-5).all()


def test_one_phase_carries_the_line_limit_and_three_carry_root_three_times_that():
    def total_kw(groups):
        problem = problem_of(Cars.of(groups, 9, 9, 0, 1), steps=1)
        secondary_only = np.where(problem.supply.limit_kw == 7, 7, np.inf)
        return schedule_on_ecos(with_supply(problem, limit_kw=secondary_only)).sum()

    assert total_kw([0, 0, 0]) == pytest.approx(7)
    assert total_kw([0, 1, 2]) == pytest.approx(7 * 3**0.5)


def test_with_urgency_the_car_with_least_slack_goes_first():
    problem = problem_of(Cars.of(3, 4, 4, 0, [4, 2]))
    kw = schedule_on_ecos(replace(problem, urgency_per_h=0.002))
    assert kw[:, :2] == pytest.approx(np.array([[0, 4], [4, 0]]), abs=0.01)


def test_a_car_beyond_the_horizon_gets_no_power():
    assert not schedule_on_ecos(problem_of(Cars.of(0, 5, 5, 6, 8))).any()


def test_a_ctrl_c_that_ecos_caught_is_passed_on(monkeypatch):
    ecos = pytest.importorskip("ecos")
    answer = {"info": {"exitFlag": -4, "iter": 1, "timing": {"tsolve": 0, "tsetup": 0}}}
    monkeypatch.setattr(ecos, "solve", lambda *_, **__: answer)
    raised = []
    monkeypatch.setattr(signal, "raise_signal", raised.append)
    with pytest.raises(SolverError):
        schedule_on_ecos(problem_of(Cars.of(0, 5, 5, 0, 4)))
    assert raised == [signal.SIGINT]
