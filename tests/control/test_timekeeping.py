import random

import pytest

from app.control.clock.timekeeping import JITTER_S, Timekeeping

HOUR, DAY, YEAR = 3600, 86_400, 365 * 86_400
START = 1_900_000_000.0


def run(known, seconds):
    return known.after(known.clock + seconds, seconds)


def set_clock(known, by_s, starting=False):
    return known.after(known.clock + by_s, 0, starting=starting)


@pytest.fixture
def new():
    return Timekeeping.first(START, None)


@pytest.fixture
def settled(new):
    return run(new, 2 * DAY)


def test_no_time_is_trusted_until_the_clock_has_agreed_for_a_day(new):
    assert run(new, DAY - 1).trusted is None
    assert run(new, DAY).trusted == START + DAY


@pytest.mark.parametrize("starting", [False, True])
def test_a_leap_is_followed_at_once_and_trusted_after_a_day(settled, starting):
    leapt = run(set_clock(settled, YEAR, starting), HOUR)
    assert (leapt.now, leapt.doubt, leapt.doubt_s) == (leapt.clock, "ahead", YEAR)
    assert leapt.trusted == settled.now + HOUR
    later = run(leapt, DAY)
    assert (later.trusted, later.doubt) == (later.clock, None)


def test_only_the_false_part_of_a_leap_is_taken_back(settled):
    right = set_clock(set_clock(settled, 3 * HOUR, starting=True), -HOUR)
    assert right.now == right.clock
    assert [leap.seconds for leap in right.leaps] == [2 * HOUR]


def test_a_leap_is_taken_back_to_a_clock_that_was_fast_before(settled):
    right = set_clock(set_clock(settled, 10 * YEAR), -10 * YEAR - 300)
    assert (right.now, right.doubt, right.doubt_s) == (settled.now, "behind", 300)
    assert run(right, DAY).doubt is None


def test_a_clock_far_behind_is_never_believed_and_takes_no_true_downtime_back(settled):
    after_downtime = set_clock(settled, 10 * HOUR, starting=True)
    behind = run(set_clock(after_downtime, -2 * YEAR, starting=True), 30 * DAY)
    assert (behind.now, behind.doubt) == (after_downtime.now + 30 * DAY, "behind")
    assert behind.confirmed().now == behind.clock


@pytest.mark.parametrize("behind_s", [300, HOUR, 2 * HOUR])
def test_a_start_with_a_slow_clock_takes_no_true_downtime_back(settled, behind_s):
    after_downtime = run(set_clock(settled, 1.5 * HOUR, starting=True), HOUR)
    slow = set_clock(after_downtime, -behind_s, starting=True)
    assert (slow.now, slow.leaps, slow.doubt) == (
        after_downtime.now,
        after_downtime.leaps,
        "behind",
    )
    assert set_clock(slow, behind_s).leaps == after_downtime.leaps


def test_a_machine_that_is_off_each_night_comes_to_trust_its_clock(new):
    known = new
    for _ in range(30):
        known = set_clock(run(known, 8 * HOUR), 16 * HOUR, starting=True)
    assert known.now - 3 * DAY < known.trusted < known.now


@pytest.mark.parametrize("starting", [False, True])
def test_a_first_clock_that_was_years_ahead_gives_way(starting):
    right = set_clock(Timekeeping.first(START + 10 * YEAR, None), -10 * YEAR, starting)
    assert (right.now, right.doubt) == (START, None)


def test_a_database_with_no_record_takes_any_clock_that_can_be_right():
    def started(clock, booked_until):
        return Timekeeping.first(clock, booked_until).after(clock, 0, starting=True)

    assert started(START, START + 10 * YEAR).now == START
    assert started(1_577_880_000, START).now == START
    assert started(START + 10 * YEAR, START).earliest == START


@pytest.mark.parametrize("seed", range(20))
def test_whatever_the_clock_shows_for_some_hours_no_trusted_time_lies_ahead(settled, seed):
    dice, known, true_now = random.Random(seed), settled, settled.now
    for _ in range(20):
        error_s = dice.choice([0, 600, HOUR, 40 * DAY, 10 * YEAR]) * dice.choice([-1, 1])
        down_s, up_s = dice.choice([0, 0, 5, HOUR, 9 * DAY]), dice.uniform(0, HOUR)
        before, true_now = known, true_now + down_s + up_s
        known = run(known.after(true_now - up_s + error_s, 0, starting=down_s > 0), up_s)
        assert known.earliest <= true_now + 120
        assert -JITTER_S <= known.steady - before.steady - up_s <= HOUR + 1e-3
    assert known.after(true_now, 0).now == pytest.approx(true_now, abs=120, rel=0)
