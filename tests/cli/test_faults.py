"""Real processes on a real server, with things going wrong."""

import fcntl
import os
import signal
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import httpx
import psutil
import psycopg
import pytest

from tests import processes
from tests.postgres import sql
from tests.processes import wait_for
from tests.sites import site_keys


def arrive(replica, key):
    return replica.http.post("/sessions", json={"energy_kwh": 5}, headers={"Idempotency-Key": key})


def session_ids(replica):
    return {row["id"] for row in replica.http.get("/schedule").json()["sessions"]}


def assert_unavailable(reply):
    assert reply.status_code == 503, reply.text
    assert int(reply.headers["Retry-After"]) > 0


def test_replicas_start_together_and_kill_9_loses_nothing(serve, make_database):
    storage = ["--database-url", make_database(migrated=False)]
    site = site_keys(per_phase=20)
    doomed, survivor = replicas = [serve(site, storage=storage, wait=False) for _ in range(2)]
    wait_for(lambda: all(replica.is_ready() for replica in replicas))
    assert sum(replica.log.read_text().count("migrated the") for replica in replicas) == 1
    answered, enough = {}, threading.Event()

    def attempt(key):
        with suppress(httpx.TransportError):
            answered[key] = arrive(doomed, key).json()
        if len(answered) >= 10:
            enough.set()

    keys = [f"car-{number}" for number in range(40)]
    with ThreadPoolExecutor(4) as pool:
        pool.map(attempt, keys)
        assert enough.wait(100)
        doomed.kill()

    assert {session["id"] for session in answered.values()} <= session_ids(survivor)
    retried = {key: arrive(survivor, key).json() for key in keys}
    assert len(session_ids(survivor)) == len({one["slots"][0] for one in retried.values()}) == 40
    for key, session in answered.items():
        assert (retried[key]["id"], retried[key]["token"]) == (session["id"], session["token"])


def test_a_frozen_replica_loses_the_site_that_it_had_locked(serve, database_url):
    frozen, healthy = serve(wait=False), serve()
    wait_for(frozen.is_ready)
    waiting = "SELECT 1 FROM pg_stat_activity WHERE datname = current_database()"
    waiting += " AND wait_event_type = 'Lock'"

    with ThreadPoolExecutor(1) as pool:
        with psycopg.connect(database_url) as blocker:
            blocker.execute("SELECT FROM sites FOR UPDATE")
            stuck = pool.submit(arrive, frozen, "first")
            wait_for(lambda: sql(database_url, waiting))
            frozen.process.send_signal(signal.SIGSTOP)
        try:
            taken_over = arrive(healthy, "second")
        finally:
            frozen.process.send_signal(signal.SIGCONT)

    assert taken_over.status_code == 201
    assert_unavailable(stuck.result())
    wait_for(frozen.is_ready)
    assert session_ids(frozen) == {taken_over.json()["id"]}
    assert arrive(frozen, "first").status_code == 201


def test_the_service_rides_out_a_database_that_stops_or_hangs(serve, tmp_path):
    replica = serve(storage=["--data-dir", data := tmp_path / "data"])
    cars = {arrive(replica, "before").json()["id"]}

    def postmaster():
        return psutil.Process(int((data / "postgres" / "postmaster.pid").read_text().split()[0]))

    def check_outage(key):
        assert_unavailable(arrive(replica, key))
        assert_unavailable(replica.http.get("/readyz"))
        assert replica.http.get("/healthz").status_code == 200
        assert "phasewise_database_up 0.0" in replica.http.get("/metrics").text
        assert session_ids(replica) == cars

    def check_recovery(key):
        wait_for(replica.is_ready)
        cars.add(arrive(replica, key).json()["id"])
        assert session_ids(replica) == cars

    with (data / "control.lock").open() as control:
        fcntl.flock(control, fcntl.LOCK_EX)  # keeps the service from starting it again just yet
        postmaster().send_signal(signal.SIGQUIT)  # a crash: no checkpoint is written
        wait_for(lambda: not (data / "postgres" / "postmaster.pid").exists())
        check_outage("stopped")
    check_recovery("stopped")

    server = [postmaster(), *postmaster().children()]
    try:
        for process in server:
            with suppress(psutil.NoSuchProcess):
                process.suspend()
        check_outage("hung")
    finally:
        for process in server:
            with suppress(psutil.NoSuchProcess):
                process.resume()
    check_recovery("hung")


def test_a_full_disk_corrupts_nothing(serve, tmp_path, monkeypatch):
    (disk := tmp_path / "disk").mkdir()
    on_a_small_disk = ["unshare", "--map-root-user", "--mount", "sh", "-c"]
    on_a_small_disk += ['mount -t tmpfs -o size=80m none "$0" && exec "$@"', str(disk)]
    try:
        subprocess.run([*on_a_small_disk, "true"], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("cannot mount a small disk in a namespace of our own")
    monkeypatch.setattr(processes, "COMMAND", [*on_a_small_disk, *processes.COMMAND])
    replica = serve(site_keys(per_phase=100), storage=["--data-dir", disk / "data"])
    cars = {arrive(replica, "before").json()["id"]}

    ballast = Path(f"/proc/{replica.process.pid}/root{disk}/ballast")
    with ballast.open("wb") as file:
        room = os.fstatvfs(file.fileno())
        os.posix_fallocate(file.fileno(), 0, room.f_bavail * room.f_frsize)
    assert_unavailable(replica.http.get("/readyz"))  # before any write has failed
    for number in range(200):
        if not (reply := arrive(replica, key := f"car-{number}")).is_success:
            break
        cars.add(reply.json()["id"])
    assert_unavailable(reply)
    assert_unavailable(replica.http.get("/readyz"))
    assert session_ids(replica) == cars

    ballast.unlink()
    wait_for(replica.is_ready)
    wait_for(lambda: arrive(replica, key).is_success)
    assert session_ids(replica) == cars | {arrive(replica, key).json()["id"]}
