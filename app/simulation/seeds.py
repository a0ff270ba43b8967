"""Running many seeds, and telling what they broke."""

import gc
import textwrap
import time
import traceback
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from multiprocessing import get_context

from app.simulation.record import INVARIANTS, elapsed
from app.simulation.run import Result, simulate


def report(result: Result, days: int) -> str:
    """What a seed broke, and how to see it happen."""
    head = f"seed {result.seed}: {result.charges} charges, {result.kwh:.1f} kWh, {result.digest}"
    if not result.breaches:
        return f"{head}: ok"
    lines = [f"{head}: FAILED", f"  faults: {', '.join(result.faults) or 'none'}"]
    for breach in result.breaches.values():
        lasted = f", for {breach.lasted_s:.0f} s" if breach.lasted_s else ""
        when = f"at {elapsed(breach.at_s)}{lasted}"
        lines.append(f"  {breach.invariant} {when}: {INVARIANTS[breach.invariant]}")
        lines.append(textwrap.indent(breach.figures, "    "))
    only = ",".join(result.faults) or "none"
    again = f"python -m app.simulation --seeds {result.seed} --days {days:g} --only {only} --trace"
    return "\n".join([*lines, f"  see it: {again}"])


def narrowed(result: Result, invariant: str, days: int, cpu_limit_s: float) -> Result:
    """The same seed with each fault left out that the breach does not need."""
    size = len(result.faults)
    while size := min(size, len(result.faults)):
        faults = result.faults
        for first in range(0, len(faults), size):
            fewer = set(result.faults) - set(faults[first : first + size])
            if invariant in (trial := simulate(result.seed, days, fewer, cpu_limit_s)).breaches:
                result = trial
        size //= 2
    return replace(result, breaches={invariant: result.breaches[invariant]})


_Played = tuple[str, list[str], float]  # the text, the broken invariants and the seconds of CPU


def play_seed(
    seed: int, days: int, allowed: Sequence[str], cpu_limit_s: float, trace: bool, narrow: bool
) -> _Played:
    gc.set_threshold(50_000)  # the service makes many short-lived objects
    began = time.process_time()
    try:
        result = simulate(seed, days, allowed, cpu_limit_s)
        took_s = time.process_time() - began
        shown = [
            narrowed(result, name, days, cpu_limit_s) for name in result.breaches if narrow
        ] or [result]
    except Exception:  # the other seeds must still run
        return f"seed {seed}: the run crashed\n{traceback.format_exc()}", ["a crash"], 0.0
    lines = [line for one in shown for line in (*(one.trace if trace else ()), report(one, days))]
    return "\n".join(lines), list(result.breaches), took_s


def each_seed(play: partial[_Played], seeds: list[int], jobs: int) -> Iterator[_Played]:
    if jobs == 1:
        yield from map(play, seeds)
        return
    with ProcessPoolExecutor(jobs, get_context("spawn")) as pool:
        yield from pool.map(play, seeds)
