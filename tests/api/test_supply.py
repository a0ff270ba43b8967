"""Limits, prices, the building's load and slots out of service, and how the operator sees them."""

from urllib.parse import quote

import pytest

from app.control.plans.planner import Planner
from tests.api.client import at, ok, refused
from tests.service.helpers import write
from tests.sites import make_site


def alerts(api):
    return [(alert["kind"], alert["subject"]) for alert in ok(api.get("/status"))["alerts"]]


@pytest.mark.parametrize("cap", [{"max_a": 10}, {"max_kw": 2.08}, {"total_kw": 2.08}], ids=str)
def test_a_limit_is_in_force_at_once_until_it_is_lifted(api, cap):
    api.park("ab-1", energy_kwh=40, duration_hours=10)
    reply = api.post("/limits", json={"circuit": "main", "until": at(60)} | cap)
    limit = reply.json()
    assert reply.status_code == 201
    assert (cap | {"from": at(0), "active": True}).items() <= limit.items()
    assert 2.07 < api.setpoints()["ab-1"] <= 2.08
    assert ok(api.get("/limits"))["limits"] == [limit]
    assert alerts(api) == [("limit_active", limit["id"])]

    assert api.delete(f"/limits/{limit['id']}").status_code == 204
    assert api.setpoints()["ab-1"] == 6.656
    refused(api.delete(f"/limits/{limit['id']}"), 404, "id")


@pytest.mark.parametrize(
    ("cap", "no_effect"),
    [
        ({"max_a": 39}, False),
        ({"max_a": 40}, True),
        ({"max_a": 500}, True),
        ({"max_kw": 8.2}, False),
        ({"max_kw": 8.32}, True),
        ({"total_kw": 14.3}, False),
        ({"total_kw": 14.5}, True),
        ({"max_a": 500, "total_kw": 5}, False),
        ({"max_a": 0, "total_kw": 500}, False),
    ],
    ids=str,
)
def test_a_limit_is_marked_exactly_when_it_lowers_nothing(start_api, cap, no_effect):
    api = start_api(make_site(line_a=40))
    for slot in ("ab-1", "bc-1", "ca-1"):
        api.park(slot, energy_kwh=50, duration_hours=2)
    before_kw = sum(api.setpoints().values())
    limit = ok(api.post("/limits", json={"circuit": "main", "until": at(60)} | cap))
    assert limit["no_effect"] == no_effect
    assert (sum(api.setpoints().values()) > before_kw - 0.05) == no_effect


@pytest.mark.parametrize(("export_percent", "total_kw"), [(0, 36.03), (50, 54.04)])
def test_the_ratings_that_a_limit_must_be_below(start_api, export_percent, total_kw):
    circuit = {"id": "main", "max_a": 100, "other_load": {"export_room_percent": export_percent}}
    [rating] = ok(start_api(make_site(circuits=[circuit])).get("/limits"))["ratings"]
    expected = {"circuit": "main", "max_a": 100, "max_kw": 20.8, "total_kw": total_kw}
    assert rating == pytest.approx(expected, abs=0.01)


def test_an_announced_limit_is_planned_around(api):
    api.park("ab-1")
    limit = {"circuit": "main", "max_a": 0, "total_kw": 1, "from": at(10), "until": at(20)}
    assert not ok(api.post("/limits", json=limit))["active"]
    schedule = ok(api.get("/schedule"))
    assert schedule["sessions"][0]["kw"][:5] == [6.656, 6.656, 0, 0, 6.656]
    assert schedule["lines"][0]["limit_a"][:5] == [100, 100, 0, 0, 100]
    assert schedule["totals"][0]["limit_kw"][:5] == [None, None, 1, 1, None]


def test_posted_prices_set_a_sessions_cost(api):
    prices = {"prices": [{"from": at(0), "until": at(60), "per_kwh": 0.5}]}
    assert ok(api.post("/prices", json=prices)) == ok(api.get("/prices")) == prices
    session = api.park("ab-1")
    api.move_to(30)
    assert ok(api.get(f"/sessions/{session['id']}"))["cost"] == pytest.approx(3.328 * 0.5)


def test_a_meter_that_falls_silent_is_reported_until_it_is_forgotten(api):
    api.park("ab-1", energy_kwh=5)
    ok(api.post("/site-load", json={"circuit": "main", "amps": {"a": 90, "b": 20, "c": 0}}))
    assert api.setpoints()["ab-1"] == pytest.approx(2.08, abs=0.01)
    assert alerts(api) == []

    api.move_to(20)
    assert api.setpoints()["ab-1"] == 0
    assert ("meter_silent", "main") in alerts(api)
    [load] = ok(api.get("/site-load"))["loads"]
    assert (load["amps"], load["reported_at"]) == ({"a": 100, "b": 100, "c": 100}, at(0))

    ok(api.delete("/site-load/main"))
    assert (api.setpoints()["ab-1"], alerts(api)) == (6.656, [])


def test_a_slot_of_any_name_goes_out_of_service_and_back(start_api):
    name = "P2/<b> 7?"
    slots = [{"ids": [name], "phase": "ab", "circuit": "main", "max_a": 32, "zone": "Roof"}]
    api, address = start_api(make_site(slots=slots)), f"/slots/{quote(name, safe='')}"
    slot = ok(api.patch(address, json={"state": "out_of_service"}))
    assert (slot["id"], slot["state"], slot["zone"]) == (name, "out_of_service", "Roof")
    assert ok(api.get("/slots")) == {"site": "test", "places": 0, "slots": [slot]}
    assert alerts(api) == [("slot_out_of_service", name)]
    refused(api.post("/sessions"), 409)

    assert ok(api.patch(address, json={"state": "free"}))["state"] == "free"
    assert api.arrive()["zone"] == "Roof"
    [held] = ok(api.get("/slots"))["slots"]
    assert (held["state"], held["held"]) == ("free", True)
    refused(api.patch("/slots/other", json={"state": "free"}), 404, "id")


def test_the_status_puts_the_least_served_cars_beside_the_total(api):
    api.park("ab-1", energy_kwh=6.656, duration_hours=2)
    short = api.park("bc-1", energy_kwh=4 * 6.656, duration_hours=1)
    api.move_to(15)
    status = ok(api.get("/status"))
    assert [car["served_percent"] for car in status["least_served"]] == [25, 100]
    assert status["total"]["served_percent"] == 40
    assert status["power_kw"] == pytest.approx(status["month_peak_kw"]) == 2 * 6.656
    assert (status["counts"]["charging"], status["counts"]["free"]) == (2, 4)
    assert alerts(api) == [("shortfall", short["id"])]


def test_a_failed_solver_and_a_pinned_slot_are_warned_of(start_api, monkeypatch):
    api = start_api(make_site(line_a=40))
    service = api.app.state.service
    write(service, "test", lambda work: work.controller.pin_slots({"ca-1": 1.0}))
    strategy = type(Planner(service.read("test").site).strategy)
    monkeypatch.setattr(strategy, "schedule", lambda *_: 1 / 0)
    api.park("ab-1", energy_kwh=5)
    api.park("ab-2", energy_kwh=5)
    assert alerts(api) == [("fallback_plan", None), ("slot_pinned", "ca-1")]
    assert ok(api.get("/schedule"))["fallback"]


def test_only_operators_see_a_sites_circuits(api):
    [site] = ok(api.get("/sites"))["sites"]
    assert site["circuits"] == [
        {"id": "main", "parent": None, "max_a": 100, "max_kw": 20.8, "max_imbalance_a": None}
    ]
    assert (site["timezone"], site["defaults"]["stay_hours"]) == ("America/Los_Angeles", 6)
    assert ok(api.get("/sites", headers=api.new_key("entry")))["sites"] == [site | {"circuits": []}]
