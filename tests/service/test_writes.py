import asyncio
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest

from app.control.errors import Conflict, GarageFull, Invalid, NotFound
from app.control.events import Arrival, MeterReading
from app.service import write_queue
from app.service.clock import FastClock, RealClock
from app.service.commands.sessions import open_session
from app.service.sessions import find_session, phase_energy
from app.site.errors import UserError
from app.store.errors import Unavailable
from tests.postgres import sql
from tests.service.helpers import HOUR, arrive, control, park, submit, until, while_running, write
from tests.sites import MONDAY_8AM, make_site


def test_a_restart_finds_the_state_as_it_was(make_service):
    first = make_service()
    park(first, "ab-1")
    arrive(first, energy_kwh=5)
    first.move_clock(MONDAY_8AM + 200)

    second = make_service(start=MONDAY_8AM + 99 * HOUR)

    assert second.clock.now() == MONDAY_8AM + 200
    assert second.read("test").state == first.read("test").state


def test_an_action_that_raises_stores_nothing(make_service, database_url):
    service = make_service()
    before = service.read("test")

    def action(work):
        open_session(work, Arrival(energy_kwh=5))
        work.controller.end("nobody")

    with pytest.raises(NotFound):
        write(service, "test", action)

    assert service.read("test") is before
    assert not before.state.sessions
    assert sql(database_url, "SELECT count(*) FROM sessions") == [(0,)]


def test_a_state_that_could_not_be_read_back_is_not_stored(make_service):
    service = make_service()

    def action(work):
        work.controller.state.peak_kw["2026-01"] = float("nan")

    with pytest.raises(ValueError, match="peak_kw"):
        write(service, "test", action)
    assert make_service().read("test").state.peak_kw == {}


def test_only_a_change_of_the_schedule_bumps_the_version(make_service):
    service = make_service()
    car = park(service, "ab-1")
    parked = service.read("test")

    assert write(service, "test", lambda work: None).snapshot.revision == parked.revision
    service.move_clock(MONDAY_8AM + 60)
    control(service, "record_readings", [MeterReading(car, 0.111)])
    within_the_step = service.read("test")
    service.move_clock(MONDAY_8AM + 300)

    assert within_the_step.revision > parked.revision
    assert within_the_step.version == parked.version
    assert service.read("test").version == parked.version + 1


def test_the_manual_clock_runs_every_site_and_never_goes_back(make_service):
    service = make_service(make_site(), make_site(id="other"))
    cars = {site: park(service, "bc-1", site) for site in service.sites}

    service.move_clock(MONDAY_8AM + HOUR)
    service.move_clock(MONDAY_8AM + HOUR)

    for site, car in cars.items():
        assert service.read(site).state.sessions[car].delivered_kwh == pytest.approx(6.656)
    for to, cause in [(MONDAY_8AM, "backwards"), (4e9, "days ahead"), (4e10, "year 3000")]:
        with pytest.raises(Invalid, match=cause):
            service.move_clock(to)
    booked = asyncio.run(phase_energy(service, "test", MONDAY_8AM, MONDAY_8AM + HOUR))
    assert list(booked.values()) == [{"bc": pytest.approx(1.664)}] * 4


def test_the_real_clock_cannot_be_set(make_service):
    with pytest.raises(Conflict, match="--clock manual"):
        make_service(clock=RealClock()).move_clock(MONDAY_8AM)


def test_replicas_must_agree_on_the_kind_of_clock(make_service):
    make_service(clock=RealClock())
    with pytest.raises(UserError, match="real clock"):
        make_service()


def test_a_fast_clock_runs_its_steps_by_itself(make_service):
    service = make_service(clock=FastClock(MONDAY_8AM, speed=3600))
    car = arrive(service).session.id

    async def scenario():
        await until(lambda: not service.read("test").state.sessions)
        return await find_session(service, car)

    assert while_running(scenario, service).session.state == "expired"


def test_concurrent_arrivals_on_two_replicas_never_share_a_place(make_service):
    replicas = [make_service(make_site(per_phase=4)) for _ in range(2)]

    def attempt(number):
        try:
            return arrive(replicas[number % 2], energy_kwh=10).session
        except GarageFull:
            return None

    with ThreadPoolExecutor(8) as pool:
        placed = [session for session in pool.map(attempt, range(20)) if session]

    assert len({session.slot for session in placed}) == len(placed) == 12
    assert Counter(session.phase for session in placed) == {"ab": 4, "bc": 4, "ca": 4}


def test_a_write_shows_in_the_very_next_read_on_another_replica(make_service):
    writer, reader = make_service(), make_service()

    async def scenario():
        for turn in range(100):
            # Blocking the loop leaves the reader no time to hear of it by itself.
            control(writer, "set_outage", "ab-1", bool(turn % 2))
            assert bool((await reader.snapshot("test")).state.outages) == bool(turn % 2)
        writer.move_clock(MONDAY_8AM + 7)
        assert await reader.now() == MONDAY_8AM + 7

    while_running(scenario, reader)


def test_changes_reach_a_subscriber_on_another_replica(make_service):
    writer, reader = make_service(), make_service()

    async def scenario():
        changes = reader.changes("test")
        assert not (await anext(changes)).state.sessions
        waiting = asyncio.ensure_future(anext(changes))
        car = await asyncio.to_thread(park, writer, "ca-2")
        assert list((await waiting).state.sessions) == [car]

    while_running(scenario, reader)


def test_a_slow_solve_holds_up_neither_reads_nor_other_sites(make_service, monkeypatch):
    monkeypatch.setattr(write_queue, "MAX_WAITING", 40)
    service = make_service(make_site(), make_site(id="other"))
    begun, finish = threading.Event(), threading.Event()

    def slow(work):
        begun.set()
        finish.wait(100)

    async def scenario():
        writes = [asyncio.ensure_future(submit(service, "test", slow))]
        await until(begun.is_set)
        writes += [asyncio.ensure_future(submit(service, "test", slow)) for _ in range(40)]

        await submit(service, "other", lambda work: open_session(work, Arrival()))
        assert not (await service.snapshot("test")).state.sessions
        with pytest.raises(Unavailable, match="waiting"):
            await submit(service, "test", slow)
        assert not any(write.done() for write in writes)
        finish.set()
        await asyncio.gather(*writes)

    while_running(scenario, service)


def test_a_preview_changes_nothing(make_service):
    service = make_service()
    before = service.read("test")

    tried = asyncio.run(service.preview("test", lambda c: c.arrive("trial", Arrival()), "kiosk"))

    assert tried.state == "assigned"
    assert service.read("test") is before
    assert not before.state.sessions


def test_metrics_show_load_shortfall_and_solves(make_service):
    service = make_service(make_site(line_a=16))
    park(service, "ab-1", energy_kwh=10, duration_hours=1)

    lines = asyncio.run(service.metrics()).decode().splitlines()
    values = {
        name: float(value) for name, value in (x.rsplit(" ", 1) for x in lines if x[0] != "#")
    }

    line_a = 'phasewise_line_load{circuit="main",line="a",side="secondary",site="test"}'
    assert values[line_a] == pytest.approx(1, abs=1e-3)
    assert values['phasewise_shortfall_kwh{site="test"}'] == pytest.approx(10 - 3.328, abs=0.01)
    assert values['phasewise_solve_seconds_count{kind="schedule"}'] >= 1
    assert 'phasewise_fallbacks_total{site="test"}' in values
