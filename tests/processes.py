"""Fixtures: real `phasewise` processes on loopback."""

import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from datetime import UTC, datetime

import httpx
import pytest
import yaml

from tests.postgres import OPERATOR_KEY
from tests.sites import MONDAY_8AM, site_keys

COMMAND = [sys.executable, "-c", "from app.cli.main import main; main()"]
PATIENCE_S = 120


def iso(moment):
    return datetime.fromtimestamp(moment, UTC).isoformat()


def wait_for(condition, seconds=PATIENCE_S):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return value


def environment(**variables):
    ours = {name: value for name, value in os.environ.items() if "PHASEWISE_" not in name}
    return ours | variables


def phasewise(*arguments, **variables):
    """Runs a command to its end."""
    return subprocess.run(
        [*COMMAND, *map(str, arguments)],
        env=environment(**variables),
        capture_output=True,
        text=True,
        timeout=PATIENCE_S,
    )


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Replica:
    """One `phasewise serve`. `http` is a client with the operator's key."""

    def __init__(self, arguments, log, operator_key=OPERATOR_KEY):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.log = log
        headers = {"Authorization": f"Bearer {OPERATOR_KEY}"}
        self.http = httpx.Client(
            base_url=self.url, headers=headers, timeout=PATIENCE_S, trust_env=False
        )
        self._command = [*COMMAND, "serve", "--port", str(self.port), *map(str, arguments)]
        self._environment = environment(PHASEWISE_OPERATOR_KEY=operator_key)

    def start(self, *, wait=True):
        with self.log.open("a") as log:
            self.process = subprocess.Popen(
                self._command, env=self._environment, stdout=log, stderr=log
            )
        if wait:
            wait_for(self.is_ready)
        return self

    def is_ready(self):
        assert self.process.poll() is None, self.log.read_text()
        try:
            return self.http.get("/readyz", timeout=5).is_success
        except httpx.TransportError:
            return False

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        """Returns the exit status."""
        self.process.terminate()
        try:
            return self.process.wait(PATIENCE_S)
        finally:
            self.kill()


@pytest.fixture
def serve(database_url, tmp_path):
    """Starts replicas on site files' keys, by default on the test's database and a manual clock."""
    folders = (tmp_path / f"replica-{number}" for number in range(100))
    with ExitStack() as stack:

        def start(*sites, flags=(), storage=None, clock="manual", wait=True, **options):
            (folder := next(folders)).mkdir()
            for index, keys in enumerate(sites or [site_keys()]):
                (folder / f"{index}.yaml").write_text(yaml.safe_dump(keys))
            arguments = ["--site", folder, *(storage or ["--database-url", database_url]), *flags]
            if clock == "manual":
                arguments += ["--clock", "manual", "--start", iso(MONDAY_8AM)]
            replica = Replica(arguments, folder / "log", **options).start(wait=False)
            stack.callback(replica.http.close)
            stack.callback(replica.stop)
            if wait:
                wait_for(replica.is_ready)
            return replica

        yield start
