"""A write on a few sessions gives what the whole controller would, or else asks for it."""

import random

import pytest
from pytest import approx

from app.control.controller import Controller
from app.control.events import Arrival, MeterReading
from app.control.explain import views
from app.control.ledger import site_totals
from app.control.partial import NeedsWholeSite, PartialController
from app.control.state import PriceSpan
from tests.garage import FULL_KW, HOUR, Garage


def charging(**keys):
    """Three cars whose meters have shown their rate, just after a step's start."""
    garage = Garage(**{"line_a": 150} | keys)
    cars = [garage.arrive(30, 8, slot) for slot in ("ab-1", "bc-1", "ca-1")]
    for _ in range(3):
        garage.wait(minutes=garage.site.spec.step_minutes)
        for car in cars:
            garage.read(car, car.delivered_kwh)
    return garage, cars


def partial(garage, state, now):
    wake_at = Controller(garage.planner, state).next_wakeup()
    controller = PartialController(garage.planner, state, wake_at)
    controller.follow_clock(now)
    return controller


def read(garage, state, now, reading):
    controller = partial(garage, state, now)
    controller.record_readings([reading])
    controller.settle()
    return controller


@pytest.mark.parametrize("step_minutes", [5, 20])
def test_the_books_come_out_the_same_whoever_was_booked_when(step_minutes):
    garage, cars = charging(step_minutes=step_minutes)
    dice, start = random.Random(1), garage.state.now
    garage.do("set_prices", [PriceSpan(start, start + 100, 0.5), PriceSpan(start + 100, 2e9, 0.1)])
    state, whole = garage.state.copy(), garage.controller
    for now in sorted(start + dice.uniform(1, 60 * step_minutes - 1) for _ in range(12)):
        whole.follow_clock(now)
        car, before = dice.choice(cars[:2]), state.copy()
        reading = MeterReading(car.id, car.delivered_kwh - dice.uniform(0, 0.001))
        garage.do("record_readings", [reading])
        was, state = state, read(garage, state, now, reading).whole_state()

        assert was == before
        assert [key for key in was.sessions if state.sessions[key] is not was.sessions[key]] == [
            car.id
        ]
        for one in cars:
            shown = views.progress(garage.site, state, state.sessions[one.id])
            expected = garage.progress(one)
            assert (shown.delivered_kwh, shown.ready_at) == approx(
                (expected.delivered_kwh, expected.ready_at), abs=1e-6
            )
        unbooked_kwh = sum(kwh for *_, kwh in site_totals.unbooked_kwh(state))
        assert sum(state.quarter_kwh.values()) + unbooked_kwh == approx(
            sum(garage.state.quarter_kwh.values())
        )

    later = Controller(garage.planner, state.copy())
    for controller in (whole, later):
        controller.follow_clock(start + 60 * step_minutes)
    assert later.state.quarter_kwh == approx(garage.state.quarter_kwh)
    assert (later.state.unbooked_since, later.state.booked_at) == (None, {})
    for car in cars:
        twin = later.state.sessions[car.id]
        assert (twin.delivered_kwh, twin.cost) == approx((car.delivered_kwh, car.cost))


def test_a_clock_that_goes_back_loses_no_unbooked_energy():
    garage, cars = charging()
    start, first = garage.state.now, cars[0]
    reading = MeterReading(first.id, first.delivered_kwh + FULL_KW * 100 / HOUR)
    state = read(garage, garage.state, start + 100, reading).whole_state().copy()
    Controller(garage.planner, state).follow_clock(start + 90)
    assert [s.delivered_kwh for s in state.sessions.values()] == approx([reading.energy_kwh] * 3)


def test_what_bears_on_other_cars_needs_the_whole_site():
    garage, (car, *_) = charging()
    state, now = garage.state, garage.state.now + 120
    kwh = car.delivered_kwh + FULL_KW * 120 / HOUR
    read(garage, state, now, MeterReading(car.id, kwh, draw_kw=FULL_KW))
    for too_much in (
        lambda: read(garage, state, now, MeterReading(car.id, kwh, draw_kw=1.5 * FULL_KW)),
        lambda: read(garage, state, now, MeterReading(car.id, kwh - 0.2)),
        lambda: partial(garage, state, garage.controller.next_wakeup()),
        lambda: partial(garage, state, now).arrive("new", Arrival(5, slot="ab-2")),
        lambda: partial(garage, state, now).arrive("new", Arrival(5)),
    ):
        with pytest.raises(NeedsWholeSite):
            too_much()


def test_a_building_that_exports_needs_the_whole_site_to_share_out_the_sun():
    garage, _ = charging()
    garage.building((-20, -20, -20))
    with pytest.raises(NeedsWholeSite):
        partial(garage, garage.state, garage.state.now + 1)
