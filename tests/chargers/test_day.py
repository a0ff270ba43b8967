"""Real processes: a small seeded day, and a service that dies mid-charge."""

import asyncio
import random

import pytest

from app.chargers.simulated.fleet import Fleet
from app.site.load import build_site
from app.study.visits import Visit, prepare
from benchmarks.chargers import BadDay, ChargerDay, HttpDay
from tests.chargers.bench import until
from tests.postgres import OPERATOR_KEY
from tests.processes import iso
from tests.sites import MONDAY_8AM, site_keys

pytestmark = pytest.mark.anyio

KEYS = site_keys(line_a=40, per_phase=4, min_a=6, step_minutes=15)
SITE = build_site(KEYS)


def crowd():
    dice = random.Random(3)
    arrivals = [MONDAY_8AM + dice.randrange(5400) for _ in range(12)]
    visits = [Visit(at, at + dice.randrange(5400, 10_800), dice.uniform(4, 9)) for at in arrivals]
    return prepare(visits, SITE)


async def test_good_chargers_deliver_what_http_does(serve, make_database):
    over_http = await HttpDay(SITE, crowd(), serve(KEYS)).play()
    replica = serve(KEYS, storage=["--database-url", make_database()])
    figures = await ChargerDay(SITE, crowd(), replica).play()
    assert over_http["delivered_percent"] < 90  # so the lines did bind
    assert figures["delivered_percent"] > over_http["delivered_percent"] - 1
    assert (figures["boot_defaults_a"], figures["invalid_frames"]) == ([0], 0)
    assert 0.99 < figures["worst_line_load"] <= 1 + 1e-6


async def test_bad_chargers_and_a_kill_never_overload_a_line(serve):
    figures = await BadDay(SITE, crowd(), serve(KEYS), seed=1).play()
    assert figures["kills"] == 1
    assert 0.9 < max(figures["worst_line_load"], figures["worst_line_load_for_ever"]) <= 1 + 1e-6
    assert figures["delivered_percent"] > 0


async def test_a_dead_replicas_chargers_are_worked_around_and_then_taken_over(serve):
    keys = site_keys(line_a=48, per_phase=1)
    doomed, other, now = serve(keys), serve(keys), MONDAY_8AM
    async with Fleet(build_site(keys), doomed.url, OPERATOR_KEY, lambda: now) as fleet:
        await fleet.plug_in("ab-1", 30)
        await until(lambda: fleet.chargers["ab-1"].limit_a() == 32)
        doomed.kill()

        async def shown():
            return (await asyncio.to_thread(other.http.get, "/chargers")).json()["chargers"][0]

        async def pinned():
            charger = await shown()
            text = other.http.get("/metrics").text
            counted = 'phasewise_chargers{site="test",state="offline"} 3.0' in text
            return not charger["connected"] and counted and charger

        assert (await until(pinned))["connectors"][0]["reserved_kw"] == 6.656

        now += 900
        other.http.post("/clock", json={"to": iso(now)})
        fleet.url = other.url
        await fleet.report()
        other.http.post("/limits", json={"circuit": "main", "max_a": 16, "until": iso(now + 900)})
        await until(lambda: 15.8 < fleet.chargers["ab-1"].limit_a() <= 16)
        await fleet.unplug("ab-1")
    [session] = other.http.get("/sessions").json()["sessions"]
    assert (session["state"], session["delivered_kwh"]) == ("ended", pytest.approx(1.664))
