"""Times arrivals at nearly full garages of growing size, in the planner and through the service.

Usage: python -m benchmarks.scale [--slots N ...] [--arrivals N] [--clock real] [--beside CHECKOUT]
"""

import random
import tempfile
import time
from contextlib import closing
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

import app.cli  # noqa: F401 (one BLAS thread, as in the service; it must come before NumPy)

# isort: split
import click
import numpy as np
import psutil
import yaml

from app.cli.storage import database_url_for
from app.control.controller import Controller
from app.control.events import Arrival
from app.service.clock import ManualClock
from app.service.commands.sessions import open_session
from app.service.service import Service
from app.service.work import THE_SERVICE, Command, Work
from app.site.load import build_site
from app.site.wiring import PHASES
from app.webhooks import store_events
from benchmarks import checkouts
from tools.launch import running

MONDAY_8AM = datetime(2026, 1, 5, 8, tzinfo=UTC).timestamp()
SLOTS_A_FLOOR = 54
FULL = 0.94  # the rest is free, so that each arrival has a choice to make


def garage(slots: int) -> dict[str, Any]:
    """Floors under one transformer. Both the floors and the transformer are far too small."""
    floors = [
        range(first, min(first + SLOTS_A_FLOOR, slots)) for first in range(0, slots, SLOTS_A_FLOOR)
    ]
    line_a = 1.5 * slots
    primary = {"turns_ratio": 4, "max_a": 0.43 * line_a}
    circuits: list[dict[str, Any]] = [{"id": "root", "max_a": line_a, "primary": primary}]
    groups = []
    for number, floor in enumerate(floors):
        name = f"floor-{number}"
        circuits.append(
            {"id": name, "parent": "root", "max_a": (1.4, 2.0)[number % 2] * len(floor)}
        )
        for turn, phase in enumerate(PHASES):
            if ids := [f"slot-{n}" for n in floor[turn::3]]:
                groups.append({"ids": ids, "phase": phase, "circuit": name, "max_a": 32})
    keys = {"id": "garage", "timezone": "UTC", "voltage": 208, "step_minutes": 5}
    return keys | {"circuits": circuits, "slots": groups}


def stay(dice: random.Random) -> dict[str, Any]:
    return {"energy_kwh": dice.uniform(3, 25), "duration_hours": dice.uniform(2, 11)}


def fill(work: Work, dice: random.Random) -> None:
    slots = list(work.controller.site.slots)
    for slot in dice.sample(slots, int(FULL * len(slots))):
        open_session(work, Arrival(**stay(dice), slot=slot))


def empty(work: Work) -> None:
    """Ends every session as if it had stayed its time, so that the forecast has a day to learn."""
    for key in list(work.controller.state.sessions):
        session = work.controller.end(key)
        session.ended_at = session.departure


def planner_seconds(controller: Controller, dice: random.Random, arrivals: int) -> list[float]:
    seconds = []
    for number in range(arrivals):
        controller.end(dice.choice(list(controller.state.sessions)))
        controller.settle()
        began = time.perf_counter()
        controller.arrive(str(number), Arrival(**stay(dice)))
        controller.settle()
        seconds.append(time.perf_counter() - began)
    if faults := [solve.fault for solve in controller.journal.solves if solve.fault]:
        raise click.ClickException(f"the planner fell back on the simple plan: {faults[0]}")
    return seconds


def measure(
    slots: int, arrivals: int, folder: Path, real: bool
) -> tuple[list[float], list[float], float]:
    """Seconds in the planner and through HTTP, and the service's memory in MB."""
    keys, dice = garage(slots), random.Random(0)
    morning = time.time() - 86_400 if real else MONDAY_8AM
    (folder / "site.yaml").write_text(yaml.safe_dump(keys))
    with (
        database_url_for(folder / "data", None, None) as url,
        closing(
            Service(url, [build_site(keys)], ManualClock(morning + 3600), store_events)
        ) as service,
    ):
        service.write("garage", Command("prepare", partial(fill, dice=dice)), THE_SERVICE)
        service.write("garage", Command("prepare", empty), THE_SERVICE)
        service.move_clock(morning + 86_400)
        service.write("garage", Command("prepare", partial(fill, dice=dice)), THE_SERVICE)
        parked = list(service.read("garage").state.sessions)
        planner_s: list[float] = []

        def on_a_copy(work: Work) -> None:
            copy = Controller(work.controller.planner, work.controller.state.copy())
            planner_s.extend(planner_seconds(copy, dice, arrivals))

        service.write("garage", Command("prepare", on_a_copy), THE_SERVICE)

    http_s = []
    command = checkouts.serve(checkouts.HERE, *([] if real else ["--clock", "manual"]))
    with running(command, folder) as client:
        for key in dice.sample(parked, arrivals):
            client.post(f"/sessions/{key}/end").raise_for_status()
            began = time.perf_counter()
            client.post("/sessions", json=stay(dice)).raise_for_status()
            http_s.append(time.perf_counter() - began)
        memory_mb = sum(child.memory_info().rss for child in psutil.Process().children()) / 1e6
    return planner_s, http_s, memory_mb


@click.command(help=__doc__)
@click.option("--slots", type=click.IntRange(54, 5000), multiple=True, default=(54, 200, 540, 1000))
@click.option("--arrivals", type=click.IntRange(1, 50), default=20, show_default=True)
@click.option("--clock", type=click.Choice(["manual", "real"]), default="manual", show_default=True)
@checkouts.beside_option
def main(slots: tuple[int, ...], arrivals: int, clock: str, beside: Path | None) -> None:
    click.echo(f"{'':>6}{'in the planner, ms':>22}{'POST /sessions, ms':>22}{'service':>10}")
    click.echo(f"{'slots':>6}{'median':>13}{'worst':>9}{'median':>13}{'worst':>9}{'MB':>10}")
    for count in slots:
        with tempfile.TemporaryDirectory() as folder:
            *seconds, memory_mb = measure(count, arrivals, Path(folder), clock == "real")
        times = "".join(f"{1e3 * np.median(s):13.1f}{1e3 * max(s):9.1f}" for s in seconds)
        click.echo(f"{count:>6}{times}{memory_mb:10.0f}")
    if beside:
        checkouts.run_its_own(
            beside, "scale", f"--arrivals={arrivals}", *(f"--slots={n}" for n in slots)
        )


if __name__ == "__main__":
    main()
