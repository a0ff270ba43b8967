"""Times the HTTP API of one replica on a busy 54-slot garage, with PostgreSQL and its commits.

Usage: python -m benchmarks.http_load [--arrivals N] [--seconds N] [--rate N] [--beside CHECKOUT]
"""

import asyncio
import itertools
import json
import random
import re
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click
import httpx
import numpy as np
import psutil
import yaml

from app.api.fields import stamp
from app.study.example import example_site
from app.study.traffic import FIRST_DAY, generate
from app.study.visits import Visit
from benchmarks import checkouts
from tools.launch import running

HISTORY_DAYS = 2
PARKED = 48  # of 54
CLOCK_S_PER_ARRIVAL = 20
ARRIVALS_PER_S = 2  # beside the polls: hundreds of times a real garage's peak
CONNECTIONS = 64


@dataclass
class Connection:
    """Just enough HTTP: a full client would use more of the machine than the service does."""

    reader: asyncio.StreamReader
    writer: asyncio.StreamWriter
    head: str

    @classmethod
    async def to(cls, client: httpx.Client) -> "Connection":
        url = client.base_url
        head = f"Host: {url.host}\r\nAuthorization: {client.headers['authorization']}\r\n"
        return cls(*await asyncio.open_connection(url.host, url.port, limit=1 << 20), head)

    async def call(self, route: str, body: dict[str, Any] | None = None) -> bytes:
        content = json.dumps(body) if body else ""
        head = f"{self.head}Content-Type: application/json\r\nContent-Length: {len(content)}\r\n"
        self.writer.write(f"{route} HTTP/1.1\r\n{head}\r\n{content}".encode())
        head = (await self.reader.readuntil(b"\r\n\r\n")).decode()
        answer = await self.reader.readexactly(int(re.findall(r"content-length: (\d+)", head)[0]))
        if not head.startswith("HTTP/1.1 2"):
            raise click.ClickException(f"{route}: {answer.decode()}")
        return answer


class Garage:
    def __init__(self, connection: Connection, stays: Iterator[Visit]) -> None:
        self.call = connection.call
        self.now = 0.0
        self.parked: dict[str, Visit] = {}
        self.arrival_s: list[float] = []
        self._stays, self._random = stays, random.Random(0)

    async def move_to(self, moment: float) -> None:
        self.now = moment
        await self.call("POST /clock", {"to": stamp(moment)})

    async def arrive(self, visit: Visit) -> None:
        hours = (visit.departure - visit.arrival) / 3600
        stay = {"energy_kwh": visit.energy_kwh, "duration_hours": hours, "max_kw": visit.max_kw}
        began = time.perf_counter()
        session = json.loads(await self.call("POST /sessions", stay))
        self.arrival_s.append(time.perf_counter() - began)
        await self.call(f"POST /sessions/{session['id']}/plug-in", {"slot": session["slots"][0]})
        self.parked[session["id"]] = visit

    async def leave(self, session_id: str) -> None:
        del self.parked[session_id]
        await self.call(f"POST /sessions/{session_id}/end")

    async def play(self, visits: list[Visit]) -> None:
        """Gives the site a past to learn its arrivals from."""
        for visit in visits:
            for key, parked in sorted(self.parked.items(), key=lambda item: item[1].departure):
                if parked.departure <= visit.arrival:
                    await self.move_to(parked.departure)
                    await self.leave(key)
            await self.move_to(visit.arrival)
            if len(self.parked) < PARKED:
                await self.arrive(visit)

    async def swap_a_car(self) -> None:
        """Cars are swapped faster than they charge, so nearly all of them still want energy."""
        await self.move_to(self.now + CLOCK_S_PER_ARRIVAL)
        if len(self.parked) == PARKED:
            await self.leave(self._random.choice(list(self.parked)))
        await self.arrive(next(self._stays))


async def poll(client: httpx.Client, rate: int, seconds: int) -> tuple[list[float], float]:
    """Latencies, counted from when each request was due, and the rate that was reached."""
    connections = [await Connection.to(client) for _ in range(CONNECTIONS)]
    latencies: list[float] = []
    began = time.perf_counter()

    async def keep_polling(first: int, connection: Connection) -> None:
        for number in range(first, rate * seconds, CONNECTIONS):
            due = began + number / rate
            await asyncio.sleep(due - time.perf_counter())
            await connection.call("GET /schedule")
            latencies.append(time.perf_counter() - due)
        connection.writer.close()

    await asyncio.gather(*itertools.starmap(keep_polling, enumerate(connections)))
    return latencies, len(latencies) / (time.perf_counter() - began)


async def measure(
    client: httpx.Client,
    visits: list[Visit],
    morning: float,
    arrivals: int,
    rate: int,
    seconds: int,
) -> None:
    garage = Garage(await Connection.to(client), itertools.cycle(visits))
    await garage.play([visit for visit in visits if visit.arrival < morning])
    for _ in range(PARKED):
        await garage.swap_a_car()

    garage.arrival_s, schedule_s = [], []
    for _ in range(arrivals):
        await garage.swap_a_car()
        began = time.perf_counter()
        schedule = await garage.call("GET /schedule")
        schedule_s.append(time.perf_counter() - began)
    click.echo(f"{'':<48}{'count':>7}{'median':>9}{'p99':>9}{'worst':>9}  (ms)")
    report("POST /sessions", garage.arrival_s)
    report("GET /schedule, the first after each change", schedule_s)

    garage.arrival_s, polling = [], asyncio.create_task(poll(client, rate, seconds))
    while not polling.done():
        await asyncio.gather(garage.swap_a_car(), asyncio.sleep(1 / ARRIVALS_PER_S))
    latencies, reached = polling.result()
    report(f"GET /schedule, {reached:,.0f} a second, beside arrivals", latencies)
    report("POST /sessions, beside those polls", garage.arrival_s)

    lines = json.loads(schedule)["lines"]
    load = max(line["amps"][0] / line["max_a"] for line in lines)
    memory_mb = sum(child.memory_info().rss for child in psutil.Process().children()) / 1e6
    click.echo(f"{PARKED} cars, the fullest line at {load:.0%}, a schedule of ", nl=False)
    click.echo(f"{len(schedule) / 1e3:.0f} kB; the service holds {memory_mb:.0f} MB")


def report(name: str, seconds: list[float]) -> None:
    figures = "".join(f"{1e3 * s:9.1f}" for s in np.percentile(seconds, [50, 99, 100]))
    click.echo(f"{name:<48}{len(seconds):>7}{figures}")


@click.command(help=__doc__)
@click.option("--arrivals", type=click.IntRange(1, 5000), default=500, show_default=True)
@click.option("--rate", type=click.IntRange(1, 20_000), default=1000, show_default=True)
@click.option("--seconds", type=click.IntRange(1, 300), default=30, show_default=True)
@checkouts.beside_option
def main(arrivals: int, rate: int, seconds: int, beside: Path | None) -> None:
    site = example_site()
    visits = generate(site, HISTORY_DAYS + 1, first_day=FIRST_DAY)
    morning = site.midnight(visits[0].arrival, HISTORY_DAYS) + 8 * 3600
    keys = site.spec.model_dump(by_alias=True, exclude_unset=True) | {"step_minutes": 5}
    for checkout in checkouts.each(beside):
        click.echo(checkout)
        command = checkouts.serve(
            checkout, "--clock", "manual", "--start", stamp(visits[0].arrival)
        )
        with tempfile.TemporaryDirectory() as name:
            (Path(name) / "site.yaml").write_text(yaml.safe_dump(keys))
            with running(command, Path(name)) as client:
                # A stored key, since each request with one also checks that it was not revoked.
                key = client.post("/keys", json={"role": "operator"}).json()["key"]
                client.headers["Authorization"] = f"Bearer {key}"
                asyncio.run(measure(client, visits, morning, arrivals, rate, seconds))


if __name__ == "__main__":
    main()
