"""The command, and that a seed gives the same run anywhere."""

import os
import shlex
import subprocess
import sys

import pytest
from click.testing import CliRunner

from app.simulation.__main__ import command
from app.simulation.run import Result, simulate
from app.simulation.seeds import narrowed
from app.simulation.world.outlets import Outlet


def test_a_seed_gives_the_same_trace_in_any_process():
    """This one has a back end, restarts and edits.

    Each process hashes texts in its own way, and the trace holds every id that the service made.
    """
    arguments = ["--seeds", "3", "--days", "1", "--trace"]
    simulate(1, 1)  # what ran before must not matter
    here = CliRunner().invoke(command, arguments).output.splitlines()
    there = subprocess.run(
        [sys.executable, "-m", "app.simulation", *arguments],
        env=os.environ | {"PYTHONHASHSEED": "12345"},
        capture_output=True,
        text=True,
        check=False,
    )
    assert len(here) > 300
    assert there.stdout.splitlines()[:-1] == here[:-1]  # the last line has the time that it took


def test_a_failure_tells_how_to_see_it_again(monkeypatch):
    update = Outlet.update

    def drawing_99_amperes(outlet, **cause):
        update(outlet, **cause)
        outlet.currents = {line: 99 * i / abs(i) for line, i in outlet.currents.items()}
        outlet.scene.current_changed()

    monkeypatch.setattr(Outlet, "update", drawing_99_amperes)
    failed = CliRunner().invoke(command, ["--seeds", "1", "--days", "1"])
    head, drawn, invariant, figures, *_ = lines = failed.output.splitlines()
    assert failed.exit_code == 1
    assert head.startswith("seed 1:") and drawn.startswith("  faults: ")
    assert "No line is over its limit" in invariant and "and its limit is" in figures
    [again] = [line for line in lines if "see it:" in line]
    traced = CliRunner().invoke(command, shlex.split(again)[5:]).output
    assert head in traced and "BROKEN     overload" in traced and "BootNotification" in traced


def test_narrowing_keeps_only_the_faults_that_a_breach_needs(monkeypatch):
    def broken_by_a_pair(seed, days, allowed, *_):
        faults = tuple(name for name in "abcdefg" if name in allowed)
        breaches = {"energy": None} if {"b", "f"} <= set(faults) else {}
        return Result(seed, faults, breaches, 0, 0, [])

    monkeypatch.setattr("app.simulation.seeds.simulate", broken_by_a_pair)
    assert narrowed(broken_by_a_pair(1, 1, "abcdefg"), "energy", 1, 60).faults == ("b", "f")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--seeds", "9-3"], "'9-3' is neither a number nor a run"),
        (["--seeds", "x"], "'x' is neither a number nor a run"),
        (["--only", "restart,flood"], "there is no fault 'flood'"),
        (["--days", "nan"], "--days"),
    ],
)
def test_a_wrong_flag_is_refused_with_its_cause(arguments, cause):
    refused = CliRunner().invoke(command, arguments)
    assert refused.exit_code == 2 and cause in refused.output
