"""The service on a loopback port in the test's own event loop, and chargers to connect to it."""

import asyncio
import inspect
import socket
import time
from contextlib import AsyncExitStack, asynccontextmanager

import httpx
import uvicorn

from app import chargers
from app.api.app import create_app
from app.chargers.simulated.charger import SimulatedCharger
from app.chargers.simulated.habits import Make
from app.chargers.simulated.watch import worst_load
from app.store import past_visits
from tests.postgres import OPERATOR_KEY
from tests.processes import PATIENCE_S, iso
from tests.service.helpers import submit
from tests.sites import TRUE_CLAIMS


async def until(condition):
    """The first true value of `condition()`, which may be a coroutine function."""
    deadline = time.monotonic() + PATIENCE_S / 2
    while True:
        value = condition()
        if value := await value if inspect.isawaitable(value) else value:
            return value
        assert time.monotonic() < deadline, "waited in vain"
        await asyncio.sleep(0.01)


class TestedCharger(SimulatedCharger):
    """Keeps every call that it is sent, and meets profiles as `treats` says."""

    __test__ = False

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.calls, self.offered = [], []
        self.treats = lambda profile: "accept"
        self.awake = asyncio.Event()  # while it is clear, no profile is dealt with
        self.awake.set()
        self.conduct = self._conduct

    async def serve(self, action, request):
        self.calls.append((action, request))
        return await super().serve(action, request)

    async def _conduct(self, profile):
        self.offered.append(profile)
        await self.awake.wait()
        return self.treats(profile)

    def count(self, *actions):
        return sum(action in actions for action, _ in self.calls)

    def held(self, purpose="TxProfile"):
        return next((p for p in self.holdings.profiles if p.purpose == purpose), None)

    async def reaches(self, amps, connector=1):
        """The solver stays just inside a limit, which may cost the last tenth."""
        await until(lambda: amps - 0.11 < self.limit_a(connector) <= amps + 1e-9)

    async def drain(self):
        """Returns once any order that was due has arrived."""
        for _ in range(3):
            await self._send_state(1)

    async def send_samples(self, *samples, time=None, connector=1):
        charge = self.charges[connector]
        value = {"timestamp": time or self.time(), "sampledValue": []}
        action, payload = self.dialect.addressed(charge, self.dialect.meter(charge, value))
        payload["meterValue"] = [value | {"sampledValue": list(samples)}]
        return await self.wire.call(action, payload)


class Bench:
    def __init__(self, service, url, http, version):
        self.service, self.url, self.http, self.version = service, url, http, version
        self.site = service.read(next(iter(service.sites))).site
        self.chargers = []
        self.worst_load = 0.0  # of the lines' ratings, after any change on any charger

    def now(self):
        return self.service.clock.now()

    async def call(self, method, path, **body):
        reply = await self.http.request(method, path, json=body or None)
        assert reply.is_success, reply.text
        return reply.json() if reply.content else None

    async def key(self, name):
        return await self.call("POST", "/keys", role="charger", charger=name)

    async def unplugged(self, name, **make):
        """A charger that has not connected yet."""
        key = (await self.key(name))["key"]
        charger = TestedCharger(self.site, name, key, self.version, self.now)
        charger.make, charger.on_change = Make(**make), self._watch
        self.chargers.append(charger)
        return charger

    async def charger(self, name, url=None, **make):
        """Connected, with its defaults accepted."""
        charger = await self.unplugged(name, **make)
        await charger.connect(url or self.url)

        async def has_defaults():
            connectors = (await self.shown(name))["connectors"]
            return all(connector["default_a"] is not None for connector in connectors)

        await until(has_defaults)
        await until(lambda: charger.count("ChangeConfiguration", "SetVariables") >= 2)
        return charger

    async def park(self, charger, connector=1, **terms):
        """A driver who confirms the slot, and a transaction. Gives the session's id."""
        terms = {"energy_kwh": 50, "duration_hours": 8} | terms
        session = await self.call("POST", "/sessions", slot=charger.slots[connector - 1], **terms)
        await charger.plug_in(connector=connector)
        return session["id"]

    async def charging(self, name, amps=32, url=None, **make):
        """A charger whose car's limit we know to be accepted; its session is `.session`."""
        charger = await self.charger(name, url, **make)
        charger.session = await self.park(charger)
        await charger.reaches(amps)
        await self.shows(name, lambda c: charger.held() and c["limit_a"] > amps - 0.11)
        await charger.drain()
        return charger

    async def wait(self, seconds):
        await self.call("POST", "/clock", to=iso(self.now() + seconds))

    async def limit(self, amps, ahead_s=0, hours=4):
        start = self.now() + ahead_s
        times = {"from": iso(start), "until": iso(start + 3600 * hours)}
        return await self.call("POST", "/limits", circuit="main", max_a=amps, **times)

    async def session(self, session_id):
        return await self.call("GET", f"/sessions/{session_id}")

    async def sessions(self):
        return (await self.call("GET", "/sessions"))["sessions"]

    async def slot_state(self, name):
        slots = (await self.call("GET", "/slots"))["slots"]
        return next(slot["state"] for slot in slots if slot["id"] == name)

    async def shown(self, name):
        listed = (await self.call("GET", "/chargers"))["chargers"]
        return next(charger for charger in listed if charger["id"] == name)

    async def shows(self, name, condition):
        """Waits for a condition on a charger's entry, merged with its first connector's."""

        async def entry():
            shown = await self.shown(name)
            merged = shown | shown["connectors"][0]
            merged["faults"] = [fault["kind"] for fault in shown["faults"]]
            return condition(merged) and merged

        return await until(entry)

    def _watch(self):
        ready = [charger for charger in self.chargers if charger.held("TxDefaultProfile")]
        self.worst_load = max(self.worst_load, worst_load(self.site, ready))


def _prove_claims_true(work):
    past_visits.add(
        work.connection, work.controller.site.id, TRUE_CLAIMS, work.controller.state.now
    )


@asynccontextmanager
async def serving(service, version):
    app = create_app(service)
    chargers.install(app, service)
    config = uvicorn.Config(app, log_config=None, access_log=False, timeout_graceful_shutdown=5)
    server = uvicorn.Server(config)
    async with AsyncExitStack() as stack:
        port = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        port.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        url = f"http://127.0.0.1:{port.getsockname()[1]}"
        await stack.enter_async_context(service.running())
        task = asyncio.create_task(server.serve([port]))
        await until(lambda: server.started)
        headers = {"Authorization": f"Bearer {OPERATOR_KEY}"}
        http = httpx.AsyncClient(
            base_url=url, headers=headers, timeout=PATIENCE_S, trust_env=False, verify=False
        )
        bench = Bench(service, url, await stack.enter_async_context(http), version)
        await submit(service, bench.site.id, _prove_claims_true)
        try:
            yield bench
        finally:
            for charger in bench.chargers:
                await charger.disconnect()
            await http.aclose()
            server.should_exit = True
            await task
    assert [frame for charger in bench.chargers for frame in charger.invalid_frames] == []
    assert bench.worst_load <= 1 + 1e-6
