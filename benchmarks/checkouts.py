"""Measuring another checkout of phasewise beside this one, in this one's environment."""

import subprocess
import sys
from pathlib import Path

import click

from tests.processes import COMMAND, environment

HERE = Path(__file__).parents[1]

beside_option = click.option(
    "--beside",
    type=click.Path(exists=True, file_okay=False, resolve_path=True, path_type=Path),
    help="Another checkout, such as the last release, to measure in the same run.",
)


def each(beside: Path | None) -> list[Path]:
    return [HERE, beside] if beside else [HERE]


def serve(checkout: Path, *flags: str) -> list[str]:
    """The command for `site.yaml` in the folder that it runs in."""
    served = ["serve", "--site", "site.yaml", "--data-dir", "data", *flags]
    return ["env", f"PYTHONPATH={checkout}", *COMMAND, *served]


def run_its_own(checkout: Path, benchmark: str, *flags: str, **variables: str) -> None:
    """For a benchmark that calls the code of its own checkout."""
    click.echo(f"\n{checkout}:")
    command = [sys.executable, "-m", f"benchmarks.{benchmark}", *flags]
    variables = environment(PYTHONPATH=str(checkout), **variables)
    subprocess.run(command, cwd=checkout, env=variables, check=True)
