"""Bad input is refused by field and cause, and changes nothing."""

import json
import socket

from app.api import limits
from tests.api.client import at, ok, refused
from tests.postgres import OPERATOR_KEY

BAD_ARRIVALS = [
    ('{"energy_kwh": -1}', "energy_kwh", "greater than or equal to 0"),
    ('{"energy_kwh": 1e9}', "energy_kwh", "less than or equal to 1000"),
    ('{"energy_kwh": NaN}', "energy_kwh", "finite"),
    ('{"energy_kwh": -Infinity}', "energy_kwh", "finite"),
    ('{"energy_kwh": 1e999}', "energy_kwh", "finite"),
    ('{"energy_kwh": ' + "9" * 9000 + "}", "energy_kwh", "finite"),
    ('{"energy_kwh": true}', "energy_kwh", "must be a number"),
    ('{"energy_kwh": "12"}', "energy_kwh", "must be a number"),
    ('{"energy": 12}', "energy", "not a field"),
    ('{"departure": "2026-01-05T07:00:00-08:00"}', "departure", "past"),
    ('{"departure": "2026-01-05T18:00:00"}', "departure", "no UTC offset"),
    ('{"departure": "2026-01-06"}', "departure", "RFC 3339"),
    ('{"departure": 1767700000}', "departure", "RFC 3339"),
    ('{"departure": "2026-02-30T10:00:00Z"}', "departure", "day"),
    ('{"departure": "2026-01-06T10:00:00+99:00"}', "departure", "offset"),
    ('{"departure": "9999-12-31T23:59:59-23:00"}', "departure", "year"),
    ('{"arrival": "0001-01-01T00:00:00+23:00"}', "arrival", "year"),
    ('{"departure": "2027-01-05T10:00:00Z"}', "departure", "at most"),
    ('{"departure": "2026-01-06T10:00:00Z", "duration_hours": 2}', "duration_hours", "not both"),
    ('{"duration_hours": 0}', "duration_hours", "greater than 0"),
    ('{"max_kw": 0}', "max_kw", "0.1"),
    ('{"slot": "nowhere"}', "slot", "no slot"),
    ('{"slot": "a\\u0000b"}', "slot", "control"),
    ('{"slot": "\\ud800"}', "slot", "Unicode"),
    ('{"\\ud800": 1}', "body", "Unicode"),
    ('{"energy_kwh": ', "body", "not valid JSON"),
    (b'{"slot": "\xff"}', "body", "not valid JSON"),
    ("energy_kwh=12", "body", "not valid JSON"),
    ("[]", "body", "JSON object"),
    ('{"slot": ' + "[" * 20 + "]" * 20 + "}", "body", "nested"),
    ("[" * 200_000, "body", "nested"),
    (json.dumps(dict.fromkeys(map(str, range(5000)))), "body", "members"),
]
LIMIT = {"circuit": "main", "until": at(60)}
PRICE = {"from": at(0), "until": at(60), "per_kwh": 1}
BAD_WRITES = [
    ("/limits", LIMIT, "max_a"),
    ("/limits", LIMIT | {"max_a": 10, "max_kw": 2}, "max_kw"),
    ("/limits", LIMIT | {"max_a": -1}, "max_a"),
    ("/limits", LIMIT | {"max_a": 10, "circuit": "other"}, "circuit"),
    ("/limits", LIMIT | {"max_a": 10, "from": at(90)}, "until"),
    ("/limits", LIMIT | {"max_a": 10, "start": at(30)}, "start"),
    ("/limits", {"circuit": "main", "max_a": 10}, "until"),
    ("/prices", {"prices": [PRICE, PRICE | {"until": at(0)}]}, "prices.1.until"),
    ("/prices", {"prices": [PRICE | {"from": "soon"}]}, "prices.0.from"),
    ("/prices", {"prices": [PRICE] * (limits.MAX_LIST_ITEMS + 1)}, "prices"),
    ("/site-load", {"circuit": "main", "amps": {"a": 1, "b": 1}}, "amps.c"),
    ("/site-load", {"circuit": "main", "amps": [1, 1, 1]}, "amps"),
    ("/keys", {"role": "admin"}, "role"),
    ("/keys", {"role": "charger"}, "charger"),
    ("/keys", {"role": "entry", "site": "other"}, "site"),
    ("/keys", {"role": "entry", "name": "x" * 101}, "name"),
    ("/clock", {"to": at(-1)}, "to"),
]
BAD_QUERIES = [
    ("/suggestions?energy_kwh=nan", "energy_kwh"),
    ("/suggestions?energy=12", "energy"),
    ("/suggestions?departure=2026-01-05T18:00:00", "departure"),
    ("/sessions?state=parked", "state.0"),
    ("/sessions?limit=1001", "limit"),
    ("/sessions?cursor=nonsense", "cursor"),
    ("/sessions?cursor=%C3%A9", "cursor"),
    ("/sessions?slot=%00", "slot"),
    ("/power?hours=0", "hours"),
]


def test_bad_input_is_named_and_changes_nothing(api, subtests):
    def everything():
        paths = ("/schedule", "/sessions", "/limits", "/prices", "/site-load", "/keys", "/clock")
        return [ok(api.get(path)) for path in paths]

    api.park("ab-1")
    before = everything()
    for body, field, cause in BAD_ARRIVALS:
        with subtests.test(ascii(body[:60])):
            reply = api.post(
                "/sessions", content=body, headers={"Content-Type": "application/json"}
            )
            assert cause in refused(reply, 422, field)["cause"]
    for path, body, field in BAD_WRITES:
        with subtests.test(f"{path} {field}"):
            refused(api.post(path, json=body), 422, field)
    for path, field in BAD_QUERIES:
        with subtests.test(path):
            refused(api.get(path), 422, field)
    assert everything() == before


def test_every_fault_of_a_body_is_listed(api):
    problem = refused(api.post("/sessions", json={"energy_kwh": -1, "colour": "red"}), 422)
    assert [error["field"] for error in problem["errors"]] == ["energy_kwh", "colour"]


def test_unknown_paths_and_methods_are_problems_too(api):
    refused(api.get("/nothing"), 404, "path")
    refused(api.get("/docs/__init__.py"), 404, "path")
    reply = api.put("/sessions")
    refused(reply, 405, "method")
    assert reply.headers["allow"] == "GET, POST"


def test_the_longest_list_fits_the_body(api):
    reading = {"session": api.park("ab-1")["id"], "energy_kwh": 0.123456789, "at": at(0)}
    body = json.dumps({"readings": [reading] * limits.MAX_LIST_ITEMS}, indent=4)
    assert ok(api.post("/readings", content=body))["accepted"] == limits.MAX_LIST_ITEMS


def test_requests_that_are_too_large_are_refused(api):
    padding = b" " * limits.MAX_BODY_BYTES
    refused(api.post("/sessions", content=b"{}" + padding), 413, "body")
    refused(api.post("/sessions", content=iter([b"{}", padding])), 413, "body")
    refused(api.get("/slots", params={"site": "x" * limits.MAX_HEAD_BYTES}), 414)
    refused(api.get("/slots", headers={"X-Padding": "x" * limits.MAX_HEAD_BYTES}), 431)
    assert ok(api.get("/sessions"))["sessions"] == []


def test_a_body_is_not_waited_for_when_it_is_too_large_or_stalls(api, monkeypatch):
    def status_line(length):
        head = f"POST /sessions HTTP/1.1\r\nHost: test\r\nContent-Length: {length}\r\n"
        with socket.create_connection((api.base_url.host, api.base_url.port), 60) as connection:
            connection.sendall(f"{head}Authorization: Bearer {OPERATOR_KEY}\r\n\r\n{{".encode())
            return connection.recv(12)

    assert status_line(10**10) == b"HTTP/1.1 413"
    monkeypatch.setattr(limits, "MAX_BODY_WAIT_S", 0.05)
    assert status_line(2) == b"HTTP/1.1 408"
