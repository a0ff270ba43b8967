"""The CPU that one routine meter sample over OCPP costs, at a small garage and at a large one.

Usage: python -m benchmarks.samples [--chargers N ...] [--beside CHECKOUT] [--clock manual]

Every charger has a car that draws its full rate. The samples are sent one at a time, so no two
share a write. CPU is that of the service and its PostgreSQL, with all that they do meanwhile.
"""

import asyncio
import itertools
import json
import tempfile
import time
from contextlib import AsyncExitStack, suppress
from pathlib import Path
from typing import Any

import click
import httpx
import psutil
import yaml
from websockets.asyncio.client import ClientConnection, connect

from benchmarks import checkouts
from benchmarks.scale import garage
from tests.processes import PATIENCE_S, iso
from tools.launch import running

AMPS, VOLTS = 32, 208
RATE_SHOWS_AFTER_S = 65  # a car's first sample after this much charging changes what is known of it
QUIET_S = 3
DIALS_AT_ONCE = 200
MOST_SAMPLES = 2000


class Clock:
    def __init__(self, client: httpx.Client, manual_now: float | None) -> None:
        self._client, self._manual_now = client, manual_now

    def now(self) -> float:
        return self._manual_now or time.time()

    async def wait_until(self, moment: float) -> None:
        if self._manual_now is None:
            await asyncio.sleep(moment - time.time())
        else:
            self._manual_now = moment
            self._client.post("/clock", json={"to": iso(moment)}).raise_for_status()


class Charger:
    """Just enough OCPP 1.6: it accepts every order, and its car draws all that it may."""

    def __init__(self, socket: ClientConnection, clock: Clock) -> None:
        self._socket, self._clock = socket, clock
        self._answers: asyncio.Queue[dict[str, Any]] = asyncio.Queue()
        self._ids, self._transaction = itertools.count(), 0
        self.started_at = self.ordered_at = self.limit_a = 0.0

    async def listen(self) -> None:
        async for text in self._socket:
            kind, message_id, *_, payload = json.loads(text)
            if kind != 2:
                self._answers.put_nowait(payload)
                continue
            self.ordered_at = time.monotonic()
            profile = payload.get("csChargingProfiles", {})
            if profile.get("chargingProfilePurpose") == "TxProfile":
                self.limit_a = profile["chargingSchedule"]["chargingSchedulePeriod"][0]["limit"]
            await self._socket.send(json.dumps([3, message_id, {"status": "Accepted"}]))

    async def call(self, action: str, **payload: object) -> dict[str, Any]:
        await self._socket.send(json.dumps([2, str(next(self._ids)), action, payload]))
        return await self._answers.get()

    async def boot(self) -> None:
        await self.call("BootNotification", chargePointVendor="Any", chargePointModel="Any")

    async def start(self) -> None:
        self.started_at = self._clock.now()
        start = {"idTag": "card", "meterStart": 0, "timestamp": iso(self.started_at)}
        answer = await self.call("StartTransaction", connectorId=1, **start)
        self._transaction = answer["transactionId"]
        await self.call("StatusNotification", connectorId=1, status="Charging", errorCode="NoError")

    async def sample(self) -> None:
        now = self._clock.now()
        wh = round(AMPS * VOLTS * (now - self.started_at) / 3600)
        values = [{"value": str(wh)}, {"value": str(AMPS), "measurand": "Current.Import"}]
        sample = {"timestamp": iso(now), "sampledValue": values}
        await self.call(
            "MeterValues", connectorId=1, transactionId=self._transaction, meterValue=[sample]
        )


def roomy_garage(slots: int) -> dict[str, Any]:
    keys = garage(slots) | {"step_minutes": 60, "passwordless_networks": ["127.0.0.1/32"]}
    circuits = [{"id": x["id"], "parent": x.get("parent")} for x in keys["circuits"]]
    return keys | {"circuits": [one | {"max_a": AMPS * slots} for one in circuits]}


async def until_quiet(chargers: list[Charger]) -> None:
    """A status is answered only once the write that is under way has ended."""
    while True:
        since = time.monotonic()
        await asyncio.sleep(QUIET_S)
        status = {"connectorId": 0, "status": "Available", "errorCode": "NoError"}
        await chargers[0].call("StatusNotification", **status)
        if max(charger.ordered_at for charger in chargers) < since:
            return


async def cpu_ms(client: httpx.Client, clock: Clock, count: int, seconds: int) -> float:
    async with AsyncExitStack() as stack:
        listeners, chargers = await stack.enter_async_context(asyncio.TaskGroup()), []
        dialling = asyncio.Semaphore(DIALS_AT_ONCE)

        async def dial(number: int) -> None:
            url = f"ws://127.0.0.1:{client.base_url.port}/ocpp/slot-{number}"
            patient = {"open_timeout": PATIENCE_S, "ping_interval": None}
            async with dialling:
                socket = await connect(url, subprotocols=["ocpp1.6"], proxy=None, **patient)
            stack.push_async_callback(socket.close)
            chargers.append(charger := Charger(socket, clock))
            listeners.create_task(charger.listen())

        await asyncio.gather(*map(dial, range(count)))
        for act in (Charger.boot, Charger.start):
            await asyncio.gather(*map(act, chargers))
            await until_quiet(chargers)
        await clock.wait_until(chargers[-1].started_at + RATE_SHOWS_AFTER_S)
        await asyncio.gather(*map(Charger.sample, chargers))
        await until_quiet(chargers)
        if any(charger.limit_a != AMPS for charger in chargers):
            raise click.ClickException("not every car was given its full rate")

        before_s, until, sent = used_s(), time.monotonic() + seconds, 0
        while time.monotonic() < until and sent < MOST_SAMPLES:
            await chargers[sent % count].sample()
            sent += 1
        return 1000 * (used_s() - before_s) / sent


def used_s() -> float:
    total_s = 0.0
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.NoSuchProcess):  # it counts among its parent's children then
            total_s += sum(process.cpu_times()[:4])
    return total_s


def measure(checkout: Path, count: int, manual: bool, seconds: int) -> float:
    manual_now = time.time() // 3600 * 3600 if manual else None
    flags = ["--clock", "manual", "--start", iso(manual_now)] if manual else []
    with tempfile.TemporaryDirectory() as name:
        (Path(name) / "site.yaml").write_text(yaml.safe_dump(roomy_garage(count)))
        with running(checkouts.serve(checkout, *flags), Path(name)) as client:
            return asyncio.run(cpu_ms(client, Clock(client, manual_now), count, seconds))


@click.command(help=__doc__)
@click.option("--chargers", type=click.IntRange(1, 2000), multiple=True, default=(54, 1000))
@click.option("--clock", type=click.Choice(["real", "manual"]), default="real", show_default=True)
@click.option("--seconds", type=click.IntRange(1, 60), default=10, show_default=True)
@checkouts.beside_option
def main(chargers: tuple[int, ...], clock: str, seconds: int, beside: Path | None) -> None:
    for checkout in checkouts.each(beside):
        click.echo(f"{checkout}\n{'chargers':>9}{'CPU, ms':>10}{'times the first':>17}")
        figures: list[float] = []
        for count in chargers:
            figures.append(measure(checkout, count, clock == "manual", seconds))
            click.echo(f"{count:>9}{figures[-1]:10.2f}{figures[-1] / figures[0]:17.2f}")


if __name__ == "__main__":
    main()
