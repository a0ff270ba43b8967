from collections import Counter
from datetime import date, datetime
from itertools import pairwise

from app.study.example import example_site
from app.study.traffic import generate
from app.study.visits import prepare
from tests.sites import make_site

SITE = example_site()
FORTNIGHT = generate(SITE, 14)


def local(visit):
    return datetime.fromtimestamp(visit.arrival, SITE.zone)


def test_a_seed_gives_one_traffic_however_many_days_are_taken():
    two_days = generate(SITE, 2)
    assert two_days == FORTNIGHT[: len(two_days)] != generate(SITE, 2, seed=1)


def test_it_is_a_workplace():
    by_weekday = Counter(local(visit).weekday() for visit in FORTNIGHT)
    assert min(by_weekday[day] for day in range(5)) > 2 * max(by_weekday[5], by_weekday[6]) > 0
    assert Counter(local(visit).hour for visit in FORTNIGHT).most_common(1)[0][0] == 8


def test_drivers_crowd_one_phase_but_never_share_a_slot():
    phases = Counter(SITE.slots[visit.slot].phase for visit in FORTNIGHT)
    assert phases["ab"] > phases["bc"] + phases["ca"]
    by_slot = sorted(FORTNIGHT, key=lambda visit: visit.slot)
    assert all(a.slot != b.slot or a.departure <= b.arrival for a, b in pairwise(by_slot))


def test_most_drivers_state_something_and_ask_for_enough():
    stating = [visit for visit in FORTNIGHT if visit.stated_energy_kwh]
    assert 0.7 < len(stating) / len(FORTNIGHT) < 0.9
    assert all(v.stated_energy_kwh >= v.energy_kwh for v in stating)
    assert all(v.stated_departure > v.arrival for v in stating)


def test_any_site_gets_demand_that_fits_its_stays_across_a_clock_change():
    site = make_site(per_phase=1)
    visits = generate(site, 7, first_day=date(2026, 3, 6))
    assert len(visits) > 7
    assert prepare(visits, site) == visits
