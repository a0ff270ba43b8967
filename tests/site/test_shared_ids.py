"""Which chargers of two sites could be taken for one another."""

import pytest

from app.site.shared_ids import shared_ids
from tests.sites import make_site

URL, SECRET = "wss://billing.example/ocpp", "PHASEWISE_SECRET_BILLING"


def site(site_id, name, url=URL, **credentials):
    upstream = {"url": url, "password_env": SECRET} | credentials
    return make_site(id=site_id, chargers=[{"id": name, "slots": ["ab-1"], "upstream": upstream}])


def kinds(one, other):
    return {shared.at for shared in shared_ids(one, [one, other])}


@pytest.mark.parametrize(
    ("name", "url"),
    [
        ("A1", URL),
        ("a1", URL),
        ("\uff211", URL),
        ("%411", URL),
        ("A1/", URL),
        ("../ocpp/A1", URL),
        ("ocpp/A1", "wss://billing.example"),
        ("A1", "WSS://Billing.Example.:443//OCPP/./"),
        ("A1", "ws://billing.example/%6fcpp"),
    ],
)
def test_spellings_of_one_address_at_a_back_end(name, url):
    assert kinds(site("north", "A1"), site("south", name, url)) == {"sign_in"}


@pytest.mark.parametrize("host", ["localhost", "127.1", "[::1]", "[::ffff:127.0.0.1]"])
def test_spellings_of_one_host(host):
    north = site("north", "A1", "ws://127.0.0.1:9000")
    assert kinds(north, site("south", "A1", f"ws://{host}:9000")) == {"sign_in"}


@pytest.mark.parametrize(
    ("name", "url"),
    [
        ("A2", URL),
        ("south/A1", URL),
        ("A1", f"{URL}/south"),
        ("A1", "wss://billing.example:8443/ocpp"),
        ("A1", "wss://other.example/ocpp"),
    ],
)
def test_other_addresses_are_not_shared(name, url):
    assert kinds(site("north", "A1"), site("south", name, url)) == set()


def test_other_credentials_leave_it_to_the_back_end(monkeypatch):
    north, other = site("north", "A1"), {"password_env": f"{SECRET}_2"}
    for credentials in (other, {"password_env": None}, {"username": "south"}):
        assert kinds(north, site("south", "A1", **credentials)) == {"back_end"}
    monkeypatch.setenv(SECRET, "the same")
    monkeypatch.setenv(f"{SECRET}_2", "the same")
    assert kinds(north, site("south", "A1", **other)) == {"sign_in"}


@pytest.mark.parametrize(
    ("network", "found"),
    [("10.1.2.0/24", {"network"}), ("10.2.0.0/16", set()), ("fd00::/8", set())],
)
def test_networks_are_shared_where_they_overlap(network, found):
    north = make_site(id="north", passwordless_networks=["10.1.0.0/16"])
    assert kinds(north, make_site(id="south", passwordless_networks=[network])) == found
