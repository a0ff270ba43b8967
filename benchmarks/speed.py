"""Times the default strategy beside the paper's stack, on the same states in one run.

Usage: python -m benchmarks.speed [--days N]

With PHASEWISE_RECORDED set, the states come from the paper's site and sessions. Without it they
come from generated traffic on the example garage.
"""

import time
from collections import defaultdict
from collections.abc import Callable

import app.cli  # noqa: F401 (one BLAS thread, as in the service; it must come before NumPy)

# isort: split
import click
import numpy as np

from app.control.controller import Controller
from app.control.events import Arrival
from app.control.forecasts.history import RememberedHistory, past_visit
from app.control.plans import demands
from app.control.plans.planner import Planner
from app.control.sessions import free_slots
from app.control.state import Plan, SiteState
from app.planning.strategies import make_strategy
from app.site.load import load_site
from app.site.model import Site
from app.study.example import example_site
from app.study.traffic import generate
from app.study.visits import Visit, prepare
from tests.recorded import EXAMPLES, recorded_folder, recorded_visits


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


def _traffic(days: int) -> tuple[Site, list[Visit]]:
    if recorded_folder():
        site = load_site(EXAMPLES / "paper.yaml")
        return site, recorded_visits("caltech-2018-summer", site)
    site = example_site()
    return site, generate(site, days)


@click.command(help=__doc__)
@click.option("--days", type=click.IntRange(1, 92), default=14, show_default=True)
def main(days: int) -> None:
    site, visits = _traffic(days)
    visits = prepare(visits, site, days=days, paper=True)
    race = Race(site, visits[0].arrival)
    race.play(visits)
    click.echo(f"{site.name}, {days} days. The paper's stack: {race.papers.strategy.solver}.")
    click.echo(f"{'ms':<28}{'count':>7}{'mean':>10}{'median':>10}{'p99':>10}")
    for kind in ("arrival", "plain step"):
        rows = {}
        for name in ("paper", "ours"):
            ms = 1e3 * np.array(race.seconds[kind, name])
            rows[name] = np.array([ms.mean(), *np.percentile(ms, [50, 99])])
        for name, row in (*rows.items(), ("times faster", rows["paper"] / rows["ours"])):
            figures = "".join(f"{figure:10.2f}" for figure in row)
            click.echo(f"{f'{kind}, {name}':<28}{len(ms):>7}{figures}")


if __name__ == "__main__":
    main()
