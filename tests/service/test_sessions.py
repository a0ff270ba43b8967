import asyncio
from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy import text

from app.control.errors import Invalid, NotFound
from app.service.access.keys import SessionToken
from app.service.commands.sessions import Retry, closed_session
from app.service.sessions import every_session, find_session, list_sessions
from app.service.stored_history import StoredHistory
from app.store import sessions
from app.store.sessions import SessionFilter
from tests.postgres import sql
from tests.service.helpers import HOUR, arrive, control, park, until, while_running, write
from tests.sites import MONDAY_8AM, make_site

RETRY = Retry("a kiosk's key", "attempt-1")
DAY = 24 * HOUR


def test_a_retry_after_a_restart_gives_the_same_session_and_token(make_service):
    first = arrive(make_service(), retry=RETRY, energy_kwh=9)
    restarted = make_service()

    again = arrive(restarted, retry=RETRY, energy_kwh=9)

    assert (again.session.id, again.token, again.repeated) == (first.session.id, first.token, True)
    assert len(restarted.read("test").state.sessions) == 1
    assert asyncio.run(restarted.verify(again.token)) == SessionToken("test", first.session.id)


def test_a_retry_finds_a_session_that_has_closed_since(make_service):
    service = make_service()
    arrive(service, retry=RETRY)
    service.move_clock(MONDAY_8AM + HOUR)
    assert arrive(service, retry=RETRY).session.state == "expired"


def test_an_idempotency_key_is_one_callers_and_for_one_request(make_service):
    service = make_service()
    first = arrive(service, retry=RETRY, energy_kwh=9)

    with pytest.raises(Invalid, match="different request"):
        arrive(service, retry=RETRY, energy_kwh=10)
    other = arrive(service, retry=Retry("another key", RETRY.idempotency_key), energy_kwh=9)

    assert other.session.id != first.session.id
    assert other.token != first.token


def test_simultaneous_retries_on_two_replicas_make_one_session(make_service):
    replicas = [make_service(), make_service()]
    with ThreadPoolExecutor(6) as pool:
        opened = list(pool.map(lambda n: arrive(replicas[n % 2], retry=RETRY), range(6)))
    assert len({one.session.id for one in opened}) == 1


def test_sessions_are_found_open_and_closed_on_their_own_site(make_service):
    service = make_service(make_site(), make_site(id="other"))
    staying, gone = park(service, "ab-1", "other"), park(service, "ab-2", "other")
    service.move_clock(MONDAY_8AM + HOUR)
    control(service, "end", gone, site="other")

    for car, state in [(staying, "plugged"), (gone, "ended")]:
        session, snapshot = asyncio.run(find_session(service, car))
        assert (session.state, snapshot.site.id) == (state, "other")
        assert session.delivered_kwh == pytest.approx(6.656)
    for car, site in [(gone, "test"), (staying, "test"), ("nul\x00", None), ("\ud800", None)]:
        with pytest.raises(NotFound):
            asyncio.run(find_session(service, car, site))
    assert write(service, "test", lambda work: closed_session(work, gone)).result is None


def test_lists_are_filtered_and_paged_latest_first(make_service):
    service, cars = make_service(), []
    for hour in range(4):
        service.move_clock(MONDAY_8AM + hour * HOUR)
        for slot in ("ab-1", "bc-1"):
            cars.insert(0, park(service, slot))
            if hour < 3:
                control(service, "end", cars[0])

    def listed(cursor=None, limit=100, **only):
        page = asyncio.run(list_sessions(service, "test", SessionFilter(**only), cursor, limit))
        return [session.id for session in page.sessions], page.next_cursor

    first, cursor = listed(limit=3)
    park(service, "ca-1")
    assert (first, listed(cursor, limit=5)) == (cars[:3], (cars[3:], None))
    assert listed(states=("ended",))[0] == cars[2:]
    assert listed(slot="bc-1")[0] == listed(phase="bc")[0] == cars[::2]
    assert listed(since=MONDAY_8AM + HOUR, until=MONDAY_8AM + 2 * HOUR)[0] == cars[4:6]
    assert listed(slot="\x00") == ([], None)
    for cursor in ("", "é", "abc", "f_gAAAAAAAAAAAAAAAAAAA"):
        with pytest.raises(Invalid, match="cursor"):
            listed(cursor)


def add_history(url, count, every_s):
    """Copies the one stored session back through time."""
    sql(
        url,
        "INSERT INTO sessions (id, site, state, slot, phase, arrival, ended_at, record)"
        " SELECT n, site, state, slot, phase, arrival - n * %s, ended_at - n * %s, record"
        " FROM sessions, generate_series(1, %s) AS n",
        *(every_s, every_s, count),
    )


def test_an_export_gives_every_session(make_service, database_url):
    service = make_service()
    control(service, "end", park(service, "ab-1"))
    add_history(database_url, 1100, every_s=0)

    async def count():
        return sum([len(page.sessions) async for page in every_session(service, "test")])

    assert asyncio.run(count()) == 1101


def test_the_forecast_is_given_the_sessions_that_have_ended(make_service):
    service = make_service()
    car, _ = park(service, "ab-1", energy_kwh=12), park(service, "ab-2")
    arrive(service)
    service.move_clock(MONDAY_8AM + HOUR)
    control(service, "end", car)

    history = StoredHistory(service.database, "test")
    [visit] = history.of_site(MONDAY_8AM + DAY, 10)

    assert (visit.arrival, visit.departure) == (MONDAY_8AM, MONDAY_8AM + HOUR)
    assert (visit.stated_energy_kwh, round(visit.energy_kwh, 3), visit.cut_short) == (
        12,
        6.656,
        True,
    )
    assert history.of_site(MONDAY_8AM + HOUR, 10) == []


def test_retention_prunes_only_sessions_that_ended_long_ago(make_service, database_url):
    service = make_service(retention_days=10)
    old = park(service, "ab-1")
    service.move_clock(MONDAY_8AM + HOUR)
    control(service, "end", old)
    add_history(database_url, 2500, every_s=60)
    still_parked, recent = park(service, "ab-1"), park(service, "ab-2")
    service.move_clock(MONDAY_8AM + 5 * DAY)
    control(service, "end", recent)

    def left():
        return {row[0] for row in sql(database_url, "SELECT id FROM sessions")}

    async def scenario():
        await service.submit_clock(MONDAY_8AM + 11 * DAY)
        await until(lambda: len(left()) <= 2)

    while_running(scenario, service)
    assert left() == {still_parked, recent}
    assert sql(database_url, "SELECT count(*) FROM energy") == [(0,)]


def test_a_year_of_history_adds_no_rows_to_a_list_or_a_forecast(make_service, database_url):
    service = make_service()
    control(service, "end", park(service, "ab-1"))
    add_history(database_url, 20_000, every_s=365 * DAY / 20_000)
    park(service, "bc-1")
    sql(database_url, "ANALYZE sessions")
    long_ago = MONDAY_8AM - 300 * DAY
    filters = [{}, {"states": ("assigned", "plugged")}, {"slot": "bc-1"}, {"until": long_ago}]

    def rows_read(connection):
        counts = "SELECT seq_tup_read + idx_tup_fetch FROM pg_stat_xact_user_tables"
        return connection.scalar(text(f"{counts} WHERE relname = 'sessions'"))

    with service.database.transaction() as connection:
        before = rows_read(connection)
        for only in filters:
            assert sessions.page(connection, "test", SessionFilter(**only), None, 50)
        assert sessions.page(connection, "test", SessionFilter(), (long_ago, 0), 50)
        assert sessions.closed_between(connection, "test", MONDAY_8AM - DAY, MONDAY_8AM)
        assert 150 <= rows_read(connection) - before < 400
