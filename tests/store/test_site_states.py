"""Limits and prices have rows of their own, which only a change of them touches."""

import json
from pathlib import Path

from pydantic import TypeAdapter

from app.control.events import Arrival
from app.control.state import Limit, PriceSpan, SiteState
from app.planning import pxa
from app.service.commands.sessions import arrive
from app.service.work import THE_SERVICE
from app.store import limits, prices
from tests.postgres import sql
from tests.service.helpers import HOUR, SettableClock, control, park
from tests.sites import MONDAY_8AM, make_site


def span(hour, per_kwh, hours=1):
    return PriceSpan(MONDAY_8AM + hour * HOUR, MONDAY_8AM + (hour + hours) * HOUR, per_kwh)


def limit(name, hours=9):
    return Limit(name, "main", MONDAY_8AM + 0.1, MONDAY_8AM + hours * HOUR, line_kw=0.1 + 0.2)


def writers(url):
    """The transaction that wrote each row."""
    rows = "SELECT start::text, xmin::text FROM prices UNION SELECT id, xmin::text FROM limits"
    return set(sql(url, rows))


def test_every_change_reads_back_exactly_on_another_replica(make_service):
    garages = make_site(), make_site(id="other")
    writer, reader = make_service(*garages), make_service(*garages)
    control(writer, "set_prices", [span(0, 9)], site="other")
    control(writer, "add_limit", limit("b"), site="other")
    other = writer.read("other").state

    def changed_in(method, argument):
        control(writer, method, argument)
        assert reader.read("test").state == writer.read("test").state
        return reader.read("test").state

    changed_in("set_prices", [span(0, 0.1, hours=5), span(7, 1 / 3), span(9000, -1e-7)])
    assert len(changed_in("set_prices", [span(2, 0.2), span(7, 0.4)]).prices) == 5
    for name in "cba":
        changed_in("add_limit", limit(name))
    assert list(changed_in("lift_limit", "b").limits) == ["c", "a"]
    assert make_service(*garages).read("other").state == other

    writer.move_clock(MONDAY_8AM + 1000 * HOUR)
    state = reader.read("test").state
    assert (state.limits, state.prices) == ({}, (span(9000, -1e-7),))


def test_a_visit_neither_writes_nor_decodes_them(make_service, database_url, monkeypatch):
    one, other = make_service(), make_service()
    control(one, "set_prices", [span(hour, 0.2) for hour in range(50)])
    control(other, "add_limit", limit("cap"))
    one.read("test")
    before = writers(database_url)
    for module in (limits, prices):
        monkeypatch.delattr(module, "decode")
        monkeypatch.delattr(module, "save_changes")

    car = park(one, "ab-1")
    other.move_clock(MONDAY_8AM + 600)
    control(one, "end", car)

    assert len(other.read("test").state.prices) == 50
    assert writers(database_url) == before
    assert "per_kwh" not in sql(database_url, "SELECT state FROM sites")[0][0]


def test_a_change_writes_only_the_rows_that_differ(make_service, database_url):
    service = make_service()
    control(service, "set_prices", [span(hour, 0.2) for hour in range(50)])
    control(service, "add_limit", limit("first"))
    before = writers(database_url)

    control(service, "set_prices", [span(hour, 0.3 if hour == 7 else 0.2) for hour in range(50)])
    control(service, "add_limit", limit("second"))

    after = writers(database_url)
    assert (len(before - after), len(after - before)) == (1, 2)


def test_no_stored_key_is_renamed_or_dropped_unnoticed():
    """A key leaves the list only once an upgrade carries its value over."""
    listed = json.loads((Path(__file__).parent / "stored_keys.json").read_text())
    schema = TypeAdapter(SiteState).json_schema()
    kinds = schema["$defs"] | {"SiteState": schema}
    keys = {name: " ".join(x["properties"]) for name, x in kinds.items() if "properties" in x}
    assert keys == listed


def test_an_arrival_at_a_large_garage_writes_no_other_session(
    make_service, database_url, monkeypatch
):
    monkeypatch.setattr(pxa, "_CARS_SOLVED_AT_MOST", 4)
    clock = SettableClock()
    writer, reader = (make_service(make_site(line_a=32), clock=clock) for _ in range(2))
    for slot in ("ab-1", "ab-2", "bc-1"):
        park(writer, slot)
    rows = "SELECT id, xmin::text FROM sessions"
    before, _ = set(sql(database_url, rows)), reader.read("test")
    clock.shows += 100

    arrival = arrive(Arrival(5, duration_hours=2)).on_few_sessions()
    opened, snapshot = writer.write("test", arrival, THE_SERVICE)

    assert [key for key, _ in set(sql(database_url, rows)) - before] == [opened.session.id]
    assert snapshot.state.plan.prices_per_kw
    assert reader.read("test").state == snapshot.state
