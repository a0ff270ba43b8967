"""The API on a real server in a thread, and short ways to call it."""

import asyncio
import json
import socket
import threading
import time
from contextlib import contextmanager

import httpx
import uvicorn

from app.api.app import create_app
from app.api.fields import stamp
from tests.postgres import OPERATOR_KEY
from tests.sites import MONDAY_8AM


def at(minutes):
    return stamp(MONDAY_8AM + 60 * minutes)


def bearer(secret):
    return {"Authorization": f"Bearer {secret}"}


def ok(reply):
    assert reply.is_success, reply.text
    return reply.json() if reply.content else None


def refused(reply, status, field=None):
    """Checks that a reply is this problem document, and returns it."""
    assert reply.status_code == status, reply.text
    assert reply.headers["content-type"] == "application/problem+json"
    problem = reply.json()
    assert problem["status"] == status
    assert problem["detail"].startswith(f"{problem['field']}: {problem['cause']}")
    assert field in (None, problem["field"]), reply.text
    return problem


class Client(httpx.Client):
    """An operator, unless a call says otherwise."""

    def arrive(self, site=None, **body):
        return ok(self.post("/sessions", json=body, params={"site": site} if site else {}))

    def park(self, slot, site=None, **body):
        return self.arrive(site, **{"slot": slot, "energy_kwh": 20, "duration_hours": 8} | body)

    def move_to(self, minutes):
        ok(self.post("/clock", json={"to": at(minutes)}))

    def new_key(self, role, **body):
        return bearer(ok(self.post("/keys", json={"role": role} | body))["key"])

    def setpoints(self):
        return {row["slot"]: row["setpoint_kw"] for row in ok(self.get("/schedule"))["sessions"]}

    def keyless(self, method, path, **options):
        request = self.build_request(method, path, **options)
        del request.headers["Authorization"]
        return self.send(request)

    @contextmanager
    def events(self, headers=None):
        """Yields an iterator of (name, data)."""
        with self.stream("GET", "/events", headers=headers) as reply:
            assert reply.status_code == 200, reply.read()
            assert reply.headers["content-type"].startswith("text/event-stream")
            yield _parsed(reply.iter_lines())


@contextmanager
def served(service, rates=None, build=create_app):
    app = build(service, rates=rates)
    server = uvicorn.Server(uvicorn.Config(app, log_config=None, access_log=False))

    async def run(listener):
        async with service.running():
            await server.serve([listener])

    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        address = f"http://127.0.0.1:{listener.getsockname()[1]}"
        thread = threading.Thread(target=lambda: asyncio.run(run(listener)), daemon=True)
        thread.start()
        options = {"base_url": address, "timeout": 60, "trust_env": False, "verify": False}
        try:
            with Client(headers=bearer(OPERATOR_KEY), **options) as client:
                client.app = app
                _wait_until_ready(client)
                yield client
        finally:
            app.state.streams.close()
            server.should_exit = True
            thread.join(60)


def _wait_until_ready(client):
    """On a busy machine the first connection to the database may have to be made again."""
    deadline = time.monotonic() + 30
    while (reply := client.get("/readyz")).status_code == 503 and time.monotonic() < deadline:
        time.sleep(0.1)
    ok(reply)


def _parsed(lines):
    name = None
    for line in lines:
        if line.startswith("event: "):
            name = line.removeprefix("event: ")
        elif line.startswith("data: "):
            yield name, json.loads(line.removeprefix("data: "))
