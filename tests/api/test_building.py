from pytest import approx

from tests.api.client import ok, refused
from tests.sites import european_keys, make_site

KW_PER_A = 0.4 * 3**0.5
TARIFF = {"demand_charge_per_kw": 10, "periods": [{"prices": {"00:00": 0.3}}]}


def report(api, a, b=None, c=None, **more):
    amps = {"a": a, "b": a if b is None else b, "c": a if c is None else c}
    return ok(api.post("/site-load", json={"circuit": "main", "amps": amps} | more))["loads"][0]


def test_the_chargers_are_subtracted_as_offered_or_as_measured(start_api):
    api = start_api(make_site(**european_keys(line_a=63)))
    car = api.park("bca-1", phases=1)
    assert report(api, 10, 42, 10, includes_chargers=True)["amps"] == dict.fromkeys("abc", 10)
    api.move_to(2)
    reading = {"session": car["id"], "energy_kwh": 0.12, "amps": [16, 0, 0]}
    ok(api.post("/readings", json={"readings": [reading]}))
    api.move_to(3)
    assert report(api, 10, 42, 10, includes_chargers=True)["amps"]["b"] == approx(26)


def test_the_past_the_forecast_and_the_solar_share_outlast_a_restart(start_api):
    site = make_site(**european_keys(line_a=63))
    api = start_api(site)
    assert ok(api.get("/building"))["forecast"]["solar_kw"] == []
    car = api.park("abc-1", phases=3, max_a=16)
    for minutes in (15, 30):
        report(api, -4, solar_kw=10)
        api.move_to(minutes)
    api = start_api(site)
    building = ok(api.get("/building", params={"hours": 1}))
    assert building["past"]["solar_kw"] == [None, None, 10, 10, None]
    assert building["past"]["building_kw"][2] == approx(10 - 4 * KW_PER_A, abs=1e-3)
    assert building["forecast"]["limit_kw"][0] == approx(63 * KW_PER_A, abs=1e-3)
    assert building["solar_percent"] == ok(api.get(f"/sessions/{car['id']}"))["solar_percent"] == 25


def test_the_months_peak_follows_the_tariffs_meter_and_late_readings(start_api):
    keys = european_keys(line_a=63)
    api = start_api(make_site(**keys, tariff=TARIFF))
    car = api.park("abc-1", phases=3, max_a=16)
    report(api, 20)
    api.move_to(15)
    ok(api.post(f"/sessions/{car['id']}/end"))
    api.move_to(300)
    assert ok(api.get("/status"))["month_peak_kw"] == approx(16 * KW_PER_A)
    api = start_api(make_site(**keys, tariff=TARIFF | {"meter": "main"}))
    assert ok(api.get("/status"))["month_peak_kw"] == approx(36 * KW_PER_A)
    ok(api.post("/readings", json={"readings": [{"session": car["id"], "energy_kwh": 1}]}))
    assert ok(api.get("/status"))["month_peak_kw"] == approx(20 * KW_PER_A + 4)


def test_a_wiring_mistake_is_an_alert_on_every_replica_until_the_file_is_mended(start_api):
    keys = european_keys(line_a=63)
    api, other = start_api(make_site(**keys)), start_api(make_site(**keys))
    for minutes in range(0, 12, 4):
        report(api, 10, includes_chargers=True)
        car = api.park("abc-1", phases=1, max_a=16)
        api.move_to(minutes + 2)
        report(api, 10, 10, 26, includes_chargers=True)
        ok(api.post(f"/sessions/{car['id']}/end"))
        api.move_to(minutes + 4)
    [alert] = ok(other.get("/status"))["alerts"]
    assert (alert["kind"], alert["subject"], alert["phase"]) == ("wiring_mistake", "abc-1", "cab")
    other.park("abc-1", phases=1, max_a=16)
    lines = ok(api.get("/schedule"))["lines"]
    assert [line["amps"][0] for line in lines] == approx([16, 0, 16])

    keys["slots"][0]["ids"].remove("abc-1")
    keys["slots"][2]["ids"].append("abc-1")
    mended = start_api(make_site(**keys))
    assert ok(mended.get("/status"))["alerts"] == []
    refused(mended.delete("/wiring-mistakes/abc-1"), 404, "slot")


def test_a_worst_case_with_no_meter_is_the_buildings_load_and_no_alert(start_api):
    circuit = {"id": "main", "max_a": 40, "other_load": {"worst_case_a": 30}}
    api = start_api(make_site(circuits=[circuit]))
    car = api.park("ab-1", energy_kwh=3)
    status = ok(api.get("/status"))
    assert (status["alerts"], status["other_loads"][0]["silent"]) == ([], False)
    held = ok(api.get(f"/sessions/{car['id']}"))["held_back"]
    assert (held["cause"], held["limit_a"]) == ("building_load", 10)


def test_a_posted_line_that_three_wires_cannot_leave_empty(start_api):
    api = start_api(make_site(voltage=230))
    assert report(api, 30, 0, 2)["amps"] == {"a": 30, "b": 32, "c": 2}
