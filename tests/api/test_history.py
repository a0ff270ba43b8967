import csv
import io

import pytest

from app.service import sessions
from tests.api.client import at, ok
from tests.sites import make_site


def test_sessions_are_filtered_and_paged_latest_first(api):
    ids = []
    for number, slot in enumerate(["ab-1", "bc-1", "ab-1", "ca-1", "ab-2"]):
        api.move_to(10 * number)
        ids.append(api.park(slot)["id"])
        if number < 3:
            ok(api.post(f"/sessions/{ids[-1]}/end"))

    def listed(**query):
        page = ok(api.get("/sessions", params=query))
        numbers = [ids.index(session["id"]) for session in page["sessions"]]
        rest = listed(**query | {"cursor": page["next_cursor"]}) if page["next_cursor"] else []
        return [numbers, *rest]

    assert listed(limit=2) == [[4, 3], [2, 1], [0]]
    assert listed(state="plugged") == [[4, 3]]
    assert listed(state=["ended", "plugged"], phase="ab") == [[4, 2, 0]]
    assert listed(slot="ab-1") == [[2, 0]]
    assert listed(since=at(10), until=at(30)) == [[2, 1]]


def test_the_export_holds_every_page_and_no_formula(start_api, monkeypatch):
    monkeypatch.setattr(sessions, "_EXPORT_PAGE", 2)
    names = ["=1+1", "+1", "-1", "@A1", " =1", "＝1", 'a;"b",=1']
    slots = [{"ids": names, "phase": "ab", "circuit": "main", "max_a": 10, "zone": "=Zone"}]
    api = start_api(make_site(slots=slots))
    for name in names:
        api.park(name)
    api.move_to(30)
    reply = api.get("/sessions.csv")
    assert reply.headers["content-type"] == "text/csv; charset=utf-8"
    rows = list(csv.DictReader(io.StringIO(reply.text)))[::-1]
    assert [row["slot"] for row in rows] == [*(f"'{name}" for name in names[:-1]), names[-1]]
    assert {(row["zone"], row["arrival"], row["delivered_kwh"]) for row in rows} == {
        ("'=Zone", "2026-01-05T08:00:00-08:00", "1.04")
    }
    assert len(api.get("/sessions.csv?state=ended").text.splitlines()) == 1


def test_past_power_is_the_mean_of_each_quarter_hour(api):
    api.move_to(5)
    api.park("bc-1")
    api.move_to(35)
    power = ok(api.get("/power?hours=1"))
    assert (power["start"], power["step_minutes"]) == (at(-30), 15)
    assert power["phases"]["bc"] == pytest.approx([0, 0, 6.656 * 2 / 3, 6.656, 6.656])
    assert power["phases"]["ab"] == [0] * 5
