"""A machine's clock that is wrong for the service and for its database alike."""

import asyncio
import io
import time

import psycopg
import pytest

from app.control.events import MeterReading
from app.control.state import Limit, PriceSpan
from app.service import clock as clock_module
from app.service import retention
from app.service.clock import RealClock
from app.service.sessions import find_session
from app.store import backups, chargers, sites, webhook_deliveries, webhooks
from app.store.database import Database
from tests.api.client import ok
from tests.api.conftest import start_api  # noqa: F401  (a fixture)
from tests.service.helpers import HOUR, arrive, control, park, until, while_running, write
from tests.sites import make_site

DAY, YEAR = 24 * HOUR, 365 * 24 * HOUR
KW = 6.656
AHEAD = pytest.mark.parametrize("error_s", [HOUR, 3 * DAY, 10 * YEAR])
WHEN = pytest.mark.parametrize("at_boot", [False, True])


class Machine:
    """The database finds our `clock_timestamp` before its own, so that its clock can be set."""

    def __init__(self, make_service, url, monkeypatch):
        self._make_service, self._url = make_service, url
        self.passed_s, self.error_s, self.service = 0.0, 0.0, None
        uptime_s = clock_module._uptime_s
        monkeypatch.setattr(clock_module, "_uptime_s", lambda: uptime_s() + self.passed_s)
        [(name,)] = self.sql("SELECT current_database()")
        self.sql(f'ALTER DATABASE "{name}" SET search_path = public, pg_catalog')
        self.set_clock(0)
        self.boot()

    def sql(self, statement):
        with psycopg.connect(self._url, autocommit=True) as connection:
            cursor = connection.execute(statement)
            return cursor.fetchall() if cursor.description else None

    def now(self):
        return time.time() + self.passed_s

    def replica(self):
        return self._make_service(make_site(), clock=RealClock(), retention_days=10)

    def boot(self):
        self.service = self.replica()

    def set_clock(self, error_s, at_boot=False):
        self.error_s = error_s
        self.sql(
            "CREATE OR REPLACE FUNCTION public.clock_timestamp() RETURNS timestamptz AS $$ SELECT"
            f" pg_catalog.clock_timestamp() + interval '{error_s + self.passed_s} s'"
            " $$ LANGUAGE sql"
        )
        if at_boot:
            self.boot()
        elif self.service:
            self.state()

    def wait(self, seconds):
        self.passed_s += seconds
        self.set_clock(self.error_s)

    def state(self):
        self.service.clock.look(self.service.database)
        return write(self.service, "test", lambda work: None).snapshot.state

    def session(self, session_id):
        return asyncio.run(find_session(self.service, session_id)).session

    def add_limit(self, name, lasts_s):
        now = self.state().now
        control(self.service, "add_limit", Limit(name, "main", now, now + lasts_s, total_kw=0))

    def kwh_booked(self, since, until):
        within = f"quarter >= {since} AND quarter < {until}"
        return self.sql(f"SELECT coalesce(sum(kwh), 0) FROM energy WHERE {within}")[0][0]


@pytest.fixture
def machine(make_service, database_url, monkeypatch):
    return Machine(make_service, database_url, monkeypatch)


def about(value, within=60):
    return pytest.approx(value, abs=within, rel=0)


@WHEN
@pytest.mark.parametrize("error_s", [-7 * YEAR, -HOUR, HOUR, 3 * DAY, 10 * YEAR])
def test_a_parked_car_a_hold_and_prices_come_through_a_wrong_clock(machine, error_s, at_boot):
    began = machine.now()
    prices = (PriceSpan(began - HOUR, began + 1800, 0.5),)
    control(machine.service, "set_prices", prices)
    car = park(machine.service, "ab-1", energy_kwh=1000)
    held = arrive(machine.service, energy_kwh=0).session

    machine.set_clock(error_s, at_boot)
    machine.wait(180)
    machine.set_clock(0)

    state = machine.state()
    assert state.now == about(machine.now())
    assert (state.prices, state.sessions[held.id].hold_until) == (prices, held.hold_until)
    session = state.sessions[car]
    assert session.delivered_kwh == about(KW * (state.now - began) / HOUR, 0.05)
    assert session.cost == pytest.approx(0.5 * session.delivered_kwh, abs=1e-3)
    assert (session.arrival, session.setpoint_kw) == (about(began), pytest.approx(KW))
    assert machine.kwh_booked(0, state.now) == about(session.delivered_kwh, 1e-3)
    assert machine.kwh_booked(state.now, 1e12) == about(0, 1e-3)


@WHEN
@AHEAD
def test_no_limit_is_lifted_by_a_leap_or_by_its_end(machine, error_s, at_boot):
    car = park(machine.service, "ab-1")
    machine.add_limit("older", 600)
    older = machine.state().limits["older"]

    machine.set_clock(error_s, at_boot)
    assert machine.state().sessions[car].setpoint_kw == 0
    machine.add_limit("newer", 1200)
    machine.set_clock(0, at_boot)

    assert machine.state().limits["older"] == older
    machine.wait(900)
    assert machine.state().limits.keys() == {"newer"}
    assert machine.state().sessions[car].setpoint_kw == 0
    machine.wait(HOUR + 600)
    assert machine.state().sessions[car].setpoint_kw > 0


@WHEN
@AHEAD
def test_a_charge_on_a_clock_that_is_ahead_gets_its_true_dates(machine, error_s, at_boot):
    began = machine.now()
    machine.set_clock(error_s, at_boot)
    gone, stays = park(machine.service, "ab-1"), park(machine.service, "bc-1")
    machine.wait(900)
    control(machine.service, "end", gone)
    machine.set_clock(0)

    ended, parked = machine.session(gone), machine.session(stays)
    assert (ended.arrival, ended.ended_at) == (about(began), about(began + 900))
    assert parked.departure == about(began + 8 * HOUR)
    assert machine.kwh_booked(0, machine.now()) == about(KW / 2, 0.1)


def test_what_a_meter_counted_stays_when_a_gap_proves_false(machine):
    car = park(machine.service, "ab-1")
    machine.wait(600)
    machine.set_clock(HOUR, at_boot=True)
    control(machine.service, "record_readings", [MeterReading(car, 1.0)])
    machine.set_clock(0)

    assert machine.session(car).delivered_kwh == about(1, 0.05)
    assert machine.kwh_booked(0, machine.now()) == about(1, 0.05)


@pytest.mark.parametrize(("down_s", "kwh"), [(2 * HOUR, 2 * KW), (400 * DAY, 0)])
def test_after_a_true_downtime_the_service_goes_on_at_the_new_time(machine, down_s, kwh):
    car, held = park(machine.service, "ab-1"), arrive(machine.service, energy_kwh=0).session.id
    control(
        machine.service,
        "add_limit",
        Limit("brief", "main", machine.now(), machine.now() + 600, total_kw=50),
    )
    machine.passed_s += down_s
    machine.set_clock(0, at_boot=True)

    assert machine.state().now == about(machine.now())
    assert machine.session(car).delivered_kwh == about(kwh, 0.1)
    assert machine.session(held).state == "expired"
    machine.wait(660)
    assert not machine.state().limits


@AHEAD
def test_two_replicas_take_a_step_of_the_clock_once(machine, error_s):
    other, car = machine.replica(), park(machine.service, "ab-1")
    for error_now_s in (error_s, 0, -error_s, 0):
        machine.set_clock(error_now_s)
        state = write(other, "test", lambda work: None).snapshot.state
        assert state.now == about(machine.now() + max(error_now_s, 0))
        assert len(state.leaps) == (error_now_s > 0)
    assert state.sessions[car].delivered_kwh < 0.2


def test_pruning_waits_for_a_day_of_agreement_and_ignores_a_leap(machine, monkeypatch):
    cutoffs = []
    monkeypatch.setattr(retention, "prune", lambda _, site, before: cutoffs.append(before))
    assert machine.service.clock.trusted_now() is None
    machine.wait(DAY + 60)
    machine.set_clock(10 * YEAR, at_boot=True)

    while_running(lambda: until(lambda: cutoffs), machine.service)
    assert cutoffs == [about(machine.now() - 10 * DAY)]


@pytest.mark.parametrize("error_s", [-7 * YEAR, -HOUR, 10 * YEAR])
def test_retries_leases_and_ages_ignore_the_clock(machine, error_s):
    def stored(change, *arguments, **options):
        with machine.service.database.transaction() as connection:
            return change(connection, *arguments, **options)

    stored(webhooks.add, "hook", "https://receiver.invalid", "secret", None, None)
    park(machine.service, "ab-1")
    claim = stored(webhook_deliveries.claim, "hook", 30)
    stored(webhook_deliveries.failed, claim, "refused", retry_s=25, pause_s=25)
    stored(chargers.save, "test", [chargers.Row("ab-1", "{}", "replica", faulty=False)])
    stored(chargers.renew_lease, "replica", 25)
    steady_now = stored(sites.steady_now)

    machine.set_clock(error_s)
    assert stored(sites.steady_now) == about(steady_now)
    assert stored(webhook_deliveries.trim, 100, 3 * DAY) == 0
    assert (stored(webhook_deliveries.webhooks_due), stored(chargers.tallies)[0].connected) == (
        [],
        1,
    )
    machine.wait(26)
    assert stored(webhook_deliveries.webhooks_due) == ["hook"]
    assert stored(chargers.tallies)[0].connected == 0


def test_a_database_with_no_record_that_a_wrong_clock_stamped_is_set_right(machine):
    machine.set_clock(10 * YEAR)
    gone = park(machine.service, "ab-1")
    control(machine.service, "end", gone)
    with machine.service.database.transaction() as connection:
        webhooks.add(connection, "hook", "https://receiver.invalid", "secret", None, None)
    machine.sql(f"UPDATE webhooks SET held_until = {machine.now() + 10 * YEAR}")
    machine.sql("DELETE FROM real_clock")

    machine.set_clock(0, at_boot=True)
    assert (machine.state().now, machine.session(gone).ended_at) == (about(machine.now()),) * 2
    assert machine.sql("SELECT held_until FROM webhooks") == [(about(machine.now()),)]


def test_a_backup_keeps_a_leap_that_can_be_taken_back(machine, make_database, make_service):
    machine.add_limit("kept", 600)
    limit = machine.state().limits["kept"]
    machine.set_clock(10 * YEAR, at_boot=True)
    file, url = io.BytesIO(), make_database()
    backups.write_backup(machine.service.database, file)
    backups.restore_backup(database := Database(url), file)
    database.close()

    state = make_service(clock=RealClock(), url=url).read("test").state
    assert (state.now, state.limits["kept"]) == (about(machine.now()), limit)


def test_an_operator_sees_a_doubt_and_can_end_it(machine, start_api):  # noqa: F811
    machine.set_clock(-2 * DAY)
    api = start_api(clock=RealClock())
    assert ok(api.get("/clock"))["doubt"] == {"kind": "behind", "seconds": about(2 * DAY)}
    assert "phasewise_clock_behind_seconds 172" in api.get("/metrics").text
    [alert] = ok(api.get("/status"))["alerts"]
    assert (alert["kind"], "48.0 hours behind" in alert["detail"]) == ("clock_doubted", True)

    assert api.delete("/clock/doubt").status_code == 204
    assert ok(api.get("/clock"))["doubt"] is None
    assert machine.state().now == about(machine.now() - 2 * DAY)
