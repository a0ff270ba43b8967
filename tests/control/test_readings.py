import pytest
from pytest import approx

from app.control.errors import Invalid
from app.control.events import MeterReading
from tests.garage import FULL_KW, Garage


def test_a_reading_corrects_the_books_both_ways():
    garage = Garage()
    car = garage.park(30, 8)
    garage.wait(hours=1)
    garage.read(car, 6.0)
    assert car.delivered_kwh == 6.0
    garage.wait(hours=1)
    garage.read(car, 13.0)
    assert car.delivered_kwh == 13.0


def test_a_late_reading_adds_the_setpoints_since():
    garage = Garage(line_a=32)
    car = garage.arrive(30, 4, "ab-1")
    garage.wait(minutes=30)
    garage.arrive(30, 4, "ab-2")
    garage.wait(minutes=30)
    assumed_kwh = car.delivered_kwh
    garage.read(car, 1.6, minutes_ago=45)
    assert car.delivered_kwh == approx(assumed_kwh - FULL_KW / 4 + 1.6)


def test_older_and_lower_readings_are_ignored():
    garage = Garage()
    car = garage.park(30, 8)
    garage.wait(hours=1)
    garage.read(car, 6.5)
    garage.read(car, 7.0, minutes_ago=1)
    garage.read(car, 6.4)
    assert car.delivered_kwh == 6.5


def test_one_bad_reading_refuses_the_batch():
    garage = Garage()
    car = garage.park(30, 8)
    before = garage.state.copy()
    with pytest.raises(Invalid, match="energy_kwh"):
        garage.do("record_readings", [MeterReading(car.id, 1), MeterReading(car.id, -1)])
    assert garage.state == before


def test_a_car_that_the_books_thought_full_resumes():
    garage = Garage()
    car = garage.park(6, 8)
    garage.wait(hours=1)
    garage.read(car, 5.5)
    assert car.setpoint_kw > 0


def metered(garage, draws_kw, meters_kwh, steps):
    """Runs steps in which each car draws up to its own limit. Returns the first car's offers."""
    offers_kw = []
    for _ in range(steps):
        for key, most_kw in draws_kw.items():
            kwh = min(garage.state.sessions[key].setpoint_kw, most_kw) / 12
            meters_kwh[key] = meters_kwh.get(key, 0) + kwh
        garage.wait(minutes=5)
        garage.do("record_readings", [MeterReading(*pair) for pair in meters_kwh.items()])
        offers_kw.append(garage.state.sessions[next(iter(draws_kw))].setpoint_kw)
    return offers_kw


@pytest.mark.parametrize("min_a", [None, 6])
@pytest.mark.parametrize("takes_a", [10, 0])
def test_unused_power_goes_to_others_and_comes_back(takes_a, min_a):
    garage = Garage(line_a=40, min_a=min_a)
    slow, other = garage.arrive(60, 6, "ab-1"), garage.arrive(60, 6, "ab-2")
    meters_kwh = {}
    metered(garage, {slow.id: garage.site.to_kw(takes_a), other.id: FULL_KW}, meters_kwh, 2)
    assert garage.site.to_amps(other.setpoint_kw) >= min(32, 38.5 - takes_a) - 0.01
    offers_kw = metered(garage, {slow.id: FULL_KW, other.id: FULL_KW}, meters_kwh, 9)
    assert garage.site.to_amps(max(offers_kw)) >= 20


def test_an_idle_car_keeps_its_offer_while_nobody_else_wants_it():
    garage = Garage()
    car = garage.park(30, 8)
    assert metered(garage, {car.id: 0}, {}, 20) == [FULL_KW] * 20
    garage.wait(minutes=4)
    assert (car.delivered_kwh, garage.progress(car).status) == (0, "not_drawing")


def test_a_charger_that_starts_late_takes_back_the_assumed_energy():
    garage = Garage()
    car = garage.park(30, 8)
    garage.wait(minutes=10)
    garage.do("start_transaction", "unused", car.slot)
    assert (car.delivered_kwh, car.setpoint_kw) == (0, FULL_KW)
