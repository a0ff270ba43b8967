import asyncio
import time

import psycopg
import pytest
from prometheus_client import REGISTRY

from app.control.state import Limit
from app.service.clock import RealClock
from app.service.sessions import find_session
from tests.service.helpers import (
    HOUR,
    SettableClock,
    arrive,
    control,
    park,
    submit,
    until,
    while_running,
)
from tests.sites import MONDAY_8AM, make_site


def test_after_downtime_holds_expire_and_the_books_follow_the_last_setpoints(make_service):
    site = make_site(line_a=16)
    before = make_service(site, clock=SettableClock())
    car, held = park(before, "ab-1"), arrive(before, energy_kwh=0).session.id
    setpoint_kw = before.read("test").state.sessions[car].setpoint_kw

    after = make_service(site, clock=SettableClock(MONDAY_8AM + 2 * HOUR))

    assert after.read("test").state.sessions[car].delivered_kwh == pytest.approx(2 * setpoint_kw)
    expired = asyncio.run(find_session(after, held)).session
    assert (expired.state, expired.ended_at) == ("expired", MONDAY_8AM + 600)


def test_the_timer_acts_at_a_moment_that_a_caller_gave(make_service):
    service = make_service(clock=RealClock())
    car = park(service, "ab-1")

    def setpoint_kw():
        return service.read("test").state.sessions[car].setpoint_kw

    def curtail(work):
        now = work.controller.state.now
        work.controller.add_limit(Limit("brief", "main", now, now + 0.7, total_kw=0))

    async def scenario():
        _, curtailed = await submit(service, "test", curtail)
        assert curtailed.state.sessions[car].setpoint_kw == 0
        await until(lambda: not service.read("test").state.limits)

    while_running(scenario, service)
    assert setpoint_kw() == pytest.approx(6.656)


def test_each_step_of_each_site_runs_once_over_two_replicas(make_service):
    clock, garages = SettableClock(), [make_site(id=f"once-{n}") for n in range(12)]
    replicas = [make_service(*garages, clock=clock) for _ in range(2)]

    def steps_run():
        counts = (
            REGISTRY.get_sample_value("phasewise_steps_total", {"site": s.id}) for s in garages
        )
        return [count or 0 for count in counts]

    async def scenario():
        for step in (1, 2, 3):
            clock.shows += 300
            await until(lambda step=step: min(steps_run()) >= step)

    while_running(scenario, *replicas)
    assert steps_run() == [3] * 12


def test_a_clock_that_jumps_back_stops_no_steps_and_moves_no_energy(make_service):
    clock = SettableClock()
    service = make_service(clock=clock)
    car = park(service, "ab-1")

    async def delivered_at(moment):
        clock.shows = moment
        await until(lambda: service.read("test").state.now == moment)
        return service.read("test").state.sessions[car].delivered_kwh

    async def scenario():
        assert await delivered_at(MONDAY_8AM + HOUR) == pytest.approx(6.656)
        assert await delivered_at(MONDAY_8AM - 5 * HOUR) == pytest.approx(6.656)
        assert await delivered_at(MONDAY_8AM - 4 * HOUR) == pytest.approx(2 * 6.656)
        assert await delivered_at(MONDAY_8AM + 50_000 * HOUR) == pytest.approx(20)
        assert await delivered_at(MONDAY_8AM + 2 * HOUR) == pytest.approx(20)

    while_running(scenario, service)
    assert control(service, "end", car).state == "ended"


@pytest.mark.parametrize("error_s", [-7200, 7200])
def test_a_replica_whose_own_clock_is_wrong_follows_the_database(
    make_service, monkeypatch, error_s
):
    service, true_time = make_service(clock=RealClock()), time.time
    car = park(service, "ab-1")

    monkeypatch.setattr(time, "time", lambda: true_time() + error_s)
    ended = control(service, "end", car)

    assert ended.ended_at == pytest.approx(true_time(), abs=100)
    assert ended.delivered_kwh < 0.2


def test_a_site_that_another_replica_holds_is_stepped_once_it_is_free(make_service, database_url):
    clock = SettableClock()
    service = make_service(make_site(id="held"), make_site(), clock=clock)

    async def scenario():
        with psycopg.connect(database_url) as other_replica:
            other_replica.execute("SELECT FROM sites WHERE id = 'held' FOR UPDATE")
            clock.shows += 300
            await until(lambda: service.read("test").state.now == clock.shows)
            assert service.read("held").state.now == MONDAY_8AM
        await until(lambda: service.read("held").state.now == clock.shows)

    while_running(scenario, service)
