"""Each kWh has the price of its time, and no edit changes the past."""

import pytest

from app.control.controller import Controller
from tests.api.client import at, bearer, ok, refused
from tests.sites import make_site, site_keys

DAY = 1440  # minutes


def flat(price, currency="EUR"):
    return {"currency": currency, "periods": [{"prices": {"00:00": price}}]}


@pytest.fixture
def api(start_api):
    api = start_api(make_site(id="filed"))
    api.params = {"site": "test"}
    edit(api, tariff=flat(0.1))
    return api


def edit(api, **keys):
    ok(api.put("/sites/test", json=site_keys(**keys)))


def park(api, slot="ab-1", **body):
    return api.park(slot, "test", **body)["id"]


def read(api, session, kwh, **more):
    ok(api.post("/readings", json={"readings": [{"session": session, "energy_kwh": kwh} | more]}))


def look(api, session):
    return ok(api.get(f"/sessions/{session}"))


def price(api, since, until, per_kwh):
    span = {"from": at(since), "until": at(until), "per_kwh": per_kwh}
    ok(api.post("/prices", json={"prices": [span]}))


def statements(api, month):
    return ok(api.get("/statements", params={"site": "test", "month": month}))


def test_the_ledger_has_each_quarter_hour_and_says_which_are_measured(api):
    session = park(api)
    assert look(api, session)["measured_kwh"] is None
    api.move_to(30)
    read(api, session, 3)
    api.move_to(35)
    quarters = ok(api.get(f"/sessions/{session}/ledger"))["quarters"]
    assert [(x["start"], x["measured"]) for x in quarters] == [
        (at(0), True),
        (at(15), True),
        (at(30), False),
    ]
    shown = look(api, session)
    assert [x["energy_kwh"] for x in quarters] == pytest.approx(
        [1.5, 1.5, shown["delivered_kwh"] - 3]
    )
    assert (shown["measured_kwh"], shown["measured_at"], shown["measured_kw"]) == (3, at(30), 6)


@pytest.mark.parametrize("ends_first", [False, True])
def test_a_late_reading_is_priced_by_the_tariffs_of_its_time(api, ends_first):
    session = park(api)
    api.move_to(60)
    edit(api, tariff=flat(0.5))
    api.move_to(120)
    if ends_first:
        ok(api.post(f"/sessions/{session}/end"))
        edit(api, tariff=flat(9))
        api.move_to(180)
    read(api, session, 8)
    assert look(api, session)["cost"] == pytest.approx(4 * 0.1 + 4 * 0.5)


def test_posted_prices_count_for_a_reading_or_a_correction_that_comes_weeks_late(api):
    price(api, 0, 30, 1.0)
    session = park(api)
    api.move_to(60)
    ok(api.post(f"/sessions/{session}/end"))
    api.move_to(20 * DAY)
    read(api, session, 4)
    assert look(api, session)["cost"] == pytest.approx(2 * 1.0 + 2 * 0.1)
    for _ in range(2):
        price(api, 20, 40, 0.4)
        assert look(api, session)["cost"] == pytest.approx(4 / 3 * (1.0 + 0.4 + 0.1))


def test_a_price_for_a_long_past_is_booked_a_day_at_a_time(api, monkeypatch):
    sessions = []
    for day in range(4):
        api.move_to(day * DAY)
        sessions.append(park(api, energy_kwh=5))
        api.move_to(day * DAY + 120)
        ok(api.post(f"/sessions/{sessions[-1]}/end"))
    corrected, original = [], Controller.set_prices

    def counting(controller, spans):
        original(controller, spans)
        corrected.append(len(controller.journal.closed))

    monkeypatch.setattr(Controller, "set_prices", counting)
    price(api, -365 * DAY, 5 * DAY, 0.2)
    assert [look(api, session)["cost"] for session in sessions] == pytest.approx([1.0] * 4)
    assert (max(corrected), sum(corrected)) == (1, 4)


def test_a_month_keeps_its_sessions_and_its_currency(api):
    last_hours = 26 * DAY + 13 * 60  # 21:00 on 31 January
    api.move_to(last_hours)
    session = park(api, energy_kwh=5, driver="ann")
    api.move_to(last_hours + 60)
    ok(api.post(f"/sessions/{session}/end"))
    api.move_to(30 * DAY)
    january = statements(api, "2026-01")
    edit(api, tariff=flat(3, "NOK"), timezone="Europe/Oslo")
    assert statements(api, "2026-01") == january
    assert (january["currency"], january["total"]["sessions"]) == ("EUR", 1)
    assert statements(api, "2026-02")["total"]["sessions"] == 0
    assert look(api, session)["currency"] == "EUR"


def test_two_currencies_are_never_added_up(api):
    early = park(api, energy_kwh=10, driver="ann")
    api.move_to(30)
    edit(api, tariff=flat(3, "NOK"))
    late = park(api, "bc-1", energy_kwh=10, driver="ann")
    api.move_to(300)
    for session in (early, late):
        ok(api.post(f"/sessions/{session}/end"))
    month = statements(api, "2026-01")
    rows = [(row["currency"], round(row["cost"], 6)) for row in month["statements"]]
    assert rows == [("EUR", 1), ("NOK", 30)]
    for total in (month["total"], ok(api.get("/session-totals"))):
        assert (total["cost"], total["other_costs"]) == (
            pytest.approx(30),
            {"EUR": pytest.approx(1)},
        )


@pytest.mark.parametrize("ended", [False, True])
def test_an_operator_moves_a_charge_to_another_driver(api, ended):
    made = api.park("ab-1", "test", energy_kwh=5, driver="ann")
    path, body = f"/sessions/{made['id']}", {"driver": "bob"}
    api.move_to(60)
    if ended:
        ok(api.post(f"{path}/end"))
    refused(api.patch(path, json=body), 422, "driver")
    ok(api.put("/drivers/bob", json={}))
    refused(api.patch(path, json=body, headers=bearer(made["token"])), 403, "driver")
    assert ok(api.patch(path, json=body))["driver"] == "bob"
    assert ok(api.post(f"{path}/end", headers=bearer(made["token"])))["driver"] is None
    for erased, billed in (("ann", ["bob"]), ("bob", [])):
        ok(api.delete(f"/drivers/{erased}"))
        assert [row["driver"] for row in statements(api, "2026-01")["statements"]] == billed


def test_a_driver_is_saved_only_over_the_version_that_was_read(api):
    first = api.put("/drivers/ann", json={"name": "Ann"}).headers["ETag"]
    park(api, driver="ann")
    assert api.get("/drivers/ann").headers["ETag"] == first
    blocked = ok(api.put("/drivers/ann", json={"blocked": True}, headers={"If-Match": first}))
    refused(api.put("/drivers/ann", json={"name": "Anne"}, headers={"If-Match": first}), 412)
    assert ok(api.get("/drivers/ann"))["blocked"]
    ok(api.delete("/drivers/ann"))
    refused(api.put("/drivers/ann", json={}, headers={"If-Match": blocked["etag"]}), 412)


def test_an_estimate_is_taken_back_at_the_prices_at_which_it_was_booked(api):
    price(api, 120, DAY, 0.9)
    session = park(api, energy_kwh=60)
    for minutes in (10, 20, 30, 40):
        api.move_to(minutes)
        read(api, session, minutes / 20)
    api.move_to(240)
    assert look(api, session)["delivered_kwh"] > 5
    read(api, session, 2)
    assert look(api, session)["cost"] == pytest.approx(0.2, abs=1e-6)
