"""Who may do what. The tables are checked against the OpenAPI document, so no route is missed."""

import pytest

from app.api.problems import Problem
from app.api.rates import Buckets, Rates, Throttle
from tests.api.client import at, bearer, ok, refused
from tests.sites import make_site

OPEN = {"GET /healthz", "GET /readyz"}
ABOUT_ONESELF = {"GET /me", "GET /sites", "GET /events"}
FOR_ENTRY = {"GET /suggestions", "GET /slots", "POST /sessions"}
FOR_OWN_TOKEN = {
    "GET /sessions/{id}",
    "GET /sessions/{id}/ledger",
    "PATCH /sessions/{id}",
    "POST /sessions/{id}/plug-in",
    "POST /sessions/{id}/end",
}


def routes(api):
    paths = ok(api.get("/openapi.json"))["paths"]
    return {f"{method.upper()} {path}" for path, methods in paths.items() for method in methods}


def statuses(api, headers, session_id="none"):
    """Each route's answer to a malformed body, which must never come before the key's check."""
    found = {}
    for route in sorted(routes(api) - OPEN):
        method, path = route.format(id=session_id, circuit="main", slot="ab-1").split()
        request = api.build_request(method, path, content="{", headers=headers)
        if not headers:
            del request.headers["Authorization"]
        reply = api.send(request, stream=True)
        reply.close()
        found[route] = reply.status_code
    return found


def let_in(found):
    return {route for route, status in found.items() if status != 403}


def test_everything_is_closed_by_default(api):
    for headers in ({}, bearer("wrong"), bearer("pwk_wrong"), {"Authorization": "Basic abcd"}):
        assert set(statuses(api, headers).values()) == {401}
    reply = api.keyless("GET", "/schedule")
    refused(reply, 401, "Authorization")
    assert reply.headers["www-authenticate"] == "Bearer"
    for path in ("/healthz", "/readyz", "/docs", "/openapi.json"):
        assert api.keyless("GET", path).status_code == 200


def test_each_role_may_do_only_its_own(api):
    mine, theirs = api.arrive(), api.arrive()
    assert let_in(statuses(api, api.new_key("entry"), mine["id"])) == FOR_ENTRY | ABOUT_ONESELF
    assert let_in(statuses(api, api.new_key("charger", charger="ab-1"), mine["id"])) == set()
    with_token = statuses(api, bearer(mine["token"]), mine["id"])
    assert let_in(with_token) == FOR_OWN_TOKEN | ABOUT_ONESELF
    assert with_token["GET /sessions/{id}"] == 200

    prying = statuses(api, bearer(mine["token"]), theirs["id"])
    assert {prying[route] for route in FOR_OWN_TOKEN} == {404}
    assert ok(api.get(f"/sessions/{theirs['id']}"))["state"] == "assigned"


def test_a_key_is_shown_once_and_revoked_on_every_replica(start_api):
    first, second = start_api(), start_api()
    made = ok(first.post("/keys", json={"role": "entry", "name": "North kiosk"}))
    kiosk = bearer(made.pop("key"))
    assert ok(second.get("/keys")) == {"keys": [made]}
    identity = ok(second.get("/me", headers=kiosk))
    assert (identity["role"], identity["name"], identity["now"]) == ("entry", "North kiosk", at(0))

    assert first.delete(f"/keys/{made['id']}").status_code == 204
    refused(second.get("/slots", headers=kiosk), 401)
    refused(first.delete(f"/keys/{made['id']}"), 404, "id")


def test_several_sites_need_naming(two_sites):
    refused(two_sites.get("/schedule"), 422, "site")
    refused(two_sites.get("/schedule?site=west"), 404, "site")
    session = two_sites.arrive("south")
    assert ok(two_sites.post(f"/sessions/{session['id']}/end"))["site"] == "south"


def test_a_bound_key_reaches_nothing_of_another_site(two_sites):
    api, north = two_sites, two_sites.new_key("operator", site="north")
    southern = api.park("ab-1", "south")
    assert ok(api.get("/schedule", headers=north))["site"] == "north"
    assert [site["id"] for site in ok(api.get("/sites", headers=north))["sites"]] == ["north"]
    for path in ("/schedule", "/sessions", "/sessions.csv", "/suggestions", "/events"):
        refused(api.get(path, params={"site": "south"}, headers=north), 403, "site")
    refused(api.get(f"/sessions/{southern['id']}", headers=north), 404)
    refused(api.post(f"/sessions/{southern['id']}/end", headers=north), 404)
    readings = [{"session": southern["id"], "energy_kwh": 1}]
    refused(api.post("/readings", json={"readings": readings}, headers=north), 404)
    refused(api.get("/metrics", headers=north), 403)
    refused(api.post("/clock", json={"to": at(5)}, headers=north), 403)


def test_a_bound_operator_cannot_widen_their_reach_with_keys(two_sites):
    api, north = two_sites, two_sites.new_key("operator", site="north")
    unbound = ok(api.post("/keys", json={"role": "entry"}))
    assert ok(api.post("/keys", json={"role": "operator"}, headers=north))["site"] == "north"
    refused(api.post("/keys", json={"role": "entry", "site": "south"}, headers=north), 403)
    assert {key["site"] for key in ok(api.get("/keys", headers=north))["keys"]} == {"north"}
    refused(api.delete(f"/keys/{unbound['id']}", headers=north), 404)


def test_public_arrivals_are_for_sites_that_allow_them(start_api):
    api = start_api(make_site(id="open", public_arrivals=True), make_site(id="closed"))
    session = ok(api.keyless("POST", "/sessions?site=open"))
    ok(api.get(f"/sessions/{session['id']}", headers=bearer(session["token"])))
    for path in ("/sessions?site=closed", "/sessions?site=unknown", "/sessions"):
        refused(api.keyless("POST", path), 401)
    refused(api.keyless("GET", "/slots?site=open"), 401)
    refused(api.post("/sessions?site=open", headers=bearer("wrong")), 401)
    far_ahead = {"arrival": at(24 * 60)}
    refused(api.keyless("POST", "/sessions?site=open", json=far_ahead), 422, "arrival")
    other_page = {"Sec-Fetch-Site": "cross-site"}
    refused(api.keyless("POST", "/sessions?site=open", headers=other_page), 403)


def test_a_guessable_retry_key_gives_no_stranger_the_token(start_api):
    api = start_api(make_site(public_arrivals=True))

    def arrive(key, address):
        headers = {"Idempotency-Key": key, "X-Forwarded-For": address}
        return ok(api.keyless("POST", "/sessions", headers=headers))["token"]

    assert arrive("1", "192.0.2.1") == arrive("1", "192.0.2.1") != arrive("1", "192.0.2.2")
    random_key = "0b9f6c1e-58d2-4a7e-b3c4-7d1a2f9e6c05"
    assert arrive(random_key, "192.0.2.1") == arrive(random_key, "192.0.2.2")


def test_rates_hold_for_all_but_operators_and_ignore_the_manual_clock(start_api):
    slow = Rates(entry_per_s=1e-4, session_per_s=1e-4, public_per_minute=1e-2)
    api = start_api(make_site(public_arrivals=True), rates=slow)
    kiosk, driver = api.new_key("entry"), bearer(api.arrive()["token"])
    for call in (
        lambda: api.get("/slots", headers=kiosk),
        lambda: api.get("/me", headers=driver),
        lambda: api.keyless("POST", "/sessions"),
    ):
        ok(call())
        assert int(call().headers["retry-after"]) > 60
    api.move_to(48 * 60)
    assert refused(api.get("/slots", headers=kiosk), 429)["code"] == "rate_limited"
    ok(api.get("/slots", headers=api.new_key("entry")))


def test_a_bucket_refills_at_its_rate_up_to_its_burst():
    now = 0.0
    buckets = Buckets(per_s=2, burst=3, clock=lambda: now)
    for wait_s, allowed in ((0, 3), (1, 2), (100, 3)):
        now += wait_s
        for _ in range(allowed):
            buckets.take("kiosk")
        with pytest.raises(Problem):
            buckets.take("kiosk")


def test_public_arrivals_are_counted_by_subscriber_and_by_site():
    throttle = Throttle(Rates(public_per_minute=1e-3, public_site_per_minute=1e-3))
    throttle.count_public_arrival("north", "2001:db8::1")
    with pytest.raises(Problem):
        throttle.count_public_arrival("south", "2001:db8::2")
    with pytest.raises(Problem):
        throttle.count_public_arrival("north", "192.0.2.1")
    throttle.count_public_arrival("south", "192.0.2.2")
