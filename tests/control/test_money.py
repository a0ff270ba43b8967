from datetime import datetime

import pytest
from pytest import approx

from app.control.forecasts.history import PastVisit, RememberedHistory
from app.control.ledger.prices import overlaid
from app.control.ledger.site_totals import month_peak_kw
from app.control.state import PriceSpan
from tests.control.habits import Car, Field
from tests.garage import FULL_KW, HOUR, Garage
from tests.sites import MONDAY_8AM


def priced(prices, demand_charge=0, **keys):
    tariff = {"demand_charge_per_kw": demand_charge, "periods": [{"prices": prices}]}
    return Garage(objective="cost", tariff=tariff, **keys)


def test_a_car_waits_for_the_cheap_hours_but_energy_comes_first():
    garage = priced({"00:00": 0.30, "10:00": 0.10})
    patient, urgent = garage.arrive(10, 6, "ab-1"), garage.arrive(10, 2.5, "bc-1")
    assert garage.progress(patient).status == "waiting"
    garage.wait(hours=6)
    assert (patient.delivered_kwh, patient.cost) == approx((10, 1.0), abs=2e-3)
    assert urgent.cost == approx(0.1 * FULL_KW / 2 + 0.3 * (10 - FULL_KW / 2), abs=2e-3)


def test_a_demand_charge_flattens_the_load_and_a_paid_peak_is_used():
    garage = priced({"00:00": 0.10}, demand_charge=15)
    first = garage.park(8, 4)
    garage.wait(hours=4)
    assert first.delivered_kwh == approx(8, abs=1e-3)
    assert month_peak_kw(garage.site, garage.state, "2026-01") == approx(2, abs=0.01)
    garage.wait(hours=20)
    assert garage.park(2, 8).setpoint_kw == approx(1.9, abs=0.11)


def test_a_new_month_starts_with_no_peak():
    garage = priced({"00:00": 0.10}, demand_charge=15)
    car = garage.park(6, 1)
    garage.wait(hours=24 * 30)
    assert car.delivered_kwh == approx(6, abs=1e-3)
    assert garage.park(2, 8).setpoint_kw == approx(0.25, abs=0.01)


def test_expected_cars_make_present_ones_charge_before_them():
    friday_noon = MONDAY_8AM - 68 * HOUR
    rush = [PastVisit(friday_noon, friday_noon + 2 * HOUR, 12)] * 3
    peaks_kw = []
    for history in (None, RememberedHistory(rush)):
        garage = priced({"00:00": 0.10}, demand_charge=15, history=history)
        garage.park(18, 6)
        garage.wait(hours=4)
        for _ in rush:
            garage.park(12, 2)
        garage.wait(hours=2)
        peaks_kw.append(month_peak_kw(garage.site, garage.state, "2026-01"))
    assert peaks_kw == approx([21, 18], abs=0.2)


@pytest.mark.parametrize("per_kwh", [0, -0.5])
def test_free_or_paid_energy_is_still_only_what_was_asked(per_kwh):
    garage = priced({"00:00": 0.30, "12:00": 0.10})
    garage.do("set_prices", [PriceSpan(MONDAY_8AM + HOUR, MONDAY_8AM + 2 * HOUR, per_kwh)])
    small, large = garage.arrive(3, 8, "ab-1"), garage.arrive(10, 8, "bc-1")
    garage.wait(hours=8)
    assert (small.delivered_kwh, small.cost) == approx((3, 3 * per_kwh), abs=2e-3)
    assert large.cost == approx(FULL_KW * per_kwh + (10 - FULL_KW) * 0.10, abs=2e-3)


def test_posted_prices_work_without_a_tariff():
    garage = Garage(objective="cost")
    hours = [MONDAY_8AM + n * HOUR for n in range(3)]
    garage.do("set_prices", [PriceSpan(*hours[:2], 0.4), PriceSpan(*hours[1:], 0.1)])
    car = garage.park(5, 8)
    garage.wait(hours=8)
    assert (car.delivered_kwh, car.cost) == approx((5, 0.5), abs=2e-3)


def test_newer_prices_replace_only_what_they_overlap():
    spans = overlaid([PriceSpan(0, 10, 1), PriceSpan(10, 20, 2)], [PriceSpan(5, 12, 3)])
    assert spans == (PriceSpan(0, 5, 1), PriceSpan(5, 12, 3), PriceSpan(12, 20, 2))


@pytest.mark.parametrize(
    ("midnight", "steps", "cheap_hours"),
    [("2026-03-08T00:00-08:00", 92, 5), ("2026-11-01T00:00-07:00", 100, 7)],
)
def test_days_when_the_clocks_change(midnight, steps, cheap_hours):
    start = datetime.fromisoformat(midnight).timestamp()
    garage = priced({"00:00": 0.10, "06:00": 0.30}, start=start, step_minutes=15)
    car = garage.park(500, 30)
    garage.do("advance", garage.site.midnight(start, 1))
    first = garage.site.step_at(start)
    assert garage.controller.journal.steps == list(range(first + 1, first + steps + 1))
    assert car.cost == approx(FULL_KW * (0.10 * cheap_hours + 0.30 * 18), abs=1e-3)


def test_a_reading_corrects_cost_and_peak():
    garage = priced({"00:00": 0.30, "09:00": 0.10})
    car = garage.park(100, 4)
    garage.wait(hours=2)
    garage.read(car, FULL_KW)
    assert car.cost == approx(FULL_KW / 2 * 0.40)
    assert month_peak_kw(garage.site, garage.state, "2026-01") == approx(FULL_KW / 2)


def test_a_late_price_reaches_open_and_ended_sessions_once():
    garage = Garage()
    gone, staying = garage.arrive(40, 8, "ab-1"), garage.arrive(40, 8, "bc-1")
    garage.wait(hours=1.5)
    garage.do("end", gone.id)
    garage.wait(hours=0.5)
    for _ in range(2):
        garage.do("set_prices", [PriceSpan(MONDAY_8AM + HOUR, MONDAY_8AM + 9 * HOUR, 0.5)])
        assert (gone.cost, staying.cost) == approx((FULL_KW / 4, FULL_KW / 2))


def test_a_price_that_was_forgotten_is_not_charged_again():
    garage = Garage()
    first_hour = [PriceSpan(MONDAY_8AM, MONDAY_8AM + HOUR, 0.5)]
    garage.do("set_prices", first_hour)
    car = garage.park(500, 60)
    garage.wait(hours=30)
    garage.do("set_prices", first_hour)
    assert car.cost == approx(FULL_KW / 2)


def test_cars_take_turns_at_their_minimum_under_a_demand_charge():
    garage = priced({"00:00": 0.2}, demand_charge=10, per_phase=4, min_a=6)
    cars = [garage.arrive(4, 12, slot) for slot in garage.site.slots]
    garage.wait(hours=12)
    assert [car.delivered_kwh for car in cars] == approx([4] * 12, abs=0.01)
    assert month_peak_kw(garage.site, garage.state, "2026-01") < 5


def test_the_tariff_is_known_past_the_horizon():
    garage = priced({"00:00": 0.3, "03:00": 0.1, "06:00": 0.3})
    car = garage.park(50, 72)
    garage.wait(hours=72)
    assert (car.delivered_kwh, car.cost) == approx((50, 5), abs=0.01)


@pytest.mark.parametrize("read_every", [1, 5, 15])
@pytest.mark.parametrize("habit", [{"max_a": 16}, {"share": 0.6}, {"wake_minutes": 8}])
def test_a_cost_plan_learns_the_rate_early_and_keeps_a_margin(habit, read_every):
    field = Field(priced({"00:00": 0.3, "14:00": 0.1}, min_a=6), read_every=read_every)
    visit = field.park("ab-1", 19, 9, Car(**habit))
    field.run(540)
    assert visit.car.kwh == approx(19, abs=0.5)
    assert visit.session.cost < 19 * 0.3 - 1.5
