"""Where a solve would take too long, a new car is fitted into the plan as it stands."""

import numpy as np
import pytest
from pytest import approx

from app.control.controller import Controller
from app.control.events import Arrival
from app.control.explain import views
from app.control.partial import PartialController
from app.planning import pxa
from tests.garage import FULL_KW, Garage


@pytest.fixture(autouse=True)
def four_cars_are_many(monkeypatch):
    monkeypatch.setattr(pxa, "_CARS_SOLVED_AT_MOST", 8)


def garage_with(slots, line_a=40):
    garage = Garage(line_a=line_a, per_phase=4)
    for slot in slots:
        garage.arrive(30, 8, slot)
    garage.wait(minutes=2)
    return garage


def schedules_solved(garage):
    return sum(solve.kind == "schedule" for solve in garage.controller.journal.solves)


def test_it_goes_where_power_is_least_scarce_and_changes_no_setpoint():
    garage = garage_with(["ab-1", "ab-2", "ab-3", "bc-1", "bc-2"])
    setpoints = {key: x.setpoint_kw for key, x in garage.state.sessions.items()}
    solved = schedules_solved(garage)

    new = garage.arrive(10, 4)

    assert (new.phase, new.reason) == ("ca", pxa.BY_PRICES)
    assert {key: x.setpoint_kw for key, x in garage.state.sessions.items()} == setpoints | {
        new.id: 0
    }
    assert schedules_solved(garage) == solved
    garage.wait(minutes=3)
    assert schedules_solved(garage) == solved + 1


def test_on_full_lines_it_is_shown_a_share_and_no_line_is_planned_over_its_limit():
    garage = garage_with(["ab-1", "ab-2", "bc-1", "bc-2", "ca-1", "ca-2"])
    for _ in range(4):
        new = garage.arrive(20, 6)
        assert new.reason == pxa.BY_PRICES
        assert 3 < garage.progress(new).planned_kwh < 20
        for line in views.schedule(garage.site, garage.state).lines:
            assert np.all(line.load_kw <= line.limit_kw + 1e-6)


def test_a_car_that_plugs_in_at_once_gets_a_real_plan():
    garage = garage_with(["ab-1", "ab-2", "bc-1", "bc-2", "ca-1", "ca-2"])
    new = garage.arrive(5, 1)
    assert garage.plan_kw(new)[0] < 0.1
    assert garage.do("plug_in", new.id, new.slot).setpoint_kw > 3


def test_with_room_for_all_it_is_planned_at_full_rate():
    garage = garage_with(["ab-1", "ab-2", "bc-1", "bc-2"], line_a=400)
    new = garage.arrive(5, 3)
    assert (new.phase, new.reason) == ("ca", pxa.BY_PRICES)
    assert (garage.progress(new).planned_kwh, garage.plan_kw(new)[0]) == approx((5, FULL_KW))


def test_a_stay_beyond_the_plan_gets_a_solve():
    garage = garage_with(["ab-1", "ab-2", "bc-1", "bc-2"])
    new = garage.arrive(5, 30)
    assert new.reason != pxa.BY_PRICES
    assert garage.progress(new).shortfall_kwh == 0


def test_the_other_sessions_are_neither_copied_nor_booked():
    garage = garage_with(["ab-1", "ab-2", "bc-1", "bc-2"])
    before, now = garage.state.copy(), garage.state.now + 60
    few = PartialController(garage.planner, garage.state, garage.controller.next_wakeup())
    whole = Controller(garage.planner, garage.state.copy())
    for controller in (few, whole):
        controller.follow_clock(now)
        controller.arrive("new", Arrival(10, duration_hours=4))
        controller.settle()

    assert (garage.state, list(few.state.sessions)) == (before, ["new"])
    assert few.whole_state().plan == whole.state.plan
    assert few.whole_state().sessions == before.sessions | {"new": whole.state.sessions["new"]}
