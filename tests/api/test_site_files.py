"""Making and changing sites through the API."""

from contextlib import ExitStack, closing

import pytest
import yaml

from app.service import served_sites
from app.service.clock import ManualClock
from app.service.service import Service
from app.site.load import parse_site
from app.store import site_versions
from app.webhooks import store_events
from tests.api.client import at, ok, refused, served
from tests.outages import lose_notifications
from tests.postgres import OPERATOR_KEY, sql
from tests.sites import MONDAY_8AM, make_site

SLOTS = {"ids": {"from": "P01", "to": "P04"}, "phase": "L1", "circuit": "main", "max_a": 32}
YARD = {
    "timezone": "Europe/Berlin",
    "voltage": 400,
    "circuits": [{"id": "main", "max_a": 32}],
    "slots": [SLOTS],
}


def fused(max_a, **circuit):
    return YARD | {"circuits": [{"id": "main", "max_a": max_a} | circuit]}


def amps(api):
    return [round(row["setpoint_a"], 1) for row in ok(api.get("/schedule"))["sessions"]]


@pytest.fixture
def start_bare(database_url):
    """Starts replicas that were given no site file."""
    with ExitStack() as stack:

        def start():
            clock = ManualClock(MONDAY_8AM)
            service = Service(database_url, [], clock, store_events, operator_key=OPERATOR_KEY)
            return stack.enter_context(served(stack.enter_context(closing(service))))

        yield start


@pytest.fixture
def yard(start_bare):
    api = start_bare()
    assert api.put("/sites/yard", json=YARD).status_code == 201
    return api


def test_with_no_site_the_routes_say_how_to_make_one(start_bare):
    api = start_bare()
    assert ok(api.get("/sites")) == {"sites": []}
    assert "/setup" in refused(api.get("/schedule"), 404, "site")["cause"]
    refused(api.keyless("POST", "/sessions"), 401)
    assert api.get("/metrics").status_code == 200


def test_every_replica_has_a_new_site_and_its_changes_at_once(start_bare, start_api, monkeypatch):
    lose_notifications(monkeypatch)
    monkeypatch.setattr(served_sites, "_LOOK_EVERY_S", 3600)
    here, there, listing, by_session = start_bare(), start_bare(), start_bare(), start_api()
    with_file = start_api()

    made = ok(here.put("/sites/yard", json=YARD))
    assert (made["created"], made["slots_added"]) == (True, ["P01", "P02", "P03", "P04"])
    car = there.park("P01")
    assert [site["id"] for site in ok(listing.get("/sites"))["sites"]] == ["yard"]
    assert ok(by_session.get(f"/sessions/{car['id']}"))["site"] == "yard"
    assert len(ok(with_file.get("/slots", params={"site": "yard"}))["slots"]) == 4

    ok(here.put("/sites/yard", json=fused(10)))
    assert amps(there) == amps(start_bare()) == [10]


def test_a_preview_tells_what_the_change_then_does_and_stores_nothing(yard, database_url):
    parked = yard.park("P01", energy_kwh=40)
    coming = yard.arrive(energy_kwh=5, duration_hours=8)
    yard.move_to(2)
    new = fused(10) | {"slots": [SLOTS | {"ids": ["P01"], "phase": "L2"}]}
    before = sql(database_url, "SELECT * FROM sites")

    preview = ok(yard.post("/sites/yard/preview", json=new))

    assert sql(database_url, "SELECT * FROM sites") == before
    assert (preview["changed_keys"], preview["slots_rewired"]) == (["circuits", "slots"], ["P01"])
    assert preview["slots_removed"] == preview["chargers_removed"] == ["P02", "P03", "P04"]
    cars = {car["session"]: car for car in preview["cars"]}
    assert cars[coming["id"]]["new_slot"] is None
    assert cars[parked["id"]]["planned_kwh"] == pytest.approx(40, abs=0.01)
    assert cars[parked["id"]]["new_setpoint_kw"] == pytest.approx(2.309, abs=0.01)

    assert ok(yard.put("/sites/yard", json=new)) == preview
    session = ok(yard.get(f"/sessions/{parked['id']}"))
    assert session["planned_kwh"] == pytest.approx(cars[parked["id"]]["new_planned_kwh"])
    assert session["delivered_kwh"] == pytest.approx(7.39 * 2 / 60, abs=0.01)
    assert ok(yard.get(f"/sessions/{coming['id']}"))["state"] == "expired"


@pytest.mark.parametrize(("method", "path"), [("PUT", ""), ("POST", "/preview")])
def test_a_change_that_strands_a_car_or_a_limit_is_refused(yard, method, path):
    car = yard.park("P04")
    ok(yard.post("/limits", json={"circuit": "main", "max_a": 6, "until": at(60)}))
    fewer = YARD | {"slots": [SLOTS | {"ids": ["P01"]}]}
    renamed = fused(32, id="feeder") | {"slots": [SLOTS | {"circuit": "feeder"}]}

    problem = refused(yard.request(method, f"/sites/yard{path}", json=fewer), 409, "slots")
    assert f"end session {car['id']} first" in problem["cause"]
    refused(yard.request(method, f"/sites/yard{path}", json=renamed), 409, "circuits")
    assert ok(yard.get("/sites/yard"))["version"] == 1


def test_an_earlier_version_is_put_back(yard, monkeypatch):
    monkeypatch.setattr(site_versions, "KEPT", 3)
    yard.park("P01")
    for max_a in (20, 20, 10):
        ok(yard.put("/sites/yard", json=fused(max_a)))
    versions = ok(yard.get("/sites/yard/versions"))["versions"]
    assert [(v["version"], v["saved_by"]) for v in versions] == [
        (number, "PHASEWISE_OPERATOR_KEY") for number in (3, 2, 1)
    ]

    second = yard.get("/sites/yard/file", params={"version": 2}).text
    assert ok(yard.put("/sites/yard", content=second))["version"] == 4

    assert amps(yard) == [20]
    refused(yard.get("/sites/yard", params={"version": 1}), 404, "version")


def test_nobody_overwrites_what_they_have_not_seen(yard):
    seen = {"If-Match": yard.get("/sites/yard").headers["ETag"]}
    ok(yard.put("/sites/yard", json=fused(20), headers=seen))

    refused(yard.put("/sites/yard", json=fused(63), headers=seen), 412, "If-Match")
    refused(yard.put("/sites/yard", json=fused(63), headers={"If-None-Match": "*"}), 412, "id")
    refused(yard.put("/sites/yard", json=YARD, headers={"If-Match": "soon"}), 422, "If-Match")
    assert ok(yard.get("/sites/yard"))["file"]["circuits"][0]["max_a"] == 20


def test_a_files_site_is_read_only_until_it_is_taken_over(start_api, start_bare):
    with_file, bare = start_api(make_site(line_a=50)), start_bare()
    download = with_file.get("/sites/test/file")
    assert parse_site(download.text).spec == make_site(line_a=50).spec
    assert ok(with_file.get("/sites/test"))["owner"] == "file"
    assert ok(bare.get("/sites")) == {"sites": []}

    refused(with_file.put("/sites/test?take_over=true", content=download.text), 409, "id")
    refused(bare.put("/sites/test", content=download.text), 409, "id")
    ok(bare.put("/sites/test?take_over=true", content=download.text))
    assert ok(bare.get("/sites/test"))["owner"] == "api"
    bare.park("ab-1")

    start_api(make_site(line_a=10))
    file = ok(bare.get("/sites/test"))
    assert (file["owner"], file["version"], amps(bare)) == ("file", 2, [10])


def test_only_an_operator_of_all_sites_sets_an_address(yard):
    own = yard.new_key("operator", site="yard")
    back_end = {"url": "ws://127.0.0.1:9/ocpp"}  # no charger connects, so neither does the service
    meter = {"kind": "sdm630", "host": "127.0.0.1"}
    for place, site in {
        "upstream.url": YARD | {"upstream": back_end},
        "chargers[0].upstream.url": YARD
        | {"chargers": [{"id": "c", "slots": ["P01"], "upstream": back_end}]},
        "circuits[0].meter.host": fused(32, meter=meter),
        "passwordless_networks": YARD | {"passwordless_networks": ["127.0.0.0/8"]},
    }.items():
        refused(yard.post("/sites/yard/preview", json=site, headers=own), 403, place)

    ok(yard.put("/sites/yard", json=YARD | {"upstream": back_end}))
    patient = back_end | {"answer_within_seconds": 9}
    ok(yard.put("/sites/yard", json=fused(20) | {"upstream": patient}, headers=own))
    with_secret = YARD | {"upstream": back_end | {"password_env": "PHASEWISE_SECRET_OTHERS"}}
    refused(yard.put("/sites/yard", json=with_secret, headers=own), 403, "upstream.url")
    refused(yard.put("/sites/other", json=YARD, headers=own), 403, "site")
    refused(yard.get("/sites/other/file", headers=own), 403, "site")
    refused(yard.put("/sites/yard", json=YARD, headers=yard.new_key("entry")), 403)


def test_every_fault_is_given_with_its_place(yard):
    wrong = fused(-1) | {"timezone": "Mars", "slots": [SLOTS | {"phase": "L1L1L2"}]}
    places = ["timezone", "circuits[0].max_a", "slots[0].phase"]

    for options in ({"json": wrong}, {"content": yaml.safe_dump(wrong)}):
        errors = refused(yard.put("/sites/yard", **options), 422)["errors"]
        assert [error["field"] for error in errors] == places
    assert errors[1]["cause"] == "should be greater than 0, not '-1' (line 3)"


@pytest.mark.parametrize(
    ("body", "field"),
    [
        ({"json": YARD | {"id": "other"}}, "id"),
        ({"json": YARD | {"slots": [SLOTS | {"circuit": "none"}]}}, "slots[0].circuit"),
        ({"json": fused(32, max_imbalance_a=20) | {"strategy": "pxa-paper"}}, "strategy"),
        ({"json": [YARD]}, "body"),
        ({"content": b""}, "body"),
        ({"content": b"\x00\x01\x02"}, "body"),
        *(
            ({"content": text, "headers": {"Content-Type": "application/json"}}, "body")
            for text in ('{"id": ', '{"a": 1, "a": 2}', r'{"name": "\ud800"}', '{"a":' * 9999)
        ),
    ],
)
def test_a_bad_body_changes_nothing(yard, body, field):
    refused(yard.put("/sites/yard", **body), 422, field)
    assert ok(yard.get("/sites/yard"))["version"] == 1


def test_an_id_that_looks_like_a_run_is_warned_of(yard):
    saved = ok(yard.put("/sites/yard", json=YARD | {"slots": [SLOTS | {"ids": ["A1-A10"]}]}))
    assert [warning["field"] for warning in saved["warnings"]] == ["slots[0].ids"]


def test_a_site_that_this_release_cannot_read_keeps_no_other_from_being_served(
    yard, start_bare, database_url
):
    ok(yard.put("/sites/newer", json=YARD))
    sql(database_url, """UPDATE sites SET spec = '{"of_tomorrow": 1}' WHERE id = 'newer'""")
    assert [site["id"] for site in ok(start_bare().get("/sites"))["sites"]] == ["yard"]


def test_a_sites_file_is_text_for_a_client_that_asks(api):
    usual, text = (api.get("/sites/test/file", headers={"Accept": x}) for x in ("*/*", "text/yaml"))
    assert usual.headers["content-type"] == "application/yaml"
    assert (text.headers["content-type"], text.text) == ("text/yaml; charset=utf-8", usual.text)
