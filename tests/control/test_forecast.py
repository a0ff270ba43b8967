from dataclasses import replace

from pytest import approx

from app.control.forecasts.arrivals import Forecaster
from app.control.forecasts.history import PastVisit, RememberedHistory, SitePast
from app.study.example import example_site
from app.study.replay import replay
from app.study.traffic import generate
from app.study.visits import prepare
from tests.garage import HOUR, Garage
from tests.sites import MONDAY_8AM, make_site

FRIDAY_8AM = MONDAY_8AM - 72 * HOUR


def test_a_weekday_is_expected_to_go_like_the_last_weekdays():
    thursday, sunday = FRIDAY_8AM - 24 * HOUR, MONDAY_8AM - 24 * HOUR
    past = [
        PastVisit(day + HOUR, day + 5 * HOUR, kwh)
        for day, kwh in [(thursday, 5), (FRIDAY_8AM, 7), (sunday, 9)]
    ]
    site_past = SitePast(make_site(), RememberedHistory(past))
    site_past.catch_up(MONDAY_8AM)
    expected = Forecaster(make_site(), site_past).expected(MONDAY_8AM)
    assert expected.need_kwh.tolist() == [5, 7]
    assert (expected.start_h.tolist(), expected.weight.tolist()) == ([1, 1], [0.5, 0.5])


def test_a_small_car_leaves_scarce_places_to_the_large_cars_that_are_expected():
    slots = [
        {"ids": ids, "phase": phase, "circuit": "main", "max_a": 32}
        for phase, ids in [("bc", ["bc-1"]), ("ca", ["ca-1"]), ("ab", ["ab-1", "ab-2", "ab-3"])]
    ]
    large = [PastVisit(FRIDAY_8AM + HOUR, FRIDAY_8AM + 7 * HOUR, 30)] * 4
    results = []
    for history in (None, RememberedHistory(large)):
        garage = Garage(line_a=32, slots=slots, history=history)
        garage.arrive(2, 9, "ab-1")
        small = garage.park(2, 9)
        garage.wait(hours=1)
        cars = [garage.park(30, 6) for _ in range(3)]
        garage.wait(hours=6)
        results.append((small.phase, sum(car.delivered_kwh for car in cars)))
    assert results == [("bc", approx(46.1, abs=0.1)), ("ab", approx(69.2, abs=0.1))]
    assert "expected later" in small.reason


def test_changing_the_future_changes_no_decision():
    site = example_site()
    visits = prepare(generate(site, 2), site)
    cut = site.midnight(visits[0].arrival, 1) + 9 * HOUR
    past = [visit for visit in visits if visit.arrival < cut]
    other_future = [replace(visit, energy_kwh=1.0) for visit in visits[len(past) :: 2]]

    def decisions(future):
        outcome = replay(site, past + future, "pxa")
        power = {at: kwh for at, kwh in outcome.phase_kwh.items() if at + 900 <= cut}
        return [stay.slot for stay in outcome.stays[: len(past)]], power

    slots, power = decisions(visits[len(past) :])
    other_slots, other_power = decisions(other_future)
    assert slots == other_slots
    assert [sum(kwh) for kwh in power.values()] == approx([sum(k) for k in other_power.values()])
