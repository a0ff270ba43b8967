import math
from itertools import groupby

import pytest
from pytest import approx

from tests.garage import FULL_KW, Garage


def test_balanced_phases_carry_root_three_times_one_phase():
    garage = Garage(line_a=32)
    cars = [garage.park(50, 2) for _ in range(3)]
    assert sum(car.setpoint_kw for car in cars) == approx(math.sqrt(3) * FULL_KW, abs=1e-3)
    assert garage.amps() == approx([32] * 3, abs=1e-2)


def test_a_primary_limit_binds():
    circuit = {"id": "main", "max_a": 100, "primary": {"turns_ratio": 4, "max_a": 10}}
    garage = Garage(circuits=[circuit])
    # One phase alone puts twice its current, over the turns ratio, on a primary line.
    assert garage.site.to_amps(garage.arrive(50, 2, "ab-1").setpoint_kw) == approx(20, abs=1e-3)


def test_a_driver_is_sent_to_the_circuit_with_room():
    circuits = [{"id": "main", "max_a": 100}, {"id": "pod", "parent": "main", "max_a": 10}]
    slots = [
        {"ids": [name], "phase": "ab", "circuit": name, "max_a": 32} for name in ("pod", "main")
    ]
    garage = Garage(circuits=circuits, slots=slots)
    assert [garage.park(50, 2).slot for _ in range(2)] == ["main", "pod"]
    assert garage.amps("pod") == approx([10, 10, 0], abs=1e-3)


@pytest.mark.parametrize("objective", ["quick_charge", "energy"])
def test_the_car_with_least_slack_goes_first(objective):
    garage = Garage(line_a=32, objective=objective)
    patient, urgent = garage.arrive(6, 9, "ab-1"), garage.arrive(6, 3, "ab-2")
    assert (urgent.setpoint_kw, patient.setpoint_kw) == approx((FULL_KW, 0), abs=0.05)


def test_equal_cars_share_evenly():
    garage = Garage(line_a=30, per_phase=3)
    cars = [garage.arrive(20, 3, f"ab-{n}") for n in (1, 2, 3)]
    assert [garage.site.to_amps(car.setpoint_kw) for car in cars] == approx([10] * 3, abs=0.01)
    garage.wait(hours=3)
    assert [car.delivered_kwh for car in cars] == approx([6.24] * 3, abs=0.02)


def test_a_small_demand_is_not_starved_by_urgent_ones():
    garage = Garage(line_a=32, per_phase=3)
    large = [garage.arrive(26, 4, f"ab-{n}") for n in (1, 2)]
    small = garage.arrive(4, 4, "ab-3")
    garage.wait(hours=4)
    assert small.delivered_kwh / 4 == approx(large[0].delivered_kwh / 26, abs=0.1)


def test_a_short_stop_gets_a_share_though_it_wastes_part_of_a_step():
    garage = Garage(line_a=32, step_minutes=15)
    garage.arrive(50, 4, "ab-1")
    brief = garage.arrive(1, 10 / 60, "ab-2")
    garage.wait(minutes=10)
    assert brief.delivered_kwh >= 0.249


def test_priority_goes_first():
    garage = Garage(line_a=32)
    garage.arrive(12, 2, "ab-1")
    favoured = garage.arrive(12, 9, "ab-2")
    assert favoured.setpoint_kw < 0.05
    garage.do("change", favoured.id, priority=True)
    assert favoured.setpoint_kw > 0.7 * FULL_KW


def take_turns(garage, steps):
    cars = [garage.arrive(20, 4, f"ab-{n}") for n in (1, 2, 3, 4)]
    amps = []
    for _ in range(steps):
        amps.append([garage.site.to_amps(car.setpoint_kw) for car in cars])
        garage.wait(minutes=5)
    return cars, amps


def test_cars_take_turns_above_the_minimum_current():
    cars, amps = take_turns(Garage(line_a=20, per_phase=4, min_a=6), 48)
    for step in amps:
        assert all(each == 0 or each >= 6 - 1e-9 for each in step)
        assert 19.9 < sum(step) <= 20
    assert [car.delivered_kwh for car in cars] == approx([4.16] * 4, abs=0.6)


@pytest.mark.parametrize("minutes", [15, 40])
def test_a_site_setting_bounds_how_often_a_car_is_switched(minutes):
    garage = Garage(line_a=20, per_phase=4, min_a=6, min_switch_minutes=minutes)
    _, amps = take_turns(garage, 48)
    spells = [
        5 * len(list(spell))
        for car in zip(*amps, strict=True)
        for spell in [list(steps) for _, steps in groupby(car, key=bool)][1:-1]
    ]
    assert min(spells) >= minutes


def test_the_last_step_runs_at_the_minimum():
    garage = Garage(min_a=6)
    car = garage.park(0.02, 1)
    assert garage.site.to_amps(car.setpoint_kw) >= 6
    garage.wait(minutes=5)
    assert (car.delivered_kwh, car.setpoint_kw) == (approx(0.02), 0)


def test_one_car_charges_when_an_even_share_is_under_the_minimum():
    garage = Garage(line_a=8, min_a=6)
    cars = [garage.park(20, 4) for _ in range(3)]
    assert sorted(garage.site.to_amps(car.setpoint_kw) for car in cars) == approx(
        [0, 0, 8], abs=0.01
    )


def test_a_charger_beyond_control_is_planned_around():
    garage = Garage(line_a=40)
    stuck, other = garage.arrive(50, 2, "ab-1"), garage.arrive(50, 2, "ab-2")
    garage.do("pin_slots", {"ab-1": FULL_KW, "bc-1": 0})
    assert (stuck.setpoint_kw, other.setpoint_kw) == approx((FULL_KW, 1.664), abs=1e-3)
    assert garage.arrive(0.1, 9).slot != "bc-1"
    garage.do("pin_slots", {"ab-1": 10})
    assert other.setpoint_kw == 0
    assert garage.state.plan.fallback is None


def test_a_small_demand_gets_a_whole_kwh_on_a_line_that_is_far_too_weak():
    garage = Garage(line_a=16, per_phase=3)
    for n in (1, 2):
        garage.arrive(8, 2, f"ab-{n}")
    small = garage.arrive(2, 2, "ab-3")
    garage.wait(hours=2)
    assert small.delivered_kwh >= 1
