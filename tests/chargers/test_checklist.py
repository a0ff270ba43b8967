"""The checklist follows what is really so."""

import pytest

from tests.chargers.bench import until
from tests.service.helpers import submit

pytestmark = pytest.mark.anyio

NAMES = ["ab-1", "bc-1", "ca-1"]


@pytest.fixture
def version():
    return "1.6"


async def items(bench, query=""):
    checklist = await bench.call("GET", f"/checklist{query}")
    assert checklist["safe"] == all(x["done"] for x in checklist["items"] if x["needed"])
    return {item["id"]: item for item in checklist["items"]}


async def left(bench, query=""):
    return {name for name, item in (await items(bench, query)).items() if not item["done"]}


async def comes_to(bench, name, subjects):
    async def has_them():
        return (await items(bench))[name]["subjects"] == subjects

    await until(has_them)


async def test_a_garage_is_done_step_by_step(start):
    bench = await start(per_phase=1)
    fresh = await items(bench)
    assert not any(item["done"] for item in fresh.values())
    assert (fresh["keys"]["subjects"], fresh["keys"]["link"]) == (NAMES, "./?site=test#chargers")

    await bench.call("POST", "/sessions", slot="bc-1", energy_kwh=1, duration_hours=1)
    await bench.wait(60)
    assert "first_charge" in await left(bench)  # it was only booked

    first = await bench.charger("ab-1")
    stubborn = await bench.unplugged("ca-1")
    stubborn.treats = lambda profile: "reject"
    await stubborn.connect(bench.url)
    await comes_to(bench, "obeyed", ["ca-1"])
    now = await items(bench)
    assert [now[x]["subjects"] for x in ("keys", "connected")] == [["bc-1"], ["bc-1"]]
    assert "ca-1" in now["defaults"]["subjects"]

    stubborn.treats = lambda profile: "accept"
    await bench.charger("bc-1")
    await comes_to(bench, "defaults", [])
    await comes_to(bench, "obeyed", [])
    await bench.park(first)
    await bench.shows("ab-1", lambda c: c["session"] and c["limit_a"])
    await bench.call("POST", "/keys", role="entry")
    await bench.wait(120)
    assert await left(bench) == {"minimum", "tls"}
    secured = await bench.http.get("/checklist", headers={"X-Forwarded-Proto": "https"})
    assert next(x["done"] for x in secured.json()["items"] if x["id"] == "tls")

    await bench.wait(300)
    assert (await items(bench))["samples"]["subjects"] == ["ab-1"]
    await first.send_status("Faulted")
    await comes_to(bench, "working", ["ab-1"])


async def test_a_slot_with_no_charger_yet_can_be_taken_out(start):
    bench = await start(per_phase=1)
    await bench.call("PATCH", "/slots/bc-1", state="out_of_service")
    assert (await items(bench))["connected"]["subjects"] == ["ab-1", "ca-1"]


async def test_a_garage_that_its_own_program_drives_is_left_in_peace(start):
    bench = await start(per_phase=1)
    assert await left(bench, "?own_program=true") == {"first_charge"}
    session = await bench.call("POST", "/sessions", slot="ab-1", energy_kwh=9, duration_hours=4)
    await bench.wait(600)
    assert "connected" in await left(bench)
    await bench.call("POST", "/readings", readings=[{"session": session["id"], "energy_kwh": 1}])
    await bench.call("POST", f"/sessions/{session['id']}/end")
    assert await left(bench) == set()

    await bench.key("ca-1")
    assert (await items(bench))["connected"]["subjects"] == ["ca-1"]


async def test_so_is_one_in_use_whose_program_posts_no_readings(start):
    bench = await start(per_phase=1)
    for _ in range(10):
        assert "connected" in await left(bench)
        session = await bench.call("POST", "/sessions", slot="ab-1", energy_kwh=9, duration_hours=4)
        await bench.wait(60)
        await bench.call("POST", f"/sessions/{session['id']}/end")
    assert await left(bench) == set()


async def test_a_meter_must_be_heard_and_show_no_wiring_mistake(start):
    bench = await start(per_phase=1)
    assert "meters" not in await items(bench)
    await bench.call("POST", "/site-load", circuit="main", amps={"a": 1, "b": 1, "c": 1})
    assert {"meters", "wiring"}.isdisjoint(await left(bench))

    def find_mistake(work):
        work.controller.state.miswired = {"ab-1": "bc"}

    await submit(bench.service, "test", find_mistake)
    await bench.wait(3600)
    now = await items(bench)
    assert (now["meters"]["subjects"], now["wiring"]["subjects"]) == (["main"], ["ab-1"])
