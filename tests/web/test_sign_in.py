"""Cookies, headers and files, with no browser."""

from http.cookies import SimpleCookie

import httpx
import pytest

from tests.api.client import ok, refused
from tests.postgres import OPERATOR_KEY


def call(http, method, path, page=None, cookie=None, headers=(), **options):
    sent = {"X-Phasewise-Page": page, "Cookie": cookie, **dict(headers)}
    sent = {name: value for name, value in sent.items() if value}
    return httpx.request(method, http.base_url.join(path), headers=sent, trust_env=False, **options)


def sign_in(http, page, key, **options):
    return call(http, "POST", "/sign-in", page, json={"key": key}, **options)


def cookie_of(reply):
    assert reply.is_success, reply.text
    return reply.headers["set-cookie"].partition(";")[0]


@pytest.mark.parametrize("scheme", ["http", "https"])
def test_the_cookie_is_guarded(open_garage, scheme):
    http, proxy = open_garage(), {"X-Forwarded-Proto": scheme}
    reply = sign_in(http, "operator", OPERATOR_KEY, headers=proxy)
    ((name, cookie),) = SimpleCookie(reply.headers["set-cookie"]).items()
    assert (cookie["httponly"], cookie["samesite"]) == (True, "strict")
    assert bool(cookie["secure"]) == name.startswith("__Host-") == (scheme == "https")
    ok(call(http, "GET", "/keys", "operator", cookie_of(reply), proxy))


def test_a_cookie_works_on_any_replica_until_its_key_is_revoked(open_garage):
    first, second = open_garage(), open_garage()
    made = ok(first.post("/keys", json={"role": "operator"}))
    cookie = cookie_of(sign_in(first, "operator", made["key"]))
    assert ok(call(second, "GET", "/sign-in", "operator", cookie))["role"] == "operator"
    ok(first.delete(f"/keys/{made['id']}"))
    refused(call(second, "GET", "/keys", "operator", cookie), 401)
    reply = call(second, "GET", "/sign-in", "operator", cookie)
    assert ok(reply)["role"] is None
    assert "Max-Age=0" in reply.headers["set-cookie"]


def test_each_page_takes_its_own_role_only(open_garage):
    http = open_garage()
    keys = {
        "operator": OPERATOR_KEY,
        "kiosk": ok(http.post("/keys", json={"role": "entry"}))["key"],
        "driver": http.arrive()["token"],
        "none": ok(http.post("/keys", json={"role": "charger", "charger": "ab-1"}))["key"],
    }
    for page in ("operator", "kiosk", "driver"):
        for owner, key in keys.items():
            reply = sign_in(http, page, key)
            assert reply.status_code == (204 if owner == page else 403)
            assert ("set-cookie" in reply.headers) == (owner == page)
        refused(sign_in(http, page, "nonsense"), 401, "key")


def test_the_cookie_alone_does_nothing(open_garage):
    http = open_garage()
    cookie = cookie_of(sign_in(http, "operator", OPERATOR_KEY))

    def make_key(page, site="same-origin"):
        headers = {"Sec-Fetch-Site": site}
        return call(http, "POST", "/keys", page, cookie, headers, json={"role": "entry"})

    refused(make_key(None), 401)
    refused(make_key("kiosk"), 401)
    refused(make_key("admin"), 403)
    refused(make_key("operator", "same-site"), 403)
    refused(make_key("operator", "cross-site"), 403)
    refused(sign_in(http, None, OPERATOR_KEY), 403)
    refused(call(http, "DELETE", "/sign-in", None, cookie), 403)
    assert ok(http.get("/keys"))["keys"] == []
    ok(make_key("operator"))


def test_pages_have_a_strict_policy(open_garage):
    http = open_garage()
    for path in ("/", "/kiosk", "/driver"):
        headers = call(http, "GET", path).raise_for_status().headers
        policy = headers["content-security-policy"]
        assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy
        assert "unsafe" not in policy and "*" not in policy
        assert headers["referrer-policy"] == "no-referrer"


def test_plotly_is_packed_and_revalidated(open_garage):
    http, path = open_garage(), "/static/plotly.min.js"
    packed = call(http, "GET", path)
    plain = call(http, "GET", path, headers={"Accept-Encoding": "identity"})
    assert packed.content == plain.content and b"plotly.js" in plain.content[:100]
    assert packed.num_bytes_downloaded < plain.num_bytes_downloaded / 2
    again = call(http, "GET", path, headers={"If-None-Match": packed.headers["etag"]})
    assert again.status_code == 304


def test_a_qr_code_needs_a_key_and_a_web_link(open_garage):
    http = open_garage()
    refused(call(http, "POST", "/qr", json={"link": "https://garage.example/driver"}), 401)
    refused(http.post("/qr", json={"link": "javascript:1"}), 422, "link")
    refused(http.post("/qr", json={"link": "https://" + "x" * 500}), 422, "link")
