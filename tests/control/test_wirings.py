"""Every wiring, with the currents held against physics that shares no code with the planner."""

import random
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from app.control.estimation import phases
from app.control.events import MeterReading
from app.site.errors import UserError
from tests.garage import Garage, car_amps, currents
from tests.sites import european_keys

PHASES = ["ab", "bc", "ca", "a", "b", "c", "abc", "bca", "cab", "acb", "bac", "cba"]
SLACK = 1 + 1e-6


def european(**keys):
    return Garage(**european_keys(**keys))


def sample(garage, session, count, max_a=32):
    drawn = car_amps(garage.site, session, count, max_a)
    amps = [drawn.get(line, 0) for line in session.phase] if len(session.phase) == 3 else None
    garage.do("record_readings", [MeterReading(session.id, None, amps=amps)])


def random_site(dice):
    main = {"id": "main", "max_a": dice.choice([25, 40, 63]), "use_percent": dice.choice([80, 100])}
    main |= dice.choice([{}, {"max_imbalance_a": 16}, {"primary": {"turns_ratio": 2, "max_a": 25}}])
    slots = []
    for number in range(8):
        phase = dice.choice(PHASES)
        switching = dice.choice(["none", "three_to_one", "any_line"]) if len(phase) == 3 else "none"
        slots.append(
            {"ids": [f"s{number}"], "phase": phase, "circuit": dice.choice(["main", "pod"])}
            | {"max_a": dice.choice([16, 32]), "min_a": 6, "phase_switching": switching}
        )
    circuits = [main, {"id": "pod", "parent": "main", "max_a": 20}]
    return {"voltage": 400, "circuits": circuits, "slots": slots}


def assert_within_limits(garage, cars, *, imbalance=True):
    for spec in garage.site.spec.circuits:
        lines = currents(garage.site, garage.state.sessions.values(), cars, spec.id)
        sizes, usable = [abs(amps) for amps in lines], spec.use_percent / 100 * SLACK
        assert max(sizes) <= spec.max_a * usable
        if spec.max_imbalance_a and imbalance:
            assert max(sizes) - min(sizes) <= spec.max_imbalance_a * SLACK
        if spec.primary:
            most_a = max(abs(lines[k] - lines[k - 1]) for k in range(3)) / spec.primary.turns_ratio
            assert most_a <= spec.primary.max_a * usable


@settings(max_examples=25)
@given(st.integers(0, 2**32 - 1))
def test_no_mix_of_wirings_and_cars_passes_a_limit_or_switches_under_load(seed):
    dice = random.Random(seed)
    garage, cars, last = Garage(**random_site(dice)), {}, {}
    for _ in range(24):
        sessions = garage.state.sessions
        if len(sessions) < 8 and dice.random() < 0.5:
            car = dice.choice([1, 2, 3]), dice.choice([16, 32])
            declared = dice.choice([{}, dict(zip(("phases", "max_a"), car, strict=True))])
            session = garage.arrive(dice.choice([None, 60]), dice.choice([None, 6]), **declared)
            cars[session.id] = car
            garage.do("plug_in", session.id, session.slot)
        elif sessions and dice.random() < 0.15:
            garage.do("end", dice.choice(list(sessions)))
        else:
            garage.wait(minutes=5)
            for session in list(sessions.values()):
                sample(garage, session, *cars[session.id])
        assert_within_limits(garage, cars)
        # Whichever cars stop or take less, no line is over.
        lazy = {key: (count, dice.choice([0, 8, most])) for key, (count, most) in cars.items()}
        assert_within_limits(garage, lazy, imbalance=False)
        for session in sessions.values():
            on, amps = phases.offered_on(session), phases.setpoint_a(garage.site, session)
            assert amps == 0 or amps >= 6
            was_on, was_a = last.get(session.id, (on, 0))
            assert on == was_on or not was_a or session.line_switched_at
            last[session.id] = on, amps


def test_guided_one_phase_cars_get_a_line_each():
    garage = european(line_a=20)
    cars = [garage.arrive(40, 8, phases=1) for _ in range(3)]
    for car in cars:
        garage.do("plug_in", car.id, car.slot)
    assert sorted(car.phase for car in cars) == ["abc", "bca", "cab"]
    assert [phases.setpoint_a(garage.site, car) for car in cars] == approx([20] * 3, abs=0.01)


def test_a_three_phase_car_leaves_the_scarce_rotation_to_one_phase_cars():
    garage = european(per_phase=2)
    garage.arrive(5, 8, "bca-1", phases=3)
    garage.arrive(5, 8, "cab-1", phases=3)
    assert garage.arrive(40, 8, phases=3).phase == "abc"


def test_an_unknown_car_counts_on_all_lines_until_samples_show_its_own():
    garage = european(line_a=20)
    first, second = garage.arrive(60, 4, "abc-1"), garage.arrive(60, 4, "bca-1")
    amps = [phases.setpoint_a(garage.site, car) for car in (first, second)]
    assert min(amps) >= 6
    assert sum(amps) <= 20
    for _ in range(2):
        garage.wait(minutes=2)
        for car in (first, second):
            sample(garage, car, 1)
    assert [phases.setpoint_a(garage.site, car) for car in (first, second)] == approx(
        [20, 20], 1e-3
    )


def test_a_sample_that_contradicts_a_declaration_wins():
    garage = european(line_a=20)
    liar, other = garage.arrive(60, 4, "abc-1", phases=1), garage.arrive(60, 4, "bca-1", phases=1)
    garage.wait(minutes=1)
    sample(garage, liar, 3)
    assert liar.phases_in_use == 3
    assert_within_limits(garage, {liar.id: (3, 32), other.id: (1, 32)})


def test_a_car_offsets_an_imbalance_only_by_what_it_is_known_to_take():
    garage = european(line_a=40, imbalance_a=16)
    car = garage.arrive(90, 8, "abc-1", phases=1, max_a=32)
    assert phases.setpoint_a(garage.site, car) == approx(16, abs=0.01)
    for slot in ("bca-1", "cab-1"):
        garage.arrive(90, 8, slot, phases=1, max_a=10)
    assert phases.setpoint_a(garage.site, car) == approx(26, abs=0.01)


def test_a_car_that_draws_is_switched_only_after_a_time_at_0_a():
    garage = european(line_a=20, switching="any_line")
    cars = [garage.arrive(60, 8, slot) for slot in ("abc-1", "abc-2")]
    seen = {car.id: [] for car in cars}
    for _ in range(30):
        garage.wait(minutes=1)
        for car in cars:
            sample(garage, car, 1)
            seen[car.id].append((phases.offered_on(car)[0], car.setpoint_kw))
    changes = [a for log in seen.values() for a, b in pairwise(log) if a[0] != b[0]]
    assert changes == [("a", 0)]


@pytest.mark.parametrize("keys", [{"strategy": "pxa-paper"}, {"solver": "ecos"}])
def test_the_papers_model_refuses_what_it_cannot_describe(keys):
    site = european().site
    changed = type(site)(site.spec.model_copy(update=keys))
    with pytest.raises(UserError, match="the paper's model, which has no three-phase slots"):
        Garage(changed)
