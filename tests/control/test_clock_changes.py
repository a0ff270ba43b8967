"""A site across a leap of the clock that proves false."""

from pytest import approx

from app.control.clock.timekeeping import Leap
from app.control.events import MeterReading
from tests.garage import Garage


def test_a_reading_during_a_false_leap_leaves_no_price_of_the_wrong_date():
    weekdays = {"days": "weekdays", "prices": {"00:00": 0.5}}
    garage = Garage(tariff={"periods": [weekdays, {"prices": {"00:00": 0.1}}]})
    car, controller = garage.arrive(50, 400, "ab-1"), garage.controller
    controller.follow_clock(garage.state.now + 1800)
    now, error_s = garage.state.now, 12 * 86_400  # from a Monday to a Saturday
    controller.follow_clock(now + error_s + 60, [Leap(now, now + error_s, downtime=False)])
    controller.record_readings([MeterReading(car.id, 1.0)])
    controller.follow_clock(now + 60)
    assert (car.delivered_kwh, car.cost) == approx((1, 0.5))
