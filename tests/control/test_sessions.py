import math
from collections import Counter

import pytest
from pytest import approx

from app.control.errors import Conflict, GarageFull, Invalid, NotFound
from app.control.events import Arrival
from app.control.explain.suggestions import suggest
from app.control.sessions import free_slots
from tests.garage import FULL_KW, HOUR, Garage
from tests.sites import MONDAY_8AM


def test_a_car_that_plugs_in_between_steps_starts_at_once():
    garage = Garage(start=MONDAY_8AM + 180)
    car = garage.park(10, 4)
    assert car.setpoint_kw == FULL_KW
    garage.wait(minutes=9)
    assert car.delivered_kwh == approx(FULL_KW * 9 / 60, abs=1e-9)


def test_a_car_stops_at_its_demand_and_says_when():
    garage = Garage()
    car = garage.park(2, 4)
    assert garage.plan_kw(car) == approx([FULL_KW] * 3 + [24 - 3 * FULL_KW])
    assert garage.progress(car).ready_at == approx(MONDAY_8AM + 1200, abs=1)
    garage.wait(hours=1)
    assert (car.delivered_kwh, car.setpoint_kw) == (approx(2, abs=1e-6), 0)
    assert garage.progress(car).status == "complete"


def test_an_impossible_demand_gets_full_rate_and_a_shortfall():
    garage = Garage()
    car = garage.park(60, 2)
    assert garage.plan_kw(car) == [FULL_KW] * 24
    assert garage.progress(car).shortfall_kwh == approx(46.688)


@pytest.mark.parametrize("objective", ["quick_charge", "energy", "cost"])
def test_a_stay_may_outlast_the_horizon(objective):
    garage = Garage(horizon_hours=2, line_a=20, objective=objective)
    car = garage.park(50, 30)
    assert len(garage.plan_kw(car)) == 24
    assert garage.progress(car).shortfall_kwh == 0
    garage.wait(hours=30)
    assert car.delivered_kwh == approx(50, abs=1e-3)


def test_drivers_who_arrive_at_once_get_slots_of_their_own_on_all_phases():
    garage = Garage(per_phase=4)
    drivers = [garage.arrive(10, 4) for _ in range(10)]
    assert len({free_slots.offered_slots(garage.site, garage.state, d)[0] for d in drivers}) == 10
    assert sorted(Counter(driver.phase for driver in drivers).values()) == [3, 3, 4]
    assert {driver.setpoint_kw for driver in drivers} == {0}


def test_held_places_fill_the_garage_until_they_expire():
    garage = Garage(per_phase=1)
    drivers = [garage.arrive(10, 4) for _ in range(3)]
    with pytest.raises(GarageFull):
        garage.arrive(10, 4)
    garage.wait(minutes=10)
    assert {(d.state, d.ended_at) for d in drivers} == {("expired", MONDAY_8AM + 600)}
    assert garage.arrive(10, 4).state == "assigned"


def test_a_late_driver_takes_no_power_from_parked_cars():
    garage = Garage(line_a=32, per_phase=2, hold_minutes=30)
    parked = garage.arrive(20, 8, "ab-1")
    awaited = garage.arrive(20, 2)
    assert parked.setpoint_kw < FULL_KW - 1
    garage.wait(minutes=5)
    assert parked.setpoint_kw == approx(FULL_KW, abs=1e-3)
    garage.do("plug_in", awaited.id, awaited.slot)
    assert awaited.setpoint_kw > 3


def test_an_arrival_announced_ahead_is_planned_from_then():
    garage = Garage()
    driver = garage.arrive(1, 2, arrival=MONDAY_8AM + HOUR)
    assert garage.plan_kw(driver)[:13] == [0] * 12 + [FULL_KW]
    garage.wait(minutes=30)
    assert garage.do("plug_in", driver.id, driver.slot).setpoint_kw == FULL_KW


def test_a_driver_whose_slot_is_taken_gets_another_then_another_phase_then_none():
    garage = Garage()
    driver = garage.arrive(10, 4)
    garage.arrive(5, 4, "ab-1")
    assert driver.slot == "ab-2"
    garage.arrive(5, 4, "ab-2")
    assert driver.phase != "ab"
    for _ in range(4):
        garage.arrive(5, 4, driver.slot)
    assert driver.state == "expired"


def test_the_wrong_phase_is_replanned_or_refused():
    garage = Garage()
    car = garage.do("plug_in", garage.arrive(10, 4).id, "ca-1")
    assert (car.phase, car.setpoint_kw) == ("ca", FULL_KW)

    strict = Garage(wrong_phase="refuse")
    driver = strict.arrive(10, 4)
    with pytest.raises(Conflict, match="assigned phase ab"):
        strict.do("plug_in", driver.id, "ca-1")
    assert (driver.state, driver.setpoint_kw) == ("assigned", 0)


def test_guesses_never_cut_a_car_off():
    garage = Garage(defaults={"stay_hours": 1, "energy_kwh": 3})
    car = garage.park()
    garage.wait(hours=5)
    assert (car.delivered_kwh, car.setpoint_kw) == (approx(5 * FULL_KW), FULL_KW)


def test_a_driver_who_overstays_keeps_charging_up_to_the_demand():
    garage = Garage(start=MONDAY_8AM + 70)
    car = garage.park(20, 1)
    garage.wait(hours=2)
    assert car.delivered_kwh == approx(2 * FULL_KW)
    garage.wait(hours=2)
    assert car.delivered_kwh == approx(20, abs=1e-3)


@pytest.mark.parametrize("event", [("end", {}), ("change", {"energy_kwh": 0})])
def test_leaving_or_wanting_less_frees_capacity_at_once(event):
    garage = Garage(line_a=32)
    first, second = garage.arrive(30, 4, "ab-1"), garage.arrive(30, 4, "ab-2")
    garage.wait(minutes=2)
    garage.do(event[0], first.id, **event[1])
    assert second.setpoint_kw == approx(FULL_KW, abs=1e-3)


def test_a_slot_out_of_service_gets_no_power_and_no_driver():
    garage = Garage(per_phase=1)
    car = garage.arrive(10, 4, "ab-1")
    garage.do("set_outage", "ab-1", True)
    garage.do("set_outage", "bc-1", True)
    garage.do("set_outage", "ab-1", False, by="charger")
    assert (car.setpoint_kw, garage.progress(car).status) == (0, "out_of_service")
    assert garage.arrive(10, 4).slot == "ca-1"
    garage.do("set_outage", "ab-1", False)
    assert car.setpoint_kw == FULL_KW


@pytest.mark.parametrize(
    ("request_", "field"),
    [
        (Arrival(energy_kwh=-1), "energy_kwh"),
        (Arrival(energy_kwh=math.nan), "energy_kwh"),
        (Arrival(energy_kwh=1e9), "energy_kwh"),
        (Arrival(departure=MONDAY_8AM), "departure"),
        (Arrival(departure=MONDAY_8AM + 1e9), "departure"),
        (Arrival(departure=MONDAY_8AM + 60, duration_hours=1), "duration_hours"),
        (Arrival(departure=MONDAY_8AM + 60, arrival=MONDAY_8AM + 120), "departure"),
        (Arrival(duration_hours=0), "duration_hours"),
        (Arrival(arrival=MONDAY_8AM - HOUR), "arrival"),
        (Arrival(arrival=MONDAY_8AM + HOUR, slot="ab-1"), "arrival"),
        (Arrival(max_kw=0), "max_kw"),
        (Arrival(slot="nowhere"), "slot"),
    ],
)
def test_a_bad_arrival_names_its_field_and_changes_nothing(request_, field):
    garage = Garage()
    garage.park(10, 4)
    before = garage.state.copy()
    with pytest.raises(Invalid) as refusal:
        garage.do("arrive", "new", request_)
    assert (refusal.value.field, garage.state) == (field, before)


def test_a_taken_slot_and_an_unknown_session_are_refused():
    garage = Garage()
    garage.arrive(10, 4, "ab-1")
    with pytest.raises(Conflict, match="occupied"):
        garage.do("plug_in", garage.arrive(10, 4).id, "ab-1")
    with pytest.raises(NotFound):
        garage.do("end", "nobody")


def test_a_suggestion_changes_nothing_and_says_what_other_phases_would_give():
    garage = Garage(line_a=32)
    garage.arrive(20, 2, "ab-1")
    before = garage.state.copy()
    suggestion = suggest(garage.planner, garage.state, Arrival(20, duration_hours=2), explain=True)
    assert garage.state == before
    garage_kwh = {other.phase: other.garage_kwh for other in suggestion.alternatives}
    assert garage_kwh["ab"] == approx(2 * FULL_KW, abs=0.01)
    assert garage_kwh[suggestion.phase] == approx(2 * FULL_KW * 2 / math.sqrt(3), abs=0.01)
    assert garage.arrive(20, 2).slot == suggestion.slots[0]


def test_after_downtime_the_books_follow_the_last_setpoints():
    garage = Garage(line_a=32)
    urgent, patient = garage.arrive(6, 1, "ab-1"), garage.arrive(6, 9, "ab-2")
    driver = garage.arrive(0.1, 9, arrival=MONDAY_8AM + HOUR)
    kw = patient.setpoint_kw
    garage.do("tick", MONDAY_8AM + 3 * HOUR)
    assert (urgent.delivered_kwh, patient.delivered_kwh) == (6, approx(3 * kw))
    assert driver.state == "expired"
    assert patient.setpoint_kw == FULL_KW


def test_a_clock_that_is_set_back_moves_no_energy():
    garage = Garage()
    car = garage.park(30, 8)
    garage.wait(hours=1)
    garage.do("follow_clock", MONDAY_8AM - HOUR)
    assert car.delivered_kwh == approx(FULL_KW)
    garage.do("follow_clock", MONDAY_8AM)
    assert (car.delivered_kwh, car.setpoint_kw) == (approx(2 * FULL_KW), FULL_KW)
