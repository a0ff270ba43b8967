"""Counters that lag, repeat, jump, restart, mix totals and report late."""

import pytest
from pytest import approx

from app.control.events import MeterReading
from app.control.ledger.site_totals import month_peak_kw
from tests.control.habits import Car, Counter, Field
from tests.garage import FULL_KW, Garage

TARIFF = {"demand_charge_per_kw": 10, "periods": [{"prices": {"00:00": 0.5, "09:00": 0.1}}]}


def peak_kw(garage):
    return month_peak_kw(garage.site, garage.state, "2026-01")


def shows(garage, car, kwh, **more):
    garage.do("record_readings", [MeterReading(car.id, kwh, **more)])


@pytest.mark.parametrize(
    ("counter", "set_aside"),
    [
        (Counter(spikes={11: 500}), 1),
        (Counter(spikes={11: -1}), 1),
        (Counter(spikes={11: 2, 40: 12345}), 2),
        (Counter(jump=(20, 300)), 1),
        (Counter(restart_minute=45), 1),
        (Counter(restart_minute=2), 1),  # and is back at its old value two minutes later
        (Counter(lifetime_kwh=8000), 1),
        (Counter(lifetime_kwh=8000, lifetime_every=25), 4),
        (Counter(lag_minutes=4), 0),
        (Counter(every_minutes=15), 0),
        (Counter(resolution_kwh=0.1), 0),
    ],
)
def test_energy_cost_and_peak_come_out_right(counter, set_aside):
    field = Field(garage := Garage(tariff=TARIFF))
    visit = field.park("ab-1", 40, 8, counter=counter)
    field.run(120)
    assert not visit.session.overdraw
    field.leave(visit)
    assert visit.session.delivered_kwh == approx(2 * FULL_KW, rel=0.005)
    assert visit.session.cost == approx(0.6 * FULL_KW, rel=0.01)
    assert peak_kw(garage) == approx(FULL_KW, rel=0.03)
    assert (
        visit.session.meter.set_aside == garage.controller.journal.readings_set_aside == set_aside
    )


def test_a_possible_value_that_was_wrong_is_taken_back():
    garage = Garage()
    car = garage.park(40, 8)
    for minutes, kwh in ((30, 1.5), (30, 4.5), (1, 3.05), (1, 3.1)):
        garage.wait(minutes=minutes)
        garage.read(car, kwh)
    assert car.delivered_kwh == approx(3.1)


def test_a_reading_after_the_end_corrects_a_long_stay_and_its_peak():
    garage = Garage(tariff=TARIFF)
    car = garage.park(60, 9)
    garage.wait(hours=6)
    garage.do("end", car.id)
    garage.wait(hours=5)
    garage.read(car, 3 * FULL_KW)
    assert (car.delivered_kwh, car.cost) == approx((3 * FULL_KW, FULL_KW / 2))
    assert peak_kw(garage) == approx(FULL_KW / 2)


def test_a_register_that_the_samples_do_not_count_from():
    garage = Garage()
    car = garage.park(40, 8)
    garage.do("start_transaction", "new", car.slot)
    shows(garage, car, 1.0, context="begin")
    for kwh in (0.5, 1.0, 1.5):
        garage.wait(minutes=5)
        shows(garage, car, kwh)
    garage.wait(minutes=5)
    shows(garage, car, 3.0, context="end")
    assert car.delivered_kwh == approx(2)


def test_the_start_value_may_come_last():
    garage = Garage()
    car = garage.park(40, 8)
    garage.do("start_transaction", "new", car.slot)
    for kwh in (101.0, 102.0):
        garage.wait(minutes=30)
        shows(garage, car, kwh)
    garage.do("end", car.id)
    shows(garage, car, 100.0, context="begin")
    assert car.delivered_kwh == approx(2)


def test_a_charge_that_ran_offline_is_booked_when_it_ran():
    garage = Garage()
    car = garage.park(40, 8)
    garage.do("start_transaction", "new", car.slot)
    shows(garage, car, 50.0, context="begin")
    for hours in (1, 2):
        shows(garage, car, 50.0 + 5 * hours, elapsed_s=3600 * hours)
    assert (car.delivered_kwh, peak_kw(garage), car.overdraw) == (approx(10), approx(5), None)


def test_a_second_transaction_counts_on_from_the_first():
    garage = Garage()
    car = garage.park(40, 8)
    for begin_kwh in (70.0, 0.0):
        garage.do("start_transaction", "new", car.slot)
        shows(garage, car, begin_kwh, context="begin")
        garage.wait(hours=1)
        shows(garage, car, begin_kwh + 6, context="end")
        garage.do("await_transaction", car.id)
        garage.wait(hours=1)
    assert (car.delivered_kwh, garage.progress(car).status) == (approx(12), "waiting_for_charger")


def test_a_lagging_counter_disturbs_its_neighbour_once_and_raises_no_alarm():
    field = Field(Garage(line_a=32, min_a=6))
    lagging = field.park("ab-1", 40, 6, counter=Counter(lag_minutes=3))
    field.run(30)
    other = field.park("ab-2", 40, 5.5)
    for _ in range(200):
        field.run(1)
        assert not (lagging.session.overdraw and lagging.session.overdraw.certain)
    assert other.starts <= 2
    assert lagging.car.kwh + other.car.kwh > 0.96 * FULL_KW * 230 / 60


def test_a_slow_car_is_billed_at_its_own_rate_between_readings():
    field = Field(garage := Garage(), read_every=15)
    visit = field.park("ab-1", 40, 8, Car(max_a=16))
    field.run(74)
    garage.do("end", visit.session.id)
    assert visit.session.delivered_kwh == approx(visit.car.kwh)


def test_a_stop_gives_a_new_register_after_samples_that_counted_from_zero():
    garage = Garage()
    car = garage.park(40, 8)
    shows(garage, car, 0.09, context="begin")
    garage.wait(minutes=0.5)
    shows(garage, car, FULL_KW / 120)
    garage.wait(minutes=29.5)
    shows(garage, car, 0.09 + FULL_KW / 2 - 0.001, context="end")
    assert car.delivered_kwh == approx(FULL_KW / 2, abs=0.002)
