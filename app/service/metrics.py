"""Prometheus metrics. Any metric in the default registry is served, from every worker process."""

import logging
import os
from collections.abc import Iterable, Iterator

import numpy as np
from prometheus_client import REGISTRY, CollectorRegistry, Counter, Histogram, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector

from app.control.events import Journal
from app.control.explain import views
from app.control.supply.line_limits import other_loads
from app.service.clock import Clock
from app.service.snapshot import Snapshot

SHARED_FOLDER_VARIABLE = "PROMETHEUS_MULTIPROC_DIR"

_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300)
_SOLVES = Histogram("phasewise_solve_seconds", "Time for one solve", ["kind"], buckets=_SECONDS)
_FALLBACKS = Counter(
    "phasewise_fallbacks", "Solves that failed, so that a safe simple plan took over", ["site"]
)
_SET_ASIDE = Counter(
    "phasewise_readings_set_aside", "Meter values that were not physically possible", ["site"]
)
_STEPS = Counter("phasewise_steps", "Steps that this replica ran", ["site"])
_STEP_LAG = Histogram(
    "phasewise_step_lag_seconds", "From a step's start until it was committed", buckets=_SECONDS
)

log = logging.getLogger(__name__)


def count_work(site_id: str, journal: Journal, step_lag_s: float | None) -> None:
    fallbacks = _FALLBACKS.labels(site_id)
    for solve in journal.solves:
        _SOLVES.labels(solve.kind).observe(solve.seconds)
        if solve.fault:
            fallbacks.inc()
            log.warning("a solve failed", extra={"fields": {"site": site_id, "cause": solve.fault}})
    _SET_ASIDE.labels(site_id).inc(journal.readings_set_aside)
    _STEPS.labels(site_id).inc(len(journal.steps))
    if step_lag_s is not None:
        _STEP_LAG.observe(max(step_lag_s, 0))


def render(snapshots: Iterable[Snapshot], clock: Clock, *, database_up: bool) -> bytes:
    processes = REGISTRY
    if SHARED_FOLDER_VARIABLE in os.environ:
        MultiProcessCollector(processes := CollectorRegistry())  # type: ignore[no-untyped-call]
    return generate_latest(processes) + generate_latest(_Garages(snapshots, clock, database_up))


class _Garages(Collector):
    """Read from the stored state, so that every replica and worker says the same."""

    def __init__(self, snapshots: Iterable[Snapshot], clock: Clock, database_up: bool) -> None:
        self._snapshots, self._now, self._database_up = snapshots, clock.now(), database_up
        self._behind_s = clock.timekeeping.behind_s if clock.timekeeping else 0

    def collect(self) -> Iterator[Metric]:
        def gauge(name: str, meaning: str, *labels: str) -> GaugeMetricFamily:
            return GaugeMetricFamily(f"phasewise_{name}", meaning, labels=["site", *labels])

        load = gauge("line_load", "Chargers' share of a line's limit", "circuit", "side", "line")
        shortfall = gauge("shortfall_kwh", "Energy that open sessions are planned to miss")
        sessions = gauge("sessions", "Open sessions", "state")
        power = gauge("power_kw", "The sum of the setpoints", "phase")
        overdue = gauge("step_overdue_seconds", "How long a step has been waiting to run")
        other = gauge("other_load_amps", "What is counted besides chargers", "circuit", "line")
        silent = gauge("meter_silent", "1 while a meter is silent or faulty", "circuit")
        miswired = gauge("wiring_mistakes", "Slots that a meter shows on other lines")
        for snapshot in self._snapshots:
            site, state = snapshot.site, snapshot.state
            schedule, cars = views.schedule(site, state), state.sessions.values()
            for plan in schedule.lines:
                share = plan.load_kw[0] / np.maximum(plan.limit_kw[0], 1e-3)
                line = plan.line
                load.add_metric([site.id, line.circuit, line.side, line.name], float(share))
            for phase, kw in schedule.phase_kw.items():
                power.add_metric([site.id, phase], float(kw[0]))
            for kind in ("assigned", "plugged"):
                sessions.add_metric([site.id, kind], sum(car.state == kind for car in cars))
            missed_kwh = sum(views.progress(site, state, car).shortfall_kwh for car in cars)
            shortfall.add_metric([site.id], missed_kwh)
            next_step = (site.step_at(state.now) + 1) * site.step_s
            overdue.add_metric([site.id], max(self._now - next_step, 0))
            for circuit, counted in other_loads(site, state).items():
                silent.add_metric([site.id, circuit], counted.silent)
                for name, amps in zip("abc", counted.amps, strict=True):
                    other.add_metric([site.id, circuit, name], amps)
            miswired.add_metric([site.id], len(state.miswired))
        yield from (load, shortfall, sessions, power, overdue, other, silent, miswired)
        yield GaugeMetricFamily("phasewise_database_up", "1 if it answers", self._database_up)
        meaning = "How far the database server's clock is behind the service's time"
        yield GaugeMetricFamily("phasewise_clock_behind_seconds", meaning, self._behind_s)
