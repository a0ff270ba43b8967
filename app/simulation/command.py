"""Running many seeds, and telling what they broke."""

import gc
import re
import sys
import textwrap
import time
import traceback
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from multiprocessing import get_context

import click

from app.simulation.faults import FAULTS
from app.simulation.record import INVARIANTS, elapsed
from app.simulation.run import Result, simulate


def _seeds(_: click.Context, __: click.Parameter, text: str) -> list[int]:
    seeds: list[int] = []
    for part in text.split(","):
        found = re.fullmatch(r"(\d{1,9})(?:-(\d{1,9}))?", part.strip(), re.ASCII)
        if not (found and (run := range(int(found[1]), int(found[2] or found[1]) + 1))):
            raise click.BadParameter(f"{part!r} is neither a number nor a run such as 1-100")
        seeds += run
    return seeds


def _faults(_: click.Context, __: click.Parameter, text: str | None) -> list[str] | None:
    if text is None:
        return None
    names = [name for name in re.split(r"[,\s]+", text) if name and name != "none"]
    if unknown := [name for name in names if name not in FAULTS]:
        raise click.BadParameter(f"there is no fault {unknown[0]!r}; --list-faults names them")
    return names


@click.command(context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.option("--seeds", default="1-20", callback=_seeds, help="Such as 7, 1-100 or 3,9.")
@click.option("--days", default=2.0, type=click.FloatRange(1, 60), help="Of each seed.")
@click.option("--jobs", default=1, type=click.IntRange(1, 256), help="Processes.")
@click.option("--only", callback=_faults, help="The faults that may be drawn, or none.")
@click.option("--without", callback=_faults, help="Faults that may not be drawn.")
@click.option("--trace", is_flag=True, help="Print all that happens.")
@click.option("--narrow", is_flag=True, help="Find the fewest faults that each breach needs.")
@click.option("--list-faults", is_flag=True, help="Name the faults, and stop.")
def command(
    seeds: list[int],
    days: float,
    jobs: int,
    only: list[str] | None,
    without: list[str] | None,
    trace: bool,
    narrow: bool,
    list_faults: bool,
) -> None:
    """Plays seeded garages against the service. Fails if an invariant is broken."""
    if list_faults:
        click.echo("\n".join(f"{name:<20}{words}" for name, words in FAULTS.items()))
        return
    allowed = [name for name in (FAULTS if only is None else only) if name not in (without or ())]
    play = partial(_play, days=days, allowed=allowed, trace=trace, narrow=narrow)
    broken: Counter[str] = Counter()
    failed, cpu_s = 0, 0.0
    for text, invariants, took_s in _each(play, seeds, jobs):
        click.echo(text)
        broken.update(invariants)
        failed, cpu_s = failed + bool(invariants), cpu_s + took_s
    counts = "".join(f", {name} in {count}" for name, count in broken.most_common())
    click.echo(f"{failed} of {len(seeds)} seeds failed{counts}.")
    click.echo(f"A seed took {cpu_s / len(seeds):.1f} s of CPU on average.")
    sys.exit(bool(failed))


def report(result: Result, days: float) -> str:
    """What a seed broke, and how to see it happen."""
    head = f"seed {result.seed}: {result.charges} charges, {result.kwh:.1f} kWh, {result.digest}"
    if not result.breaches:
        return f"{head}: ok"
    lines = [f"{head}: FAILED", f"  faults: {', '.join(result.faults) or 'none'}"]
    for breach in result.breaches.values():
        lines.append(
            f"  {breach.invariant} at {elapsed(breach.at_s)}: {INVARIANTS[breach.invariant]}"
        )
        lines.append(textwrap.indent(breach.figures, "    "))
    only = ",".join(result.faults) or "none"
    again = f"python -m app.simulation --seeds {result.seed} --days {days:g} --only {only} --trace"
    return "\n".join([*lines, f"  see it: {again}"])


def narrowed(result: Result, invariant: str, days: float) -> Result:
    """The same seed with each fault left out that the breach does not need."""
    size = len(result.faults)
    while size := min(size, len(result.faults)):
        faults = result.faults
        for first in range(0, len(faults), size):
            fewer = set(result.faults) - set(faults[first : first + size])
            if invariant in (trial := simulate(result.seed, days, fewer)).breaches:
                result = trial
        size //= 2
    return replace(result, breaches={invariant: result.breaches[invariant]})


_Played = tuple[str, list[str], float]  # the text, the broken invariants and the seconds of CPU


def _play(seed: int, days: float, allowed: Sequence[str], trace: bool, narrow: bool) -> _Played:
    gc.set_threshold(50_000)  # the service makes many short-lived objects
    began = time.process_time()
    try:
        result = simulate(seed, days, allowed)
        took_s = time.process_time() - began
        shown = [narrowed(result, name, days) for name in result.breaches if narrow] or [result]
    except Exception:  # the other seeds must still run
        return f"seed {seed}: the run crashed\n{traceback.format_exc()}", ["a crash"], 0.0
    lines = [line for one in shown for line in (*(one.trace if trace else ()), report(one, days))]
    return "\n".join(lines), list(result.breaches), took_s


def _each(play: partial[_Played], seeds: list[int], jobs: int) -> Iterator[_Played]:
    if jobs == 1:
        yield from map(play, seeds)
        return
    with ProcessPoolExecutor(jobs, get_context("spawn")) as pool:
        yield from pool.map(play, seeds)
