"""The world's own arithmetic, against figures that can be worked out by hand."""

import math
from datetime import UTC, datetime

import pytest

from app.simulation import faults
from app.simulation.world.cars import Car
from app.simulation.world.electricity import line_currents
from app.simulation.world.prices import Prices
from app.simulation.world.profiles import Offer, Profile, Profiles

NOON = datetime(2026, 1, 5, 12, tzinfo=UTC).timestamp()  # a Monday


def profile(number, purpose, periods, unit="A", start=None):
    schedule = {
        "chargingRateUnit": unit,
        "chargingSchedulePeriod": [{"startPeriod": s, "limit": x} for s, x in periods.items()],
    }
    return Profile(
        number, 1, purpose, 0, schedule | ({"startSchedule": start} if start else {}), None
    )


def test_currents_between_lines_add_as_vectors():
    on_b = line_currents("ab", [16])["b"] + line_currents("bc", [16])["b"]
    assert abs(on_b) == pytest.approx(16 * math.sqrt(3))


def test_a_rotated_slot_puts_a_cars_first_phase_on_its_first_line():
    currents = line_currents("bca", [10, 6])
    assert {line: round(abs(i), 9) for line, i in currents.items()} == {"b": 10, "c": 6}


def test_a_transactions_profile_outranks_the_default_from_its_start():
    held = Profiles()
    held.set(profile(1, "TxDefaultProfile", {0: 6}))
    held.set(profile(2, "TxProfile", {0: 16, 600: 8}, start="2026-01-05T12:00:00Z"))
    assert held.offer(1, NOON - 60, NOON - 90, 230) == (Offer(6, 3), 60)
    assert held.offer(1, NOON + 100, NOON - 90, 230) == (Offer(16, 3), 500)
    assert held.offer(1, NOON + 600, NOON - 90, 230) == (Offer(8, 3), math.inf)
    assert held.offer(2, NOON, NOON, 230) == (None, math.inf)


def test_a_maximum_in_watts_lowers_any_other_profile():
    held = Profiles()
    held.set(profile(1, "TxProfile", {0: 16}))
    held.set(profile(2, "ChargePointMaxProfile", {0: 6900}, unit="W"))
    assert held.offer(1, NOON, NOON, 230)[0] == Offer(10, 3)


def test_a_car_wakes_ramps_and_tapers():
    car = Car("ann", 10_000, 3, 16, least_a=8, wakes_after_s=100, ramp_s=60, tapers=True)
    assert car.draw(6, 3, 0) == ([], math.inf)
    drawn = [car.draw(32, 3, at_s)[0] for at_s in (0, 100, 130, 160)]
    assert drawn == [[], [5, 0.4, 0.4], [8, 8, 8], [16, 16, 16]]
    assert car.steady_for_wh == 8000
    car.taken_wh = 8000
    assert (car.draw(32, 1, 200)[0], car.steady_for_wh) == ([8], 1500)


def test_a_price_is_that_of_the_file_which_was_then_in_force():
    def file(zone, currency):
        periods = [{"prices": {"00:00": 0.1, "13:30": 0.3}}]
        return {"timezone": zone, "tariff": {"currency": currency, "periods": periods}}

    prices = Prices(NOON)
    prices.put_in_force(file("Europe/Oslo", "NOK"), 0)
    prices.put_in_force(file("UTC", "EUR"), 3700)
    assert prices.between(0, 1700) == {(0.1, "NOK")}
    assert prices.between(1700, 3650) == {(0.1, "NOK"), (0.3, "NOK")}
    assert prices.between(3650, 3750) == {(0.3, "NOK"), (0.1, "EUR")}


def test_barring_a_fault_leaves_the_others_as_they_were():
    drawn = faults.draw(3, faults.FAULTS)
    assert faults.draw(3, set(faults.FAULTS) - {drawn[0]}) == drawn[1:]
