"""Chargers that are connected follow a site that is changed through the API."""

import json
from contextlib import closing

import pytest

from app.service.clock import ManualClock
from app.service.service import Service
from app.service.site_files.site_editor import Edit
from app.service.work import THE_SERVICE
from app.store import chargers
from app.store.upstream_messages import Messages
from app.webhooks import store_events
from tests.chargers.bench import serving, until
from tests.postgres import OPERATOR_KEY
from tests.sites import MONDAY_8AM, make_site, site_keys

pytestmark = pytest.mark.anyio


@pytest.fixture
async def bench(database_url, version):
    clock = ManualClock(MONDAY_8AM)
    service = Service(database_url, [], clock, store_events, operator_key=OPERATOR_KEY)
    with closing(service):
        await service.edit_site(Edit(make_site(line_a=32), "the test"), THE_SERVICE)
        async with serving(service, version) as bench:
            yield bench


async def test_a_smaller_fuse_lowers_a_running_charge_and_the_defaults(bench):
    charger, idle = await bench.charging("ab-1"), await bench.charger("bc-1")
    await bench.call("PUT", "/sites/test", **site_keys(line_a=12))
    await charger.reaches(12)
    await until(lambda: idle.limit_a() == 0)
    assert charger.wire.is_open


async def test_a_removed_charger_is_set_to_zero_and_cut_off_and_a_new_one_connects(bench):
    removed = await bench.charger("ca-2")
    keys = site_keys(line_a=32)
    keys["slots"][2]["ids"] = ["ca-3", "ca-1"]
    await bench.call("PUT", "/sites/test", **keys)
    await until(lambda: not removed.wire.is_open)
    assert removed.limit_a() == 0
    await bench.chargers.pop().disconnect()
    bench.site = bench.service.read("test").site
    await bench.charging("ca-3")


async def listed(bench):
    return {one["id"]: one for one in (await bench.call("GET", "/chargers"))["chargers"]}


async def alerts(bench):
    return {(x["kind"], x["subject"]) for x in (await bench.call("GET", "/status"))["alerts"]}


async def go_offline(bench, charger):
    async def is_offline():
        return not (await listed(bench))[charger.name]["connected"]

    await charger.disconnect()
    await until(is_offline)


async def test_a_renamed_charger_gets_in_under_its_old_id_until_the_new_one_connects(bench):
    charger = await bench.charging("ab-1")
    await go_offline(bench, charger)
    stop = {"message_id": "1", "action": "StopTransaction", "payload": "{}", "kind": "billing"}
    with bench.service.database.transaction() as connection:
        Messages("test", "ab-1").add(connection, stop | {"fingerprint": None}, 10)
    keys = site_keys(line_a=16, chargers=[{"id": "wall", "slots": ["ab-1"]}])
    [warning] = (await bench.call("POST", "/sites/test/preview", **keys))["warnings"][-1:]
    assert "until 'wall' connects" in warning["cause"]
    await bench.call("PUT", "/sites/test", **keys)
    assert {("charger_unlisted", "ab-1"), ("upstream_stranded", "ab-1")} <= await alerts(bench)
    await charger.connect(bench.url)
    await charger.reaches(16)
    before = (await listed(bench))["ab-1"]
    assert (before["listed"], before["faults"][0]["kind"]) == (False, "removed")

    await go_offline(bench, charger)
    charger.name, charger.key = "wall", (await bench.key("wall"))["key"]
    await charger.connect(bench.url)
    after = await listed(bench)
    assert "ab-1" not in after
    assert after["wall"]["connectors"][0]["session"] == before["connectors"][0]["session"]
    assert len((await bench.call("GET", "/chargers/wall/waiting"))["messages"]) == 1
    await bench.call("POST", "/chargers/wall/waiting/discard")
    assert not {kind for kind, _ in await alerts(bench)} & {"charger_unlisted", "upstream_stranded"}


async def test_a_record_with_no_rating_is_read_under_the_file_that_it_was_stored_under(bench):
    await go_offline(bench, await bench.charging("ab-1"))
    with bench.service.database.transaction() as connection:
        [(row, _)] = chargers.of_site(connection, "test")
        record = json.loads(row.record)
        del record["connectors"][0]["rating"]
        chargers.save(connection, "test", [row._replace(record=json.dumps(record))])
    before = (await listed(bench))["ab-1"]["connectors"][0]
    await bench.call("PUT", "/sites/test", **site_keys(line_a=32, voltage=416))
    after = (await listed(bench))["ab-1"]["connectors"][0]
    assert after["limit_a"] == before["limit_a"]
    assert after["reserved_kw"] == pytest.approx(2 * before["reserved_kw"])


async def test_a_limit_in_amperes_stays_in_amperes_when_the_voltage_is_corrected(bench):
    charger, end = await bench.charging("ab-1"), "2026-01-06T00:00:00Z"
    await bench.call("POST", "/limits", circuit="main", max_a=20, until=end)
    await bench.call("POST", "/limits", circuit="main", max_kw=5.2, until=end)
    await bench.call("PUT", "/sites/test", **site_keys(line_a=32, voltage=130))
    assert [x["max_a"] for x in (await bench.call("GET", "/limits"))["limits"]] == [20, 40]
    await charger.reaches(20)
