"""Running `phasewise serve` or `demo` as a user would, on a free port of loopback."""

import secrets
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import httpx

from tests.processes import PATIENCE_S, environment, free_port, wait_for

# The demo takes requests while it still plays through its first day. This line follows that.
DEMO_IS_OPEN = "export PHASEWISE_KEY="


@contextmanager
def running(command: Sequence[str | Path], folder: Path) -> Iterator[httpx.Client]:
    """An operator's client. The command runs in `folder`, and writes to the file `log` there."""
    port, key, log = free_port(), secrets.token_urlsafe(32), folder / "log"
    with log.open("w") as output:
        process = subprocess.Popen(
            [*command, "--port", str(port)],
            cwd=folder,
            env=environment(PHASEWISE_OPERATOR_KEY=key),
            stdout=output,
            stderr=output,
        )
    client = httpx.Client(
        base_url=f"http://127.0.0.1:{port}",
        headers={"Authorization": f"Bearer {key}"},
        timeout=PATIENCE_S,
        trust_env=False,
    )

    def is_ready() -> bool:
        if process.poll() is not None:
            raise RuntimeError(f"{command} stopped:\n{log.read_text()}")
        if "demo" in command:
            return DEMO_IS_OPEN in log.read_text()
        try:
            return client.get("/readyz").is_success
        except httpx.TransportError:
            return False

    try:
        wait_for(is_ready)
        yield client
    finally:
        client.close()
        process.terminate()
        process.wait(PATIENCE_S)
