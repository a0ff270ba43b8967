"""The building's export, its forecast, and the bill that it shares with the cars."""

import math

import numpy as np
import pytest
from pytest import approx

from app.control.explain import views
from app.control.forecasts.history import RememberedHistory
from app.control.ledger.site_totals import month_peak_kw
from app.control.state import LoadQuarter
from app.site.errors import UserError
from tests.garage import HOUR, Garage
from tests.sites import MONDAY_8AM, TRUE_CLAIMS, european_keys, make_site

KW_PER_A = 3 * 0.4 / math.sqrt(3)
TARIFF = {"meter": "main", "export_per_kwh": 0.05, "periods": [{"prices": {"00:00": 0.3}}]}


def with_past(amps_at, days=7):
    """`amps_at` takes the hour of the day."""
    history = RememberedHistory(TRUE_CLAIMS)
    for start in range(int(MONDAY_8AM - days * 86_400), int(MONDAY_8AM), 900):
        amps = amps_at(((start - MONDAY_8AM) / HOUR + 8) % 24)
        kw = amps * KW_PER_A
        history.add_loads([("main", LoadQuarter(start, 900, (amps,) * 3, kw, max(-kw, 0), 50))])
    return history


def live(garage, amps_at, hours):
    for _ in range(12 * hours):
        garage.building([amps_at((garage.state.now - MONDAY_8AM) / HOUR + 8)] * 3)
        garage.wait(minutes=5)


def sunny(hour):
    return -20 if 11 <= hour < 15 else 10


@pytest.mark.parametrize(("percent", "room_a"), [(0, 16), (50, 21), (100, 26)])
def test_export_gives_room_only_by_a_setting(percent, room_a):
    circuit = {"id": "main", "max_a": 16, "other_load": {"export_room_percent": percent}}
    garage = Garage(**european_keys(circuits=[circuit]))
    garage.building((-10, -10, -10))
    garage.arrive(90, 8, "abc-1", phases=3)
    assert garage.amps() == approx([room_a] * 3, abs=1e-3)
    garage.wait(minutes=15)  # and a silent meter promises none
    assert max(garage.amps()) == 0


def test_an_export_that_is_mostly_reactive_takes_room():
    garage = Garage(**european_keys(line_a=25))
    garage.building((-20, 0, 0), power_factor=0.0)
    garage.arrive(90, 8, "abc-1", phases=1)
    assert math.hypot(garage.amps()[0], 20) == approx(25, abs=1e-3)


def test_later_steps_plan_on_the_forecast_and_setpoints_on_the_meter():
    history = with_past(lambda hour: 24 if 6 <= hour < 9 else 4)
    garage = Garage(history=history, **european_keys(line_a=32))
    garage.building((24, 24, 24))
    car = garage.arrive(90, 4, "abc-1", phases=3)
    line = views.schedule(garage.site, garage.state).lines[0]
    assert garage.site.to_amps(line.limit_kw[[0, 24]]) == approx([8, 28])
    assert np.array(garage.plan_kw(car))[[0, 24]] / KW_PER_A == approx([8, 28], abs=1e-3)
    for _ in range(24):  # today, the building does not ease
        garage.wait(minutes=5)
        assert max(garage.amps()) == approx(8, abs=1e-3)
        garage.building((24, 24, 24))


def test_the_forecast_is_pulled_toward_the_present_and_keeps_the_night_dark():
    garage = Garage(history=with_past(sunny), **european_keys(line_a=63))
    moments = garage.state.now + HOUR * np.array([0, 0.5, 4, 14])
    garage.building((0, 0, 0))
    kw = garage.planner.building.at(garage.state, moments).kw / KW_PER_A
    assert kw[0] == 0 < kw[1] < 1 and kw[2] == approx(-20, abs=0.01) and 8 < kw[3] < 10
    garage.building((-40, -40, -40))
    assert garage.planner.building.at(garage.state, moments).kw[3] >= 0


def test_with_no_past_the_present_value_lasts():
    garage = Garage()
    garage.building((5, 6, 7))
    forecast = garage.planner.building.at(garage.state, garage.state.now + np.array([0, 9 * HOUR]))
    assert forecast.amps["main"].T.tolist() == [[5, 6, 7]] * 2


@pytest.mark.parametrize("strategy", ["pxa", "least-loaded"])
def test_a_car_waits_for_the_sun_and_shows_its_share(strategy):
    keys = european_keys(line_a=63, objective="cost", tariff=TARIFF)
    garage = Garage(make_site(**keys, strategy=strategy), history=with_past(sunny))
    garage.building((10, 10, 10))
    car = garage.arrive(30, 9, "abc-1", phases=3)
    live(garage, sunny, 9)
    assert (car.delivered_kwh, car.solar_kwh) == approx((30, 30), abs=0.3)
    garage.read(car, 27)
    assert car.solar_kwh <= car.delivered_kwh


def test_energy_comes_first_when_the_sun_stays_away():
    garage = Garage(history=with_past(sunny), **european_keys(objective="cost", tariff=TARIFF))
    garage.building((10, 10, 10))
    car = garage.arrive(30, 9, "abc-1", phases=3)
    live(garage, lambda hour: 10, 9)
    assert (car.delivered_kwh, car.solar_kwh) == approx((30, 0), abs=0.01)


@pytest.mark.parametrize(("meter", "peak_a"), [("main", 40), (None, 6)])
def test_cars_keep_out_of_the_buildings_peak_if_it_is_billed(meter, peak_a):
    def busy(hour):
        return 40 if 8 <= hour < 11 else 5

    tariff = TARIFF | {"meter": meter, "demand_charge_per_kw": 10}
    keys = european_keys(line_a=100, objective="cost", tariff=tariff)
    garage = Garage(history=with_past(busy), **keys)
    garage.building((40, 40, 40))
    car = garage.arrive(24, 6, "abc-1", phases=3)
    live(garage, busy, 6)
    assert car.delivered_kwh == approx(24, abs=0.01)
    assert month_peak_kw(garage.site, garage.state, "2026-01") == approx(
        peak_a * KW_PER_A, rel=0.01
    )


def test_the_past_is_recorded_only_while_the_meter_is_heard():
    garage = Garage(**european_keys())
    garage.building((10, 10, 10))
    garage.wait(minutes=5)
    garage.building((-5, -5, -5), solar_kw=9)
    garage.wait(hours=2)
    first, second = (record for _, record in garage.controller.journal.load_quarters)
    assert (first.seconds, first.amps, first.solar_kw) == (900, (0, 0, 0), approx(6))
    assert (second.seconds, second.kw) == (300, approx(-5 * KW_PER_A))


def test_the_tariffs_meter_must_feed_every_slot():
    circuits = [{"id": "main", "max_a": 63}, {"id": "shed", "max_a": 16}]
    for name, cause in (("shed", "does not feed slot 'ab-1'"), ("roof", "no circuit 'roof'")):
        with pytest.raises(UserError, match=f"tariff.meter: .*{cause}"):
            make_site(circuits=circuits, tariff=TARIFF | {"meter": name})
