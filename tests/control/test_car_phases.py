"""A phase is ruled out only by a draw that has lasted."""

import pytest
from pytest import approx

from app.control.estimation import phases
from app.control.events import MeterReading
from app.control.forecasts.expectation import Expectation
from app.control.state import Limit
from app.store.session_records import decode_session, encode_session
from tests.garage import Garage
from tests.sites import european_keys

KWH_PER_AMP_MINUTE = 0.23094 / 60


class Watched:
    """A car on abc, beside a one-phase car that would take all 25 A of line c."""

    def __init__(self, *, counter=True, neighbour=True, **declared):
        self.garage = Garage(**european_keys(line_a=25))
        if neighbour:
            self.garage.arrive(90, 8, "cab-1", phases=1)
        self.session = self.garage.arrive(90, 8, "abc-1", **declared)
        self.kwh, self._counter = 0.0, counter

    @property
    def offer_a(self):
        return phases.setpoint_a(self.garage.site, self.session)

    def draws(self, *amps, minutes=1, counted_a=None):
        """`counted_a` is its mean current on all phases together, where the sample is not."""
        self.garage.wait(minutes=minutes)
        self.kwh += (sum(amps) if counted_a is None else counted_a) * minutes * KWH_PER_AMP_MINUTE
        reading = MeterReading(self.session.id, self.kwh if self._counter else None, amps=amps)
        self.garage.do("record_readings", [reading])
        return self.session.phases_in_use

    def takes(self, most_a, minutes=1):
        return self.draws(min(self.offer_a, most_a), 0, 0, minutes=minutes)

    def limit(self, amps, minutes):
        now, kw = self.garage.state.now, self.garage.site.to_kw(amps)
        self.garage.do("add_limit", Limit("cut", "main", now, now + 60 * minutes, line_kw=kw))


@pytest.mark.parametrize("declared", [None, 3])
@pytest.mark.parametrize("minutes", [0.1, 1, 5])
@pytest.mark.parametrize("amps", [(4.5, 1.9, 0.5), (4.5, 0, 0), (6, 0, 0)])
def test_a_sample_of_a_car_that_is_starting_frees_no_line(amps, minutes, declared):
    car = Watched(phases=declared)
    assert car.draws(*amps, minutes=minutes, counted_a=0) == declared
    assert max(car.garage.amps(cars={car.session.id: (3, 32)})) <= 25.01


def test_a_car_may_take_its_whole_offer_on_one_phase_for_its_first_minute():
    car = Watched()
    assert car.takes(32) is None
    assert car.draws(*[car.offer_a] * 3) == 3


@pytest.mark.parametrize(("minutes", "believed"), [(0.5, None), (1, 1)])
def test_a_minute_suffices_for_the_drivers_usual_car(minutes, believed):
    car = Watched()
    car.session.expectation = Expectation(phases=1)
    assert car.takes(32, minutes) == believed


def test_a_slow_ramp_frees_no_line():
    car = Watched(neighbour=False)
    assert {car.draws(amps, 0, 0, minutes=2) for amps in (4, 5, 6, 7, 8.5, 10, 12)} == {None}


def test_two_starts_with_a_pause_between_are_not_one_lasting_draw():
    car = Watched(neighbour=False)
    car.draws(16, 0, 0, minutes=0.5)
    car.limit(0, 5)
    car.garage.wait(minutes=15)
    assert car.offer_a
    assert car.draws(16, 0, 0, minutes=0.1, counted_a=0) is None


def test_a_sample_is_not_believed_against_the_counter():
    car = Watched(neighbour=False)
    assert car.draws(16, 0, 0, minutes=5, counted_a=48) is None


def test_a_charge_that_tapers_on_one_phase_frees_no_line():
    car = Watched(neighbour=False)
    assert {car.draws(amps, 0, 0, minutes=4) for amps in (9, 8, 7, 6, 5, 4.2, 3)} == {None}


def test_a_low_draw_that_ends_by_itself_is_no_evidence_for_the_next():
    car = Watched(neighbour=False)
    assert [car.draws(5, 0, 0, minutes=5) for _ in range(3)][-1] == 1
    assert [car.draws(0, 0, 0, minutes=5) for _ in range(3)][-1] is None


def test_a_phase_that_was_seen_stays_counted_however_little_it_carried():
    car = Watched()
    car.draws(3, 3, 3)
    assert {car.takes(32, minutes=5) for _ in range(4)} == {3}


def test_a_second_phase_on_a_ramp_does_not_rule_out_the_third():
    car = Watched(phases=1)
    assert car.draws(4.5, 1.9, 0.5) is None
    assert [car.draws(car.offer_a, car.offer_a, 0) for _ in range(3)][-1] == 2


@pytest.mark.parametrize("neighbour", [True, False])
@pytest.mark.parametrize(
    ("most_a", "every", "counter", "within"),
    [(32, 1, True, 2), (16, 5, True, 5), (32, 1, False, 3), (8, 1, True, 12), (5, 5, False, 15)],
)
def test_a_one_phase_car_is_recognised(most_a, every, counter, within, neighbour):
    car = Watched(counter=counter, neighbour=neighbour)
    assert [car.takes(most_a, every) for _ in range(within // every)][-1] == 1
    assert decode_session(encode_session(car.session)) == car.session
    assert phases.per_amp_kw(car.garage.site, car.session) == approx(0.231, abs=1e-3)
