"""A fleet of garages on two replicas and the real clock, through a kill -9 and a database crash.

python -m benchmarks.fleet
"""

import argparse
import asyncio
import json
import random
import signal
import sys
import tempfile
import time
import uuid
from contextlib import ExitStack, closing
from pathlib import Path

import httpx
import numpy as np
import psutil
import yaml

from app.cli.serve import load_sites
from app.control.events import Arrival
from app.service.clock import RealClock
from app.service.commands.sessions import open_session
from app.service.service import Service
from app.service.work import THE_SERVICE, Command, Work
from app.store.embedded import embedded_postgres
from app.study.example import example_text
from app.webhooks import store_events
from benchmarks import fleet_audit, fleet_commits
from tests.postgres import sql
from tests.processes import Replica, wait_for

PARKED_AT_FIRST = 25  # of 54 slots, as in the middle of a morning's rush
PATIENCE_S = 60


class Drivers:
    """Arrive and plug in on any replica, and try again elsewhere, as an app's back end would."""

    def __init__(self, replicas: list[Replica], http: httpx.AsyncClient) -> None:
        self.replicas, self.http = replicas, http
        self.dice = random.Random(1)
        self.acknowledged: dict[str, str] = {}  # each session's slot
        self.arrivals: list[tuple[float, bool]] = []  # seconds, and whether it was retried
        self.turned_away = 0

    async def post(self, path: str, body: dict) -> tuple[httpx.Response, bool]:
        headers = {"Idempotency-Key": str(uuid.uuid4())}
        turn = first = self.dice.randrange(len(self.replicas))
        async with asyncio.timeout(PATIENCE_S):
            while True:
                try:
                    url = self.replicas[turn % len(self.replicas)].url + path
                    reply = await self.http.post(url, json=body, headers=headers)
                    if reply.status_code != 503:
                        return reply, turn != first
                    await asyncio.sleep(int(reply.headers["Retry-After"]))
                except httpx.TransportError:
                    await asyncio.sleep(0.01)
                turn += 1

    async def park(self, site_id: str) -> str | None:
        began = time.perf_counter()
        reply, retried = await self.post(f"/sessions?site={site_id}", _wish(self.dice))
        if reply.status_code == 409:
            self.turned_away += 1
            return None
        self.arrivals.append((time.perf_counter() - began, retried))
        session = reply.raise_for_status().json()
        slot = session["slots"][0]
        reply, _ = await self.post(f"/sessions/{session['id']}/plug-in", {"slot": slot})
        self.acknowledged[reply.raise_for_status().json()["id"]] = slot
        return session["id"]

    async def rush(self, site_ids: list[str], per_s: float, until: float) -> None:
        """Poisson arrivals, none of which waits for the one before."""
        async with asyncio.TaskGroup() as cars:
            while time.time() < until:
                cars.create_task(self.park(self.dice.choice(site_ids)))
                await asyncio.sleep(self.dice.expovariate(per_s))

    async def come_and_go(self, site_ids: list[str], until: float) -> None:
        while time.time() < until:
            if session_id := await self.park(self.dice.choice(site_ids)):
                (await self.post(f"/sessions/{session_id}/end", {}))[0].raise_for_status()

    def latencies(self) -> dict:
        """Of the arrivals since the last call."""
        arrivals, self.arrivals = self.arrivals, []
        at_once_ms = [1000 * seconds for seconds, retried in arrivals if not retried]
        return {
            "arrivals": len(arrivals),
            "retried": len(arrivals) - len(at_once_ms),
            "first_try_median_ms": round(float(np.median(at_once_ms)), 1),
            "first_try_p99_ms": round(float(np.percentile(at_once_ms, 99)), 1),
            "all_p99_ms": round(1000 * float(np.percentile([one[0] for one in arrivals], 99)), 1),
        }


class Fleet:
    def __init__(self, stack: ExitStack, options: argparse.Namespace) -> None:
        self.options = options
        self.folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        self.url = stack.enter_context(embedded_postgres(self.folder / "data"))
        # The shortest step there is, so that a run of minutes sees several.
        self.keys = yaml.safe_load(example_text()) | {"step_minutes": 1}
        self.site_ids = [f"garage-{number}" for number in range(options.sites)]
        (sites := self.folder / "sites").mkdir()
        for site_id in self.site_ids:
            (sites / f"{site_id}.yaml").write_text(yaml.safe_dump(self.keys | {"id": site_id}))
        flags = ["--database-url", self.url, "--log-level", "warning", "--site"]

        lone = Replica([*flags, sites / "garage-0.yaml"], self.folder / "log")
        stack.callback(lone.start(wait=False).stop)
        wait_for(lone.is_ready)
        self.idle_mb = _megabytes(lone)
        lone.stop()
        self.replicas = [Replica([*flags, sites], self.folder / "log") for _ in range(2)]
        for replica in self.replicas:
            stack.callback(replica.start(wait=False).stop)
        wait_for(lambda: all(replica.is_ready() for replica in self.replicas))

    async def run(self) -> dict:
        headers = self.replicas[0].http.headers
        async with httpx.AsyncClient(headers=headers, timeout=PATIENCE_S, trust_env=False) as http:
            drivers = Drivers(self.replicas, http)
            drivers.acknowledged.update(self.fill(drivers.dice))
            figures = {"capacity": await self.capacity(drivers), "steps": await self.quiet_step()}
            figures["memory"] = {
                "one_empty_site_mb": self.idle_mb,
                "replica_mb": max(map(_megabytes, self.replicas)),
            }
            return figures | {"faults": await self.faults(drivers)}

    def fill(self, dice: random.Random) -> list[tuple[str, str]]:
        """Parks the early cars, with one commit for each site. Gives their ids and slots."""

        def park_all(work: Work) -> list[tuple[str, str]]:
            slots = dice.sample(list(work.controller.site.slots), PARKED_AT_FIRST)
            cars = (open_session(work, Arrival(**_wish(dice), slot=slot)) for slot in slots)
            return [(car.session.id, car.session.slot) for car in cars]

        with closing(
            Service(self.url, load_sites([self.folder / "sites"]), RealClock(), store_events)
        ) as service:
            return [
                car
                for site in self.site_ids
                for car in service.write(site, Command("prepare", park_all), THE_SERVICE).result
            ]

    async def capacity(self, drivers: Drivers) -> dict:
        """Whole visits as fast as four clients can send them, between two steps."""
        await _until_second(15)
        began, cpu_s = time.time(), self.cpu_s()
        await asyncio.gather(*(drivers.come_and_go(self.site_ids, began + 30) for _ in range(4)))
        figures = drivers.latencies()
        return figures | {
            "visits_per_s": round(figures["arrivals"] / (time.time() - began), 1),
            "cpu_ms_per_visit": round(1000 * (self.cpu_s() - cpu_s) / figures["arrivals"], 1),
        }

    async def quiet_step(self) -> dict:
        """One step of every site, with no request."""
        await _until_second(59)
        cpu_s = self.cpu_s()
        await _until_second(15)
        cpu_ms = 1000 * (self.cpu_s() - cpu_s) / len(self.site_ids)
        return {"cpu_ms_per_step": round(cpu_ms, 1), "run_by_replica": self.steps_by_replica()}

    async def faults(self, drivers: Drivers) -> dict:
        fleet_audit.begin(self.url)
        began, per_s = time.time(), self.options.per_hour * len(self.site_ids) / 3600
        ends = began + 60 * self.options.minutes
        await asyncio.gather(drivers.rush(self.site_ids, per_s, ends), self.break_things())
        stored = dict(sql(self.url, "SELECT id, slot FROM sessions"))
        figures = {"arrivals_per_s": round(per_s, 2)} | drivers.latencies()
        return figures | {
            "turned_away": drivers.turned_away,
            "writes_lost": len(drivers.acknowledged.items() - stored.items()),
            "sessions_doubled": len(stored.keys() - drivers.acknowledged.keys()),
            **fleet_audit.end(self.url, self.keys, self.site_ids, began, ends - 10),
        }

    async def break_things(self) -> None:
        """Each fault strikes while the replicas are in the middle of a step."""
        await _until_second(0.2)
        self.replicas[0].kill()
        await asyncio.sleep(30)
        await _until_second(0.2)
        self.postmaster().send_signal(signal.SIGQUIT)  # it starts again by itself, and recovers

    def postmaster(self) -> psutil.Process:
        pid_file = self.folder / "data" / "postgres" / "postmaster.pid"
        return psutil.Process(int(pid_file.read_text().split()[0]))

    def cpu_s(self) -> float:
        """Of the replicas and PostgreSQL together."""
        processes = [psutil.Process(replica.process.pid) for replica in self.replicas]
        processes += [self.postmaster(), *self.postmaster().children()]
        return sum(sum(process.cpu_times()[:4]) for process in processes)

    def steps_by_replica(self) -> list[int]:
        texts = [replica.http.get("/metrics").text.splitlines() for replica in self.replicas]
        return [
            int(sum(float(x.split()[-1]) for x in lines if x.startswith("phasewise_steps_total{")))
            for lines in texts
        ]


def ten_thousand_sites(figures: dict, options: argparse.Namespace) -> dict:
    """By proportion, at the same peak on every site at once and with 5-minute steps."""
    visits_per_s, steps_per_s = 10_000 * options.per_hour / 3600, 10_000 / 300
    cpu_ms = visits_per_s * figures["capacity"]["cpu_ms_per_visit"]
    cpu_ms += steps_per_s * figures["steps"]["cpu_ms_per_step"]
    memory = figures["memory"]
    per_site_mb = (memory["replica_mb"] - memory["one_empty_site_mb"]) / options.sites
    return {
        "arrivals_per_s": round(visits_per_s),
        "commits_per_s": round(3 * visits_per_s + steps_per_s),
        "busy_cores": round(cpu_ms / 1000, 1),
        "mb_per_site_and_replica": round(per_site_mb, 2),
    }


def _wish(dice: random.Random) -> dict:
    return {"energy_kwh": dice.uniform(5, 30), "duration_hours": dice.uniform(3, 9)}


async def _until_second(second: float) -> None:
    await asyncio.sleep((second - time.time()) % 60)


def _megabytes(replica: Replica) -> int:
    return psutil.Process(replica.process.pid).memory_info().rss // 10**6


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, default=100)
    parser.add_argument("--minutes", type=int, default=4, choices=range(3, 61), metavar="3..60")
    parser.add_argument("--per-hour", type=float, default=33, help="arrivals at each site")
    options = parser.parse_args()
    with ExitStack() as stack:
        figures = asyncio.run(Fleet(stack, options).run())
    figures["ten_thousand_sites"] = ten_thousand_sites(figures, options)
    figures["slow_commits"] = fleet_commits.measure()
    print(json.dumps(figures, indent=1))
    found = figures["faults"]
    broken = ("writes_lost", "sessions_doubled", "steps_missed", "steps_doubled", "slots_shared")
    unsafe = any(found[name] for name in broken) or found["worst_line_load"] > 1 + 1e-6
    return int(unsafe or figures["slow_commits"]["ratio"] < fleet_commits.LEAST_RATIO)


if __name__ == "__main__":
    sys.exit(main())
