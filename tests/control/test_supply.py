import numpy as np
import pytest
from pytest import approx

from app.control.errors import Invalid
from app.control.explain import views
from app.control.state import Limit
from app.control.supply.line_limits import other_loads
from app.planning import cones
from app.planning.problem import SolverError
from app.planning.pxa import Pxa
from tests.garage import FULL_KW, HOUR, Garage
from tests.sites import MONDAY_8AM


def test_a_limit_is_in_force_at_once_and_ends_on_time():
    garage = Garage()
    car = garage.park(50, 8)
    garage.do("add_limit", Limit("cap", "main", MONDAY_8AM, MONDAY_8AM + 420, line_kw=2))
    assert car.setpoint_kw == approx(2, abs=1e-3)
    garage.wait(minutes=7)
    assert (car.setpoint_kw, garage.state.limits) == (FULL_KW, {})


def test_a_limit_never_raises_a_rating():
    garage = Garage(line_a=16)
    garage.park(50, 8)
    garage.do("add_limit", Limit("cap", "main", MONDAY_8AM, MONDAY_8AM + HOUR, line_kw=100))
    assert max(garage.amps()) == approx(16, abs=1e-3)


def test_a_total_limit_caps_the_sum_and_can_be_lifted():
    garage = Garage()
    cars = [garage.park(50, 8) for _ in range(3)]
    garage.do("add_limit", Limit("cap", "main", MONDAY_8AM, MONDAY_8AM + HOUR, total_kw=9))
    assert sum(car.setpoint_kw for car in cars) == approx(9, abs=1e-3)
    garage.do("lift_limit", "cap")
    assert {car.setpoint_kw for car in cars} == {FULL_KW}


def test_a_limit_announced_ahead_is_planned_around():
    garage = Garage(line_a=32)
    early, late = garage.arrive(6, 3, "ab-1"), garage.arrive(6, 9, "ab-2")
    blackout = Limit("cap", "main", MONDAY_8AM + HOUR + 60, MONDAY_8AM + 4 * HOUR, line_kw=0)
    garage.do("add_limit", blackout)
    assert not any(garage.plan_kw(late)[12:48])
    garage.wait(hours=3)
    assert early.delivered_kwh == approx(6, abs=1e-3)
    assert late.setpoint_kw == 0


def test_a_limit_on_an_unknown_circuit_is_refused():
    with pytest.raises(Invalid, match="circuit"):
        Garage().do("add_limit", Limit("cap", "shed", MONDAY_8AM, MONDAY_8AM + 60, line_kw=1))


def test_other_load_comes_off_its_line_whole_and_off_the_circuits_above():
    circuits = [{"id": "root", "max_a": 40}, {"id": "main", "parent": "root", "max_a": 100}]
    garage = Garage(circuits=circuits)
    garage.arrive(50, 8, "ab-1")
    garage.building((25, 0, 39))
    assert garage.amps() == approx([15, 15, 0], abs=1e-3)


def test_other_load_counts_on_the_primary_side():
    circuit = {"id": "main", "max_a": 100, "primary": {"turns_ratio": 4, "max_a": 15}}
    garage = Garage(circuits=[circuit])
    garage.arrive(50, 8, "ab-1")
    garage.building((10, 10, 10))
    assert garage.amps() == approx([20, 20, 0], abs=1e-3)


@pytest.mark.parametrize(("other_load", "left_a"), [({"worst_case_a": 30}, 10), ({}, 0)])
def test_a_silent_meter_means_the_worst_case(other_load, left_a):
    garage = Garage(circuits=[{"id": "main", "max_a": 40, "other_load": other_load}])
    garage.arrive(50, 8, "ab-1")
    garage.building((15, 15, 15))
    garage.wait(minutes=14)
    assert max(garage.amps()) == approx(25, abs=1e-3)
    garage.wait(minutes=1)
    assert max(garage.amps()) == approx(left_a, abs=1e-3)
    assert other_loads(garage.site, garage.state)["main"].silent
    garage.building((20, 20, 20))
    assert max(garage.amps()) == approx(20, abs=1e-3)


def test_the_schedule_shows_each_line():
    garage = Garage()
    garage.arrive(50, 1, "ab-1", max_kw=3.328)
    garage.arrive(50, 1, "bc-1", max_kw=3.328)
    lines = views.schedule(garage.site, garage.state).lines
    assert [garage.site.to_amps(line.load_kw[0]) for line in lines] == approx(
        [16, 27.713, 16], abs=1e-3
    )


def time_out(_):
    raise SolverError("too slow")


class Faulty(Pxa):
    def __init__(self, answer):
        self._answer = answer

    def place(self, arrivals):
        raise SolverError("no choice")

    def schedule(self, problem, expected=None):
        return self._answer(problem.hours.shape)


@pytest.mark.parametrize(
    "answer",
    [
        lambda shape: np.full(shape, FULL_KW),
        lambda shape: np.full(shape, np.nan),
        lambda shape: np.full(shape, np.inf),
        lambda shape: np.full(shape, -1.0),
        lambda shape: np.zeros((1, 1)),
        time_out,
    ],
)
def test_a_faulty_solver_gives_way_to_the_simple_plan(answer):
    garage = Garage(line_a=32, strategy=Faulty(answer))
    cars = [garage.park(50, 2) for _ in range(3)]
    assert {car.phase for car in cars} == {"ab", "bc", "ca"}
    assert garage.amps() == approx([32] * 3, abs=1e-3)
    assert garage.state.plan.fallback
    assert garage.controller.journal.solves[-1].fault == garage.state.plan.fallback


def test_the_real_solver_running_out_of_time_is_tried_again_at_the_next_step(monkeypatch):
    garage = Garage(line_a=32)
    with monkeypatch.context() as patch:
        patch.setattr(cones, "TIME_LIMIT_S", 0.0)
        for _ in range(2):
            garage.park(50, 2)
    assert "MaxTime" in garage.state.plan.fallback
    assert max(garage.amps()) == approx(32, abs=1e-3)
    garage.wait(minutes=5)
    assert garage.state.plan.fallback is None
