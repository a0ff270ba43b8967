import re
from datetime import datetime

import pytest

from app.site.errors import UserError
from app.site.warnings import warnings
from tests.sites import MONDAY_8AM, make_site

MAIN = {"id": "main", "max_a": 100}
SLOT = {"ids": ["s"], "phase": "ab", "circuit": "main", "max_a": 32}


def test_ratings_are_kw_whichever_way_they_were_given():
    site = make_site(slots=[SLOT | {"min_a": 6}, SLOT | {"ids": ["t"], "max_a": None, "max_kw": 3}])
    assert (site.slots["s"].max_kw, site.slots["s"].min_kw) == pytest.approx((6.656, 1.248))
    assert (site.slots["t"].max_kw, site.slots["t"].min_kw) == (3, 0)
    assert site.fastest_kw == pytest.approx(6.656)
    assert site.to_amps(site.circuits["main"].max_kw) == pytest.approx(100)


def test_defaults():
    spec = make_site().spec
    assert (spec.hold_minutes, spec.wrong_phase, spec.public_arrivals) == (10, "accept", False)
    assert (spec.strategy, spec.solver, spec.objective) == ("pxa", "auto", "quick_charge")
    assert (spec.defaults.stay_hours, spec.defaults.energy_kwh) == (6, 15)


def test_a_circuit_may_come_before_its_parent():
    site = make_site(circuits=[MAIN | {"parent": "top"}, {"id": "top", "max_a": 200}])
    assert site.circuits["main"].path == ("main", "top")


def test_a_slot_with_no_charger_entry_is_its_own_charger():
    site = make_site(per_phase=1, chargers=[{"id": "twin", "slots": ["bc-1", "ab-1"]}])
    assert site.chargers == {"twin": ("bc-1", "ab-1"), "ca-1": ("ca-1",)}


def test_steps_count_from_the_epoch():
    site = make_site(step_minutes=7, horizon_hours=1)
    assert (site.step_at(419.9), site.step_at(420), site.horizon_steps) == (0, 1, 9)


@pytest.mark.parametrize(("day", "hours"), [("03-08", 23), ("11-01", 25), ("06-01", 24)])
def test_a_local_day_follows_the_clock_changes(day, hours):
    site = make_site()
    noon = datetime.fromisoformat(f"2026-{day}T12:00-08:00").timestamp()
    assert site.midnight(noon, 1) - site.midnight(noon) == hours * 3600
    assert site.midnight(MONDAY_8AM) == MONDAY_8AM - 8 * 3600


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"timezone": "Mars/Olympus"}, "timezone: 'Mars/Olympus' is no IANA time zone"),
        ({"timezone": "America"}, "is no IANA time zone"),
        ({"voltage": 0}, "voltage: should be greater than or equal to 10"),
        ({"step_minutes": 2.5}, "step_minutes: should be a valid integer"),
        ({"strategy": "annealing"}, "strategy: should be 'pxa'"),
        ({"circuits": [MAIN, MAIN]}, "circuits[1].id: circuit 'main' is listed twice"),
        ({"circuits": [MAIN | {"parent": "x"}]}, "circuits[0].parent: there is no circuit 'x'"),
        ({"circuits": [MAIN | {"parent": "main"}]}, "circuits form a loop: main -> main"),
        (
            {"circuits": [MAIN | {"parent": "b"}, MAIN | {"id": "b", "parent": "main"}]},
            "circuits form a loop: main -> b -> main",
        ),
        ({"circuits": [{"id": "main"}]}, "circuits[0]: give either max_a or max_kw"),
        ({"circuits": [MAIN | {"max_kw": 1}]}, "circuits[0]: give either max_a or max_kw"),
        ({"circuits": [MAIN | {"primary": {"max_a": 1}}]}, "primary.turns_ratio: this key is"),
        ({"circuits": [MAIN | {"other_load": {"worst_a": 1}}]}, "valid key is 'worst_case_a'"),
        ({"slots": []}, "slots: List should have at least 1 item"),
        ({"slots": [SLOT, SLOT]}, "slots[1].ids: duplicate slot 's'"),
        ({"slots": [SLOT | {"circuit": "x"}]}, "slots[0].circuit: there is no circuit 'x'"),
        ({"slots": [SLOT | {"min_a": 33}]}, "is over the maximum"),
        ({"slots": [SLOT | {"min_a": 6, "min_kw": 1}]}, "min_a or min_kw, not both"),
        ({"chargers": [{"id": "c", "slots": ["x"]}]}, "slot 'x' does not exist"),
        ({"chargers": [{"id": "c", "slots": ["ab-1", "ab-1"]}]}, "already has a charger"),
        ({"chargers": [{"id": "ab-2", "slots": ["ab-1"]}]}, "also the id of a slot"),
    ],
)
def test_an_impossible_site_is_refused(keys, message):
    with pytest.raises(UserError, match=re.escape(message)):
        make_site(**keys)


def test_a_dc_charger_is_said_not_to_be_supported():
    slot = {"ids": ["fast"], "phase": "abc", "circuit": "main", "max_kw": 150, "min_a": 6}
    [warning] = warnings(make_site(voltage=400, line_a=400, slots=[slot]))
    assert "DC chargers are not supported" in warning.cause
    with pytest.raises(UserError, match="DC chargers are not supported"):
        make_site(slots=[slot | {"phase": "DC"}])


def test_a_day_of_the_year_with_a_huge_month_is_refused():
    with pytest.raises(UserError, match="no day of the year"):
        make_site(tariff={"periods": [{"from": f"{10**30}-01", "prices": {"00:00": 1}}]})
