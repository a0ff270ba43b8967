import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from app.api.answers import schedule
from app.control.explain import views
from app.control.plans.planner import Planner
from tests.api.client import at, ok
from tests.sites import make_site


@pytest.mark.parametrize("per_phase", [2, 50], ids=["rendered in line", "rendered in a thread"])
def test_the_schedule_shows_what_each_line_carries(start_api, per_phase):
    api = start_api(make_site(per_phase=per_phase, line_a=83.3))
    api.park("ab-1", max_kw=3.328)
    api.park("bc-1", max_kw=3.328)
    api.move_to(7)
    awaited = api.arrive(arrival=at(60))
    document = ok(api.get("/schedule"))
    assert schedule.Schedule(**document).model_dump() == document
    assert (document["site"], document["start"], document["step_minutes"]) == ("test", at(5), 5)
    assert [document["phases"][phase][0] for phase in ("ab", "bc", "ca")] == [3.328, 3.328, 0]
    amps = {line["line"]: line["amps"][0] for line in document["lines"]}
    assert amps == pytest.approx({"a": 16, "b": 27.7, "c": 16}, abs=0.02)
    assert {line["max_a"] for line in document["lines"]} == {83.3}
    row = next(row for row in document["sessions"] if row["id"] == awaited["id"])
    assert (row["slot"], row["held_slot"], row["setpoint_kw"]) == (None, awaited["slots"][0], 0)


def test_setpoints_are_published_exactly_as_planned(start_api):
    api = start_api(make_site(line_a=31.7777))
    for slot in ("ab-1", "ab-2", "bc-1"):
        api.park(slot)
    planned = api.app.state.service.read("test").state.sessions.values()
    assert api.setpoints() == {session.slot: session.setpoint_kw for session in planned}


def test_the_etag_follows_the_content_on_every_replica(start_api):
    first, second = start_api(), start_api()
    etag = first.get("/schedule").headers["etag"]
    for known in (etag, f'"other", W/{etag}', "*"):
        reply = second.get("/schedule", headers={"If-None-Match": known})
        assert (reply.status_code, reply.content, reply.headers["etag"]) == (304, b"", etag)
    first.park("ab-1")
    assert len(ok(second.get("/schedule", headers={"If-None-Match": etag}))["sessions"]) == 1


def test_the_schedule_is_rendered_once_for_each_version(api, monkeypatch):
    rendered, render = [], views.schedule
    monkeypatch.setattr(views, "schedule", lambda *args: rendered.append(1) or render(*args))
    for slot in ("ab-1", "bc-1"):
        api.park(slot)
        for _ in range(3):
            ok(api.get("/schedule"))
    assert len(rendered) == 2


def test_a_stuck_solve_holds_up_no_read_and_no_other_site(two_sites, monkeypatch):
    api, solving, release, plan = two_sites, threading.Event(), threading.Event(), Planner.plan
    parked = api.park("ab-1", "north")

    def stuck_in_the_north(planner, *args):
        if planner.site.id == "north":
            solving.set()
            assert release.wait(120)
        return plan(planner, *args)

    monkeypatch.setattr(Planner, "plan", stuck_in_the_north)
    address = f"/sessions/{parked['id']}"
    with ThreadPoolExecutor(50) as pool:  # more than any pool of threads in the service
        writes = [pool.submit(api.patch, address, json={"energy_kwh": 9}) for _ in range(50)]
        try:
            assert solving.wait(60)
            for path in ("/schedule", "/slots", "/sessions", "/status", "/readyz", "/metrics"):
                assert api.get(path, params={"site": "north"}).status_code == 200
            assert ok(api.get(address))["energy_kwh"] == 20
            assert api.park("ab-1", "south")["setpoint_kw"] == 6.656
        finally:
            release.set()
    assert {ok(write.result())["energy_kwh"] for write in writes} == {9}
