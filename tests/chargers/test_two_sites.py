"""Nothing that one site's operator does with keys, passwords or ids reaches another's chargers."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress

import pytest

from app.chargers.links import attempt_log, paths, records
from app.chargers.model.state import Charger
from app.cli.server import assemble
from app.service.access import passwords
from app.service.access.keys import Key
from app.service.site_files import site_neighbours
from app.store import chargers, keys, schema
from app.store.database import Database
from tests.api.client import ok, refused, served
from tests.chargers.dialling import dial
from tests.chargers.two_sites import NAME, TwoSites
from tests.postgres import sql
from tests.processes import wait_for
from tests.sites import make_site

FACTORY = "factory-default"
LOOPBACK = {"passwordless_networks": ["127.0.0.0/8"]}
# No charger connects where this is set, so nothing calls it.
BILLING = {"url": "wss://billing.example/ocpp", "password_env": "PHASEWISE_SECRET_BILLING"}


@pytest.fixture
def serve(make_service, monkeypatch):
    monkeypatch.setattr(attempt_log, "_GAP_S", 0.02)
    with ExitStack() as stack:

        def serve(*sites, **options):
            service = make_service(*sites, **options)
            return TwoSites(stack.enter_context(served(service, build=assemble)))

        yield serve


@pytest.fixture
def two(serve):
    two = serve(make_site(id="unrelated", chargers=[{"id": "u", "slots": [NAME]}]))
    ok(two.put("north"))
    ok(two.put("south"))
    return two


def test_a_charger_stays_with_its_site_when_another_imports_its_password(two):
    two.give_password("south", "another")
    assert two.lands_at("another") == "south"
    two.give_password("north", FACTORY)
    assert two.lands_at(FACTORY) == "north"

    for bound in (True, False):
        two.give_password("south", FACTORY, bound=bound)
        assert two.lands_at(FACTORY, "/ocpp/sites/south") == "south"
        two.give_password("north", FACTORY)
        assert two.lands_at(FACTORY) == "north"


@pytest.mark.parametrize("order", [("north", "south"), ("south", "north")])
def test_an_import_for_all_sites_goes_before_a_bound_operators(two, order):
    for site in order:
        two.give_password(site, FACTORY, bound=site == "south")
    assert two.lands_at(FACTORY) == "north"


@pytest.mark.parametrize("bound", [True, False])
def test_with_nothing_to_tell_them_apart_each_needs_its_sites_address(two, bound):
    for site in ("north", "south"):
        two.give_password(site, FACTORY, bound=bound)
    assert two.lands_at(FACTORY) is None
    attempt = wait_for(
        lambda: two.call("GET", "/chargers", "north", bound=False)["chargers"][0]["failed_attempt"]
    )
    assert attempt["cause"] == "several_sites"
    assert two.shown("south")["failed_attempt"] is None  # it would give north's password away
    for site in ("north", "south"):
        assert two.lands_at(FACTORY, two.shown(site)["base_path"]) == site


def test_listing_an_id_again_does_not_win_it_back(two):
    two.give_password("south", FACTORY)
    assert two.lands_at(FACTORY) == "south"
    ok(two.put("south", "other", bound=True))
    two.give_password("north", FACTORY)
    assert two.lands_at(FACTORY) == "north"
    ok(two.put("south", bound=True))
    assert two.lands_at(FACTORY) == "north"


def test_a_sites_address_takes_only_its_own_keys_and_tells_whose_a_refusal_is(two):
    ok(two.put("south", **LOOPBACK))
    key = two.make_key("north")["key"]
    two.give_password("south", FACTORY)
    assert two.lands_at(key, "/ocpp/sites/north") == "north"
    assert two.lands_at(key, "/ocpp/sites/south") is None
    assert two.lands_at(key, "/ocpp/sites/nowhere") is None
    assert two.lands_at(FACTORY, "/ocpp/sites/north") is None
    assert wait_for(lambda: two.shown("north")["failed_attempt"])["cause"] == "wrong_password"


def test_ids_with_slashes_keep_their_addresses():
    old_id = "sites/north/x"
    own = [{"id": old_id, "slots": ["ab-2"]}, {"id": f"east/{NAME}", "slots": ["bc-1"]}]
    sites = [make_site(id="north", chargers=own), make_site(id="north/east")]
    assert paths.site_and_charger(old_id, sites) == (None, old_id)
    assert paths.site_and_charger(f"sites/north/east/{NAME}", sites) == ("north/east", NAME)


@pytest.mark.parametrize("sends", [None, FACTORY])
def test_another_sites_keys_leave_a_charger_with_no_key_alone(two, sends):
    ok(two.put("north", **LOOPBACK))
    key = two.make_key("south")["key"]
    assert two.lands_at(sends) == "north"
    assert two.lands_at(key) == "south"
    for password in ("another", FACTORY):
        two.give_password("south", password)
        assert two.lands_at(password) == ("north" if password == sends else "south")
        assert two.lands_at(sends) == "north"


def test_a_wrong_or_revoked_password_does_not_get_in_by_another_sites_network(two):
    ok(two.put("south", **LOOPBACK))
    key = two.make_key("north")
    two.call("DELETE", f"/keys/{key['id']}", "north")
    assert two.lands_at(key["key"]) is None
    two.give_password("north", FACTORY)
    assert two.lands_at(FACTORY) == "north"
    assert two.lands_at("mistyped") is None


def test_a_shared_network_keeps_a_charger_where_it_was(two):
    ok(two.put("north", **LOOPBACK))
    ok(two.put("south", "other", **LOOPBACK))
    refused(two.put("south", bound=True, **LOOPBACK), 409, "chargers")
    assert two.lands_at() == "north"
    assert "'north'" in str(ok(two.put("south", **LOOPBACK))["warnings"])
    assert two.lands_at() == "north"
    assert two.lands_at(base="/ocpp/sites/south") == "south"
    assert two.lands_at() == "north"


def test_an_id_does_not_show_its_operator_the_paths_of_other_sites(two):
    ok(two.put("south", "ws", bound=True))
    assert two.shown("south")["id"] == "ws"
    dial(two.http, "/ws/AB-1")
    wait_for(
        lambda: two.call("GET", "/chargers", "south", bound=False)["chargers"][0]["failed_attempt"]
    )
    assert two.shown("south")["failed_attempt"] is None


def test_no_edit_takes_an_id_that_another_site_has_at_the_back_end(two):
    ok(two.put("north", upstream=BILLING))
    respelt = BILLING | {"url": "wss://BILLING.example:443/ocpp/"}
    assert "'north'" in refused(two.put("south", upstream=respelt), 409, "chargers")["cause"]
    ok(two.put("south", "own", upstream=respelt))
    for preview in (True, False):
        reply = two.put("south", "AB-1", bound=True, preview=preview, upstream=respelt)
        assert "north" not in refused(reply, 409, "chargers")["detail"]
    assert two.shown("south")["id"] == "own"
    ok(two.put("south", "next", bound=True, upstream=respelt))
    refused(two.put("north", "next", upstream=BILLING), 409, "chargers")


def test_only_an_operator_of_all_sites_relies_on_the_back_ends_check_of_passwords(two):
    passed_on = {"upstream": {"url": BILLING["url"]}}
    ok(two.put("north", **passed_on))
    ok(two.put("south", "own", **passed_on))
    refused(two.put("south", bound=True, **passed_on), 409, "chargers")
    ok(two.put("south", **passed_on))
    warnings = ok(two.put("south", bound=True, line_a=50, **passed_on))["warnings"]
    assert "another site has at the same back end" in str(warnings)


def test_of_two_edits_that_race_for_an_id_one_is_refused(two, monkeypatch):
    for site in ("north", "south"):
        ok(two.put(site, site, upstream=BILLING))
        two.operator(site)
    both_have_read, read = threading.Barrier(2), site_neighbours._other_sites

    def read_together(*arguments):
        found = list(read(*arguments))
        with suppress(threading.BrokenBarrierError):
            both_have_read.wait(0.5)
        return found

    monkeypatch.setattr(site_neighbours, "_other_sites", read_together)
    with ThreadPoolExecutor(2) as pool:
        replies = pool.map(lambda x: two.put(x, bound=True, upstream=BILLING), ("north", "south"))
    assert sorted(reply.status_code for reply in replies) == [200, 409]


@pytest.mark.parametrize(
    ("met_at", "lands_at"), [(["north"], "north"), (["south"], "south"), (["north", "south"], None)]
)
def test_a_password_that_two_sites_had_before_the_upgrade(make_database, serve, met_at, lands_at):
    url = make_database(migrated=False)
    with closing(Database(url)) as database, database.transaction() as connection:
        schema.upgrade(connection, "0009")
        for number, site in enumerate(("north", "south")):
            key = Key(site, "charger", "Imported password", site, NAME, number)
            keys.add(connection, key, passwords._hashed(FACTORY, ()))
        for site in met_at:
            chargers.save(
                connection, site, [chargers.Row(NAME, records.encode(Charger()), None, False)]
            )
    two = serve(make_site(id="north"), make_site(id="south"), url=url)
    assert two.lands_at(FACTORY) == lands_at
    assert two.lands_at(FACTORY, "/ocpp/sites/north") == "north"
    for site in ("north", "south"):
        two.call("DELETE", f"/keys/{site}", site)
    assert sql(url, "TABLE charger_claims") == []
