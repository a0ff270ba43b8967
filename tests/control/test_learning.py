"""What past visits teach, and how plans use it."""

import pytest
from pytest import approx

from app.control.forecasts import rest_of_visit
from app.control.forecasts.history import PastVisit, RememberedHistory, past_visit
from tests.garage import FULL_KW, HOUR, Garage
from tests.sites import MONDAY_8AM, european_keys

DAY = 24 * HOUR
WEEKDAYS = [MONDAY_8AM - days * DAY for days in range(3, 43) if -days % 7 < 5]


def habit(driver, hours, kwh, claimed_h=None, claimed_kwh=None, days=25, **more):
    return [
        PastVisit(
            at,
            at + hours * HOUR,
            kwh,
            driver,
            claimed_h and at + claimed_h * HOUR,
            claimed_kwh,
            **more,
        )
        for at in WEEKDAYS[:days]
    ]


def one_line(*visits, **keys):
    """Room for one car at full rate on ab."""
    return Garage(history=RememberedHistory(visits), **{"line_a": 32, "per_phase": 6} | keys)


def expected(garage, session):
    departure, kwh = rest_of_visit.shown(session, garage.state.now)
    return (departure - session.arrival) / HOUR, kwh


def test_a_driver_is_expected_to_do_as_they_did_and_a_stranger_as_most_do():
    garage = one_line(*habit("brief", 2, 5, days=8), *habit(None, 9, 20))
    assert expected(garage, garage.arrive(driver="brief")) == approx((2, 5), abs=0.3)
    assert expected(garage, garage.arrive(driver="new")) == approx((9, 20), rel=0.1)


def test_with_no_history_the_sites_defaults_are_shown():
    garage = one_line()
    assert expected(garage, garage.arrive()) == (6, 15)


def test_the_expectation_sharpens_and_a_guess_cuts_no_car_off():
    garage = one_line(*habit("either", 2, 5, days=12), *habit("either", 9, 20, days=6))
    car = garage.arrive(driver="either", slot="ab-1")
    assert expected(garage, car)[0] < 3
    garage.wait(hours=4)
    assert 7 < expected(garage, car)[0] < 10
    garage.wait(hours=20)
    assert (car.setpoint_kw, car.delivered_kwh) == approx((FULL_KW, 24 * FULL_KW))


def test_a_stated_energy_stays_the_cap():
    garage = one_line(*habit("big", 8, 40, 2, 50))
    car = garage.arrive(6, 8, "ab-1", driver="big")
    garage.wait(hours=3)
    assert (car.delivered_kwh, car.setpoint_kw) == approx((6, 0))


@pytest.mark.parametrize("claims", [{}, {"hours": 9, "kwh": 20}])
def test_who_usually_leaves_early_goes_first_whatever_they_say(claims):
    garage = one_line(*habit("brief", 2, 10, 9, 20), *habit("long", 9, 10, 9, 20))
    long = garage.arrive(slot="ab-1", driver="long", **claims)
    brief = garage.arrive(slot="ab-2", driver="brief", **claims)
    garage.wait(hours=2)
    assert brief.delivered_kwh > 9.9
    assert long.delivered_kwh >= 1


@pytest.mark.parametrize("others_are_reliable", [False, True])
def test_claiming_an_early_departure_every_day_earns_nothing(others_are_reliable):
    def got_kwh(claimed_h):
        past = habit("rival", 4, 20, 4, 20) + habit("player", 9, 20, claimed_h, 20, days=10)
        past += habit(None, 6, 10, 6 if others_are_reliable else 3, 10) * 8
        garage = one_line(*past)
        garage.arrive(20, 4, "ab-1", driver="rival")
        player = garage.arrive(20, claimed_h, "ab-2", driver="player")
        garage.wait(hours=4)
        return player.delivered_kwh

    assert got_kwh(claimed_h=2) <= got_kwh(claimed_h=9) + 0.5


def test_putting_a_departure_off_leaves_the_first_claim_on_record():
    garage = one_line()
    car = garage.arrive(20, 1, "ab-1")
    garage.do("change", car.id, departure=MONDAY_8AM + 8 * HOUR)
    garage.wait(hours=8)
    assert past_visit(garage.site, garage.do("end", car.id)).stated_departure == MONDAY_8AM + HOUR


def test_where_claims_have_proved_true_they_are_simply_believed():
    garage = one_line(*habit(None, 6, 10, 6, 10))
    patient, hurried = garage.arrive(4, 9, "ab-1"), garage.arrive(2 * FULL_KW, 2, "ab-2")
    garage.wait(hours=2)
    assert (patient.expectation, hurried.expectation) == (None, None)
    assert hurried.delivered_kwh == approx(2 * FULL_KW, abs=1.01)  # less the other's first quarter


@pytest.mark.parametrize("keys", [{}, {"min_a": 6}, {"min_a": 16}, {"objective": "cost"}])
def test_every_car_gets_its_first_kwh_within_the_hour(keys):
    garage = one_line(**keys)
    garage.arrive(40, 2, "ab-1")
    garage.wait(minutes=5)
    cars = [garage.arrive(2, 12, f"ab-{n}") for n in (2, 3, 4)] + [garage.arrive(slot="ab-5")]
    garage.wait(hours=1)
    assert min(car.delivered_kwh for car in cars) >= 1


def test_only_a_car_with_a_stated_departure_waits_for_a_price_with_nothing():
    tariff = {"periods": [{"prices": {"00:00": 0.5, "11:00": 0.1}}]}
    garage = one_line(objective="cost", tariff=tariff)
    stated, silent = garage.arrive(5, 8, "ab-1"), garage.arrive(5, None, "bc-1")
    garage.wait(hours=1)
    assert (stated.delivered_kwh, silent.delivered_kwh >= 1) == (0, True)


def test_progress_is_shown_against_what_the_driver_said():
    garage = one_line(*habit("modest", 9, 4, 2, 30))
    progress = garage.progress(garage.arrive(30, 2, "ab-1", driver="modest"))
    assert (progress.planned_kwh, progress.ready_at) == (approx(2 * FULL_KW), None)
    assert progress.shortfall_kwh == approx(30 - 2 * FULL_KW)


def test_a_remembered_car_guides_but_still_counts_on_all_lines():
    past = habit("small", 8, 10, phases=1, max_a=16)
    garage = Garage(history=RememberedHistory(past), **european_keys(line_a=20))
    garage.arrive(50, 8, "abc-1", phases=1)
    garage.arrive(50, 8, "bca-1", phases=1)
    car = garage.arrive(driver="small")
    garage.do("plug_in", car.id, car.slot)
    assert (car.phase, car.phases_in_use, car.expectation.phases) == ("cab", None, 1)
    assert max(garage.amps(cars={car.id: (3, 32)})) <= 20


@pytest.mark.parametrize(("takes_a", "planned_a"), [(16, 16), (32, 32)])
def test_a_car_is_planned_at_its_drivers_usual_rate_until_it_shows_more(takes_a, planned_a):
    past = habit("small", 8, 20, phases=1, max_a=16)
    garage = Garage(history=RememberedHistory(past), **european_keys(line_a=40))
    car = garage.arrive(slot="abc-1", driver="small", phases=1)
    for minutes in range(5, 35, 5):
        garage.wait(minutes=5)
        garage.read(car, takes_a * 400 / 3**0.5 / 1000 * minutes / 60)
    per_amp_kw = 0.4 / 3**0.5
    assert garage.plan_kw(car)[2] / per_amp_kw == approx(planned_a, abs=0.1)
    assert car.setpoint_kw / per_amp_kw == approx(32, abs=0.1)  # nobody else wants the room
