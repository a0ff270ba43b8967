"""Cars that take nothing of an offer under their own minimum."""

from dataclasses import dataclass

import pytest
from pytest import approx

from app.control.estimation import minimum
from app.control.events import MeterReading
from app.store.session_records import decode_session, encode_session
from tests.control.habits import Car, Field
from tests.control.test_cars import limit
from tests.garage import FULL_KW, Garage


@dataclass
class Choosy(Car):
    needs_a: float = 8

    def amps(self, offer_a, minute):
        return super().amps(offer_a * (offer_a > self.needs_a - 0.01), minute)


class SampledField(Field):
    """Its readings have the draw as well."""

    def _report(self, moments):
        batch = [
            MeterReading(v.session.id, kwh[-1], draw_kw=60 * (kwh[-1] - kwh[-2]))
            for v, _ in moments
            if (kwh := v.counter.true_kwh)
        ]
        self.garage.do("record_readings", batch)


fields = pytest.mark.parametrize(
    ("kind", "read_every"), [(Field, 1), (Field, 5), (SampledField, 2)]
)


def too_low(visit, since):
    return [a for a in visit.offers_a[since:] if 0 < a < visit.car.needs_a - 0.01]


@fields
@pytest.mark.parametrize(("needs_a", "min_a"), [(8, 6), (12, None), (32, 6)])
def test_trials_step_up_to_any_minimum(needs_a, min_a, kind, read_every):
    field = kind(garage := Garage(line_a=32, min_a=min_a), read_every=read_every)
    limit(garage, 7, 20)
    choosy = field.park("ab-1", 10, 4, Choosy(needs_a=needs_a))
    field.run(14)
    hungry = field.park("ab-2", 60, 12)
    field.run(226)
    assert choosy.car.kwh > 9
    assert hungry.car.kwh > 8
    assert not too_low(choosy, 120)
    assert max(field.line_a) <= 32.01
    assert decode_session(encode_session(choosy.session)) == choosy.session


@fields
def test_a_car_that_stops_on_a_lower_offer_is_not_taken_for_full(kind, read_every):
    field = kind(garage := Garage(line_a=32, min_a=6), read_every=read_every)
    choosy = field.park("ab-1", 14, 5, Choosy(needs_a=10))
    field.run(20)
    limit(garage, 7, 60)
    field.run(30)
    field.park("ab-2", 60, 12)
    field.run(250)
    assert choosy.car.kwh > 13.5


def test_a_car_that_has_shown_its_minimum_is_paused_and_not_given_less():
    field = Field(garage := Garage(line_a=32, min_a=6))
    limit(garage, 7, 20)
    choosy = field.park("ab-1", 30, 6, Choosy())
    field.run(60)
    other = field.park("ab-2", 30, 12)
    limit(garage, 7, 45)
    field.run(45)
    assert set(choosy.offers_a[60:]) == {0}
    assert other.offers_a[-1] == approx(7, abs=0.01)


def test_a_car_that_woke_by_chance_on_a_step_is_not_stranded_under_it():
    field = Field(garage := Garage(line_a=32, min_a=6))
    limit(garage, 10, 30)
    sleeper = field.park("ab-1", 30, 8, Car(asleep=range(31)))
    field.run(40)
    assert sleeper.session.minimum.least_a > 10
    limit(garage, 10, 300)
    field.run(80)
    assert sleeper.offers_a[-1] == approx(10, abs=0.01)


def test_a_car_that_slept_through_its_steps_gets_them_again():
    field = Field(Garage(line_a=32, min_a=6), read_every=5)
    field.park("ab-2", 55, 10)
    choosy = field.park("ab-1", 8, 6, Choosy(asleep=range(70)))
    field.run(360)
    assert choosy.car.kwh > 7.5


@pytest.mark.parametrize("line_a", [20, 32])
def test_a_car_that_never_draws_costs_its_neighbour_little(line_a):
    field = Field(Garage(line_a=line_a, min_a=6), read_every=5)
    field.park("ab-1", 10, 12, Car(full_kwh=0))
    hungry = field.park("ab-2", 79, 12)
    field.run(720)
    assert hungry.car.kwh > 0.85 * 12 * FULL_KW * line_a / 32


@pytest.mark.parametrize(("offer_a", "steps"), [(32, []), (6, [8, 10, 13])])
def test_steps_for_a_car_that_has_drawn_end_early(offer_a, steps):
    known = minimum.when_slowing(minimum.with_draw(minimum.Minimum(), 32), offer_a, 0)
    known, tried = minimum.with_refusal(known, 6, 0), []
    while trial_a := minimum.with_next_trial(known, 0, 32, 32).trial_a:
        tried.append(trial_a)
        known = minimum.with_refusal(known, trial_a, 0)
    assert tried == steps
