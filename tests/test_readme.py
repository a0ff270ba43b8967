"""The README's walk-through, run as it is printed against the demo that `make run` starts."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.processes import COMMAND, environment
from tools.launch import DEMO_IS_OPEN, running

README = Path(__file__).parent.parent / "README.md"


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
def test_the_walk_through(tmp_path):
    blocks = re.findall(r"```sh\n(.*?)```", README.read_text(), re.DOTALL)
    walk_through = next(block for block in blocks if "/plug-in" in block)
    with running([*COMMAND, "demo"], tmp_path) as demo:
        pasted = re.search(f"{DEMO_IS_OPEN}.*\n", (tmp_path / "log").read_text())[0]
        script = pasted + walk_through.replace("127.0.0.1:8000", demo.base_url.netloc.decode())
        printed = subprocess.check_output(
            ["sh", "-eu", "-c", script], text=True, env=environment(no_proxy="127.0.0.1")
        )
    arrived, plugged, schedule, ended = map(json.loads, printed.splitlines())
    assert [answer["state"] for answer in (arrived, plugged, ended)] == [
        "assigned",
        "plugged",
        "ended",
    ]
    [row] = [row for row in schedule["sessions"] if row["id"] == arrived["id"]]
    assert row["slot"] == plugged["slot"] == arrived["slots"][0]
    assert sum(row["kw"]) > 0
