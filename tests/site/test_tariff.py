from datetime import datetime

import pytest

from app.site.errors import UserError
from tests.sites import make_site

SEASONS = [
    {"from": "06-01", "to": "09-30", "days": "weekdays", "prices": {"12:00": 3, "00:00": 1}},
    {"from": "10-01", "to": "05-31", "days": "weekdays", "prices": {"00:00": 2}},
    {"prices": {"00:00": -1, "08:00": 5}},
]


def tariff_of(*periods):
    return make_site(tariff={"periods": list(periods)}).tariff


def at(text):
    return datetime.fromisoformat(text).timestamp()


@pytest.mark.parametrize(
    ("moment", "price"),
    [
        ("2026-06-01T11:59:59-07:00", 1),
        ("2026-06-01T12:00:00-07:00", 3),
        ("2026-09-30T23:59:59-07:00", 3),
        ("2026-10-01T00:00:00-07:00", 2),
        ("2027-01-04T12:00:00-08:00", 2),
        ("2026-06-06T07:00:00-07:00", -1),
    ],
)
def test_the_first_period_that_fits_gives_the_price(moment, price):
    assert tariff_of(*SEASONS).price_at(at(moment)) == price


@pytest.mark.parametrize(
    ("midnight", "hours"), [("03-08T00:00-08:00", 7), ("11-01T00:00-07:00", 9)]
)
def test_prices_follow_local_hours_across_a_clock_change(midnight, hours):
    start = at(f"2026-{midnight}")
    changes = tariff_of(*SEASONS).changes(start, start + 20 * 3600)
    assert changes == [(start, -1), (start + hours * 3600, 5)]


def test_a_leap_day_goes_with_the_day_before():
    tariff = tariff_of(
        {"to": "02-28", "prices": {"00:00": 1}}, {"from": "03-01", "prices": {"00:00": 2}}
    )
    assert tariff.price_at(at("2028-02-29T12:00-08:00")) == 1


@pytest.mark.parametrize(
    ("period", "cause"),
    [
        ({"days": "weekdays", "prices": {"00:00": 1}}, "no period gives a price for weekends"),
        ({"to": "11-30", "prices": {"00:00": 1}}, "on 12-01"),
        ({"prices": {"08:00": 1}}, 'give a price from "00:00"'),
        ({"from": "13-01", "prices": {"00:00": 1}}, "no day of the year"),
    ],
)
def test_a_tariff_with_a_gap_is_refused(period, cause):
    with pytest.raises(UserError, match=cause):
        tariff_of(period)
