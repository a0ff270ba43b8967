"""Times the default strategy beside the paper's stack, on the same states in one run.

Usage: python -m benchmarks.speed [--days N] [--beside CHECKOUT]

With PHASEWISE_RECORDED set, the states come from the paper's site and sessions. Without it they
come from generated traffic on the example garage. The same arrivals are then posted to a running
service, and timed with their commits.
"""

import asyncio
import json
import os
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

import app.cli  # noqa: F401 (one BLAS thread, as in the service; it must come before NumPy)

# isort: split
import click
import httpx
import numpy as np
import yaml

from app.control.controller import Controller
from app.control.events import Arrival
from app.control.forecasts.history import RememberedHistory, past_visit
from app.control.plans import demands
from app.control.plans.planner import Planner
from app.control.sessions import free_slots
from app.control.state import Plan, SiteState
from app.planning.strategies import make_strategy
from app.site.dump import keys_of
from app.site.load import load_site
from app.site.model import Site
from app.study.example import example_site
from app.study.traffic import generate
from app.study.visits import Visit, prepare
from benchmarks import checkouts
from benchmarks.http_load import Connection
from tests.processes import iso
from tests.recorded import EXAMPLES, recorded_folder, recorded_visits
from tools.launch import running


class Race:
    """The default strategy runs the garage. At each event, the paper's gets a copy of the state."""

    def __init__(self, site: Site, start: float) -> None:
        self.site, self.state = site, SiteState(start)
        self._past = RememberedHistory()
        self.ours = Planner(site, strategy=make_strategy("pxa"), history=self._past)
        self.papers = Planner(site, strategy=make_strategy("pxa-paper"))
        self.seconds: dict[tuple[str, str], list[float]] = defaultdict(list)

    def play(self, visits: list[Visit]) -> None:
        arriving = defaultdict(list)
        for number, visit in enumerate(visits):
            arriving[self.site.step_at(visit.arrival)].append((str(number), visit))
        last = self.site.step_at(max(visit.departure for visit in visits))
        for step in range(min(arriving), last + 1):
            now = step * self.site.step_s
            self._step(now, timed=step not in arriving)
            for key, visit in arriving.get(step, []):
                self._arrive(key, visit)

    def _step(self, now: float, *, timed: bool) -> None:
        leaving = [s for s in self.state.sessions.values() if s.departure <= now]

        def step(controller: Controller) -> None:
            controller.tick(now)
            for session in leaving:
                controller.end(session.id)
            if controller.planner is self.papers:
                controller.state.plan = Plan()

        trial = Controller(self.ours, self.state.copy())
        step(trial)
        if timed and demands.steerable(trial.state):  # with no car to plan, neither has work
            self._time("plain step", step)
        else:
            controller = Controller(self.ours, self.state)
            step(controller)
            controller.settle()
        for session in leaving:
            self._past.add(past_visit(self.site, session))

    def _arrive(self, key: str, visit: Visit) -> None:
        if free_slots.unheld_slots(self.site, self.state):
            request = Arrival(visit.energy_kwh, visit.departure)
            self._time("arrival", lambda controller: controller.arrive(key, request))
            controller = Controller(self.ours, self.state)
            controller.plug_in(key, self.state.sessions[key].slot)
            controller.settle()

    def _time(self, kind: str, event: Callable[[Controller], object]) -> None:
        sides = (("paper", self.papers, self.state.copy()), ("ours", self.ours, self.state))
        for name, planner, state in sides:
            controller = Controller(planner, state)
            began = time.perf_counter()
            event(controller)
            controller.settle()
            self.seconds[kind, name].append(time.perf_counter() - began)
            if faults := [solve.fault for solve in controller.journal.solves if solve.fault]:
                click.echo(f"{name} fell back on the simple plan: {faults[0]}", err=True)


async def _posted_s(client: httpx.Client, site: Site, visits: list[Visit]) -> list[float]:
    """How long each arrival took, in the order of events that `Race` plays."""
    call, seconds, reached = (await Connection.to(client)).call, [], None
    leaving: dict[str, float] = {}
    for visit in visits:
        for moment in sorted({visit.arrival, *(x for x in leaving.values() if x < visit.arrival)}):
            if moment != reached:
                await call("POST /clock", {"to": iso(reached := moment)})
            for key in [key for key, departure in leaving.items() if departure <= moment]:
                del leaving[key]
                await call(f"POST /sessions/{key}/end")
        if len(leaving) < len(site.slots):
            stay = {"energy_kwh": visit.energy_kwh, "departure": iso(visit.departure)}
            began = time.perf_counter()
            answer = await call("POST /sessions", stay)
            seconds.append(time.perf_counter() - began)
            session = json.loads(answer)
            await call(f"POST /sessions/{session['id']}/plug-in", {"slot": session["slots"][0]})
            leaving[session["id"]] = visit.departure
    return seconds


def _through_http(checkout: Path, site: Site, visits: list[Visit]) -> list[float]:
    command = checkouts.serve(checkout, "--clock", "manual", "--start", iso(visits[0].arrival))
    with tempfile.TemporaryDirectory() as name:
        (Path(name) / "site.yaml").write_text(yaml.safe_dump(keys_of(site.spec)))
        with running(command, Path(name)) as client:
            return asyncio.run(_posted_s(client, site, visits))


def _report(kind: str, seconds: dict[str, list[float]]) -> None:
    """The last is compared with the first."""
    rows = {}
    for name, each in seconds.items():
        ms = 1e3 * np.array(each)
        rows[name] = np.array([ms.mean(), *np.percentile(ms, [50, 99])])
    first, *_, last = rows.values()
    for name, row in (*rows.items(), ("times faster", first / last)):
        figures = "".join(f"{figure:10.2f}" for figure in row)
        click.echo(f"{f'{kind}, {name}':<28}{len(ms):>7}{figures}")


def _traffic(days: int) -> tuple[Site, list[Visit]]:
    if recorded_folder():
        site = load_site(EXAMPLES / "paper.yaml")
        return site, recorded_visits("caltech-2018-summer", site)
    site = example_site()
    return site, generate(site, days)


@click.command(help=__doc__)
@click.option("--days", type=click.IntRange(1, 92), default=14, show_default=True)
@checkouts.beside_option
def main(days: int, beside: Path | None) -> None:
    site, visits = _traffic(days)
    visits = prepare(visits, site, days=days, paper=True)
    race = Race(site, visits[0].arrival)
    race.play(visits)
    click.echo(f"{site.name}, {days} days. The paper's stack: {race.papers.strategy.solver}.")
    click.echo(f"{'ms':<28}{'count':>7}{'mean':>10}{'median':>10}{'p99':>10}")
    for kind in ("arrival", "plain step"):
        _report(kind, {name: race.seconds[kind, name] for name in ("paper", "ours")})
    for checkout in checkouts.each(beside):
        click.echo(f"\n{checkout}, through HTTP:")
        posted_s = _through_http(checkout, site, visits)
        _report("arrival", {"paper": race.seconds["arrival", "paper"], "posted": posted_s})
    if beside:
        data = {name: x for name, x in os.environ.items() if name == "PHASEWISE_RECORDED"}
        checkouts.run_its_own(beside, "speed", f"--days={days}", **data)


if __name__ == "__main__":
    main()
