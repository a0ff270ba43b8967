"""A draw is a range, and is judged against the offers that it may answer to."""

import json

import pytest
from pytest import approx

from app.control.events import MeterReading
from app.store.session_records import decode_session, encode_session
from tests.control.habits import Car, Counter, Field
from tests.control.test_car_minimums import Choosy
from tests.control.test_cars import limit
from tests.garage import Garage


def sampled(garage, car, **shown):
    garage.do("record_readings", [MeterReading(car.id, None, **shown)])


def charging(line_a=16):
    garage = Garage(line_a=line_a, min_a=6)
    car = garage.park(40, 8)
    garage.wait(minutes=5)
    return garage, car


@pytest.mark.parametrize(
    ("shown", "over"),
    [
        ({"current_a": 16.7}, False),
        ({"current_a": 17}, True),
        ({"amps": (17, 0, 0)}, True),
        ({"draw_kw": 18 * 0.208}, False),
        ({"draw_kw": 18.3 * 0.208}, True),
        ({"current_a": 16, "draw_kw": 30 * 0.208}, False),
        ({"current_a": 30, "allowed_kw": 32 * 0.208}, False),
    ],
)
def test_a_draw_is_too_high_only_beyond_its_meters_error(shown, over):
    garage, car = charging()
    sampled(garage, car, **shown)
    assert (car.overdraw is not None) == over


@pytest.mark.parametrize("held_a", [0, 5, 10])
def test_a_car_is_not_doubted_for_what_its_charger_withholds(held_a):
    garage, car = charging()
    for _ in range(4):
        sampled(garage, car, current_a=held_a * (held_a > 6), allowed_kw=garage.site.to_kw(held_a))
        garage.wait(minutes=5)
    assert not car.uptake.is_doubted


def test_a_sample_of_a_car_that_is_starting_gives_no_rate():
    garage = Garage(line_a=32, min_a=6)
    car = garage.park(40, 8)
    garage.wait(minutes=1)
    sampled(garage, car, current_a=8)
    assert not car.uptake.is_doubted


def test_a_share_too_much_is_remembered_on_an_offer_too_low_to_show_it():
    garage, car = charging(line_a=32)
    sampled(garage, car, current_a=35.2)
    limit(garage, 9.3, 30)
    garage.wait(minutes=1)
    sampled(garage, car, current_a=garage.site.to_amps(car.setpoint_kw) * 1.1)
    assert car.overdraw.most_kw(garage.site.to_kw(30)) >= garage.site.to_kw(33)


@pytest.mark.parametrize("step_kwh", [0.01, 0.1])
def test_a_slow_car_on_a_coarse_counter_leaves_the_rest_to_others(step_kwh):
    field = Field(Garage(line_a=32, min_a=6))
    slow = field.park("ab-1", 40, 2, Car(max_a=12), Counter(resolution_kwh=step_kwh))
    field.run(30)
    # The high end: at worst one step too many, beside the single step that was counted.
    assert 11.5 < field.garage.site.to_amps(slow.session.uptake.max_kw) < 2 * 12
    assert not slow.session.overdraw


@pytest.mark.parametrize("minutes", range(17, 22))
@pytest.mark.parametrize("step_kwh", [0.01, 0.1])
def test_a_coarse_counter_frees_the_room_of_a_car_that_was_stopped(step_kwh, minutes):
    field = Field(garage := Garage(line_a=32, min_a=6))
    greedy = field.park("ab-1", 40, 8, Car(share=1.2), Counter(resolution_kwh=step_kwh))
    field.run(minutes)
    assert greedy.session.overdraw.drawing_kw
    limit(garage, 0, 30)
    field.run(4)
    assert greedy.session.overdraw.drawing_kw == 0


def test_a_car_that_takes_most_of_any_offer_is_not_offered_ever_less():
    field = Field(Garage(line_a=32, min_a=6))
    odd = field.park("ab-1", 40, 4, Car(share=0.83))
    field.park("ab-2", 40, 4)
    field.run(20)
    assert (odd.session.uptake.share, odd.session.uptake.max_kw) == (approx(0.83), None)


def test_each_refusal_starts_the_next_step_at_once():
    field = Field(garage := Garage(line_a=32, min_a=6), read_every=5)
    limit(garage, 7, 20)
    choosy = field.park("ab-1", 10, 4, Choosy(needs_a=16))
    field.run(14)
    field.park("ab-2", 60, 12)
    field.run(46)
    assert [round(amps) for amps in choosy.offers_a if 9 < amps < 15] == [10] * 5 + [13] * 5


def test_an_overdraw_that_the_release_stored_stays_reserved():
    garage = Garage(line_a=32)
    greedy, other = garage.arrive(40, 4, "ab-1"), garage.arrive(40, 4, "ab-2")
    garage.wait(minutes=5)
    garage.read(greedy, greedy.delivered_kwh)
    stored, now = json.loads(encode_session(greedy)), garage.state.now
    stored["uptake"]["since"] = stored["compliance"]["since"]
    stored["compliance"] |= {"suspect_kwh": 0.001, "excesses": 1}
    kw = {"offer_kw": 3.328, "drawn_kw": 6.24, "drawing_kw": 6.24, "obeyed_kw": None}
    stored["compliance"]["overdraw"] = kw | {"certain": True, "began_at": now, "retry_at": now}
    garage.state.sessions[greedy.id] = decode_session(json.dumps(stored))
    garage.wait(minutes=10)
    assert garage.site.to_amps(other.setpoint_kw) <= 2.001
