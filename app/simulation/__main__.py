"""`python -m app.simulation`"""

import re
import sys
from collections import Counter
from functools import partial

import click

from app.simulation.faults import FAULTS
from app.simulation.seeds import each_seed, play_seed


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
@click.option("--days", default=2, type=click.IntRange(1, 60), help="Of each seed.")
@click.option("--jobs", default=1, type=click.IntRange(1, 256), help="Processes.")
@click.option("--only", callback=_faults, help="The faults that may be drawn, or none.")
@click.option("--without", callback=_faults, help="Faults that may not be drawn.")
@click.option("--trace", is_flag=True, help="Print all that happens.")
@click.option("--narrow", is_flag=True, help="Find the fewest faults that each breach needs.")
@click.option("--cpu-limit", default=30, type=click.IntRange(1), help="Seconds for each day.")
@click.option("--list-faults", is_flag=True, help="Name the faults, and stop.")
def command(
    seeds: list[int],
    days: int,
    jobs: int,
    only: list[str] | None,
    without: list[str] | None,
    trace: bool,
    narrow: bool,
    cpu_limit: int,
    list_faults: bool,
) -> None:
    """Plays seeded garages against the service. Fails if an invariant is broken."""
    if list_faults:
        click.echo("\n".join(f"{name:<20}{words}" for name, words in FAULTS.items()))
        return
    allowed = [name for name in (FAULTS if only is None else only) if name not in (without or ())]
    play = partial(
        play_seed,
        days=days,
        allowed=allowed,
        cpu_limit_s=cpu_limit * days,
        trace=trace,
        narrow=narrow,
    )
    broken: Counter[str] = Counter()
    failed, cpu_s = 0, 0.0
    for text, invariants, took_s in each_seed(play, seeds, jobs):
        click.echo(text)
        broken.update(invariants)
        failed, cpu_s = failed + bool(invariants), cpu_s + took_s
    counts = "".join(f", {name} in {count}" for name, count in broken.most_common())
    click.echo(f"{failed} of {len(seeds)} seeds failed{counts}.")
    click.echo(f"A seed took {cpu_s / len(seeds):.1f} s of CPU on average.")
    sys.exit(bool(failed))


if __name__ == "__main__":
    command(prog_name="python -m app.simulation")
