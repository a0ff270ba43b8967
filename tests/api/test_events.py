from app.api import streams
from app.api.rates import Rates
from tests.api.client import bearer, ok, refused
from tests.processes import wait_for


def test_an_operator_gets_each_schedule_from_any_replica(start_api):
    first, second = start_api(), start_api()
    with first.events() as events:
        assert next(events) == ("schedule", ok(first.get("/schedule")))
        for slot in ("ab-1", "bc-1"):
            second.park(slot)
            assert next(events) == ("schedule", ok(second.get("/schedule")))


def test_a_kiosk_hears_only_of_slots(api):
    parked = api.park("ab-1")
    with api.events(api.new_key("entry")) as events:
        assert next(events)[1]["places"] == 5
        ok(api.patch(f"/sessions/{parked['id']}", json={"energy_kwh": 3}))
        api.arrive()
        assert next(events) == ("slots", ok(api.get("/slots")))


def test_a_driver_hears_only_of_their_session_until_it_is_over(api):
    mine = api.park("ab-1")
    with api.events(bearer(mine.pop("token"))) as events:
        assert next(events) == ("session", mine)
        api.park("bc-1")
        ended = ok(api.post(f"/sessions/{mine['id']}/end"))
        assert list(events) == [("session", ended)]


def test_a_stream_ends_when_its_key_is_revoked(start_api):
    first, second = start_api(), start_api()
    key = ok(first.post("/keys", json={"role": "operator"}))
    with first.events(bearer(key["key"])) as events:
        next(events)
        ok(second.delete(f"/keys/{key['id']}"))
        second.park("ab-1")
        assert list(events) == []


def test_an_idle_stream_has_heartbeats_and_ends_at_shutdown(api, monkeypatch):
    monkeypatch.setattr(streams, "HEARTBEAT_S", 0)
    with api.stream("GET", "/events") as reply:
        lines = reply.iter_lines()
        assert ": alive" in lines
        api.app.state.streams.close()
        assert set(lines) <= {"", ": alive"}


def test_open_streams_are_limited_and_their_places_come_back(start_api):
    api = start_api(rates=Rates(streams=2, streams_per_key=1))
    kiosk, other = api.new_key("entry"), api.new_key("entry")
    with api.events(kiosk):
        assert "this key" in refused(api.get("/events", headers=kiosk), 429, "streams")["cause"]
        with api.events():
            reply = api.get("/events", headers=other)
            assert "this process" in refused(reply, 429, "streams")["cause"]
            assert reply.headers["retry-after"]

    def has_a_place():
        with api.stream("GET", "/events", headers=kiosk) as reply:
            return reply.is_success

    wait_for(has_a_place)
