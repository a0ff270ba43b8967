"""Two sites whose files give their chargers one id and one password at one back end."""

import runpy
import threading
from contextlib import suppress
from pathlib import Path

import pytest
from websockets.exceptions import ConnectionClosed
from websockets.sync.server import serve

from app.cli.server import assemble
from tests.api.client import served
from tests.chargers.two_sites import NAME, TwoSites
from tests.postgres import sql
from tests.processes import wait_for
from tests.sites import make_site


@pytest.fixture
def sign_ins():
    return []


@pytest.fixture
def sites(sign_ins, monkeypatch):
    def listen(link):
        sign_ins.append(link.request.path)
        with suppress(ConnectionClosed):
            list(link)

    monkeypatch.setenv("PHASEWISE_SECRET_BILLING", "shared")
    with serve(listen, "127.0.0.1", 0, subprotocols=["ocpp1.6"]) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"ws://127.0.0.1:{server.socket.getsockname()[1]}/ocpp"
        upstream = {"url": url, "password_env": "PHASEWISE_SECRET_BILLING"}
        yield [make_site(id=name, upstream=upstream) for name in ("north", "south")]


def check_is_kept_from_the_back_end(two, site, key):
    with two.connected(key):
        wait_for(lambda: "another site's charger" in str(two.shown(site)["faults"]))
        assert two.shown(site)["connected"]


def test_only_the_first_to_use_the_id_is_passed_on(make_service, sites, sign_ins):
    with served(make_service(*sites), build=assemble) as http:
        two = TwoSites(http)
        north, south = (two.make_key(site.id)["key"] for site in sites)
        with two.connected(south):
            wait_for(lambda: sign_ins)
        check_is_kept_from_the_back_end(two, "north", north)
        assert sign_ins == [f"/ocpp/{NAME}"]
        with two.connected(south):
            wait_for(lambda: len(sign_ins) == 2)


def test_after_the_upgrade_it_is_the_one_with_the_older_key(
    make_service, database_url, sites, sign_ins
):
    with served(make_service(*sites), build=assemble) as http:
        two = TwoSites(http)
        north, south = (two.make_key(site.id)["key"] for site in sites)
        assert [two.lands_at(key) for key in (south, north)] == ["south", "north"]
    migration = Path(__file__).parents[2] / "migrations/versions/0010_charger_claims.py"
    sql(database_url, "DELETE FROM charger_claims")
    sql(database_url, runpy.run_path(migration)["_AT_BACK_ENDS"])

    with served(make_service(*sites), build=assemble) as http:
        two, before = TwoSites(http), len(sign_ins)
        check_is_kept_from_the_back_end(two, "south", south)
        with two.connected(north):
            wait_for(lambda: len(sign_ins) > before)
