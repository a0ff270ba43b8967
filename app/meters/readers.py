"""Reading every meter on exactly one replica."""

import asyncio
import logging
import time
from collections.abc import AsyncGenerator, AsyncIterator, Callable
from contextlib import aclosing, asynccontextmanager, suppress

from fastapi import APIRouter, FastAPI

from app.meters.follower import Follower, Report
from app.meters.sources import values_of
from app.meters.values import MeterFault, Values
from app.service.service import Service
from app.service.work import Actor, Work, command
from app.service.write_queue import SITE_LOADS
from app.site.wiring import Circuit
from app.store.async_connection import FAILURES
from app.store.errors import Unavailable
from app.store.meter_locks import MeterLocks, meter_locks

_LOOK_EVERY_S = 1.0
_HAND_ON_AFTER_S = 3  # past its patience, a meter that is out of reach is left to another replica
_OTHERS_TRY_S = 1.5

log = logging.getLogger(__name__)

_Key = tuple[str, str]  # site and circuit


def install(app: FastAPI, service: Service) -> None:
    """The service must be running for as long as the app is."""

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        task = asyncio.create_task(keep_reading(service))
        try:
            yield
        finally:
            task.cancel()
            await asyncio.wait([task])

    app.include_router(APIRouter(lifespan=lifespan))


async def keep_reading(service: Service) -> None:
    while True:
        if _metered(service):
            with suppress(*FAILURES):  # with the connection, its locks are gone
                async with meter_locks(service.database) as locks:
                    await _read_while_locked(service, locks)
        await asyncio.sleep(_LOOK_EVERY_S)


def _metered(service: Service) -> list[_Key]:
    sites = service.known_sites()
    return [(site.id, name) for site in sites for name, c in site.circuits.items() if c.meter]


async def _read_while_locked(service: Service, locks: MeterLocks) -> None:
    readers: dict[_Key, asyncio.Task[None]] = {}
    left_until: dict[_Key, float] = {}
    try:
        while True:
            now = time.monotonic()
            for key in [key for key, task in readers.items() if task.done()]:
                if error := readers.pop(key).exception():
                    log.error("a meter's reader failed", exc_info=error, extra=_about(key))
                await locks.release(key)
                left_until[key] = now + _OTHERS_TRY_S
            free = [k for k in _metered(service) if k not in readers and left_until.get(k, 0) < now]
            for key in await locks.take(free):
                readers[key] = asyncio.create_task(_read(service, *key))
            await asyncio.sleep(_LOOK_EVERY_S)
    finally:
        for task in readers.values():
            task.cancel()
        await asyncio.gather(*readers.values(), return_exceptions=True)


async def _read(service: Service, site_id: str, name: str) -> None:
    """Until the site file changes, or another replica should try."""
    with suppress(Unavailable):
        snapshot = await service.snapshot(site_id)
        circuit = snapshot.site.circuits.get(name)
        if circuit is None or circuit.meter is None:
            return
        stored = snapshot.state.site_loads.get(name)
        follower = Follower(name, circuit.meter, stored, time.monotonic())
        heard: list[Values | MeterFault] = []
        news = asyncio.Event()

        def of_building(values: Values | MeterFault) -> None:
            heard.append(values)
            news.set()

        def of_solar(values: Values | MeterFault) -> None:
            follower.take_solar(snapshot.site, values, time.monotonic())

        tasks = [asyncio.create_task(_listen(values_of(circuit.meter), of_building))]
        if circuit.solar_meter:
            of_panels = values_of(circuit.solar_meter, solar=True)
            tasks.append(asyncio.create_task(_listen(of_panels, of_solar)))
        try:
            await _report(service, site_id, circuit, follower, heard, news)
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)


async def _listen(
    source: AsyncGenerator[Values | MeterFault], take: Callable[[Values | MeterFault], None]
) -> None:
    async with aclosing(source):
        async for values in source:
            take(values)


async def _report(
    service: Service,
    site_id: str,
    circuit: Circuit,
    follower: Follower,
    heard: list[Values | MeterFault],
    news: asyncio.Event,
) -> None:
    while follower.unreachable_s(time.monotonic()) < _HAND_ON_AFTER_S:
        with suppress(TimeoutError):
            await asyncio.wait_for(news.wait(), _LOOK_EVERY_S)
        snapshot = await service.snapshot(site_id)
        site, state, now = snapshot.site, snapshot.state, time.monotonic()
        same = site.circuits.get(circuit.id)
        if not same or (same.meter, same.solar_meter) != (circuit.meter, circuit.solar_meter):
            return
        news.clear()
        while heard:
            follower.take(site, state, heard.pop(0), now, service.clock.now())
        if report := follower.report(site, state, now, service.clock.now()):
            await service.submit(site_id, report_meter(report), Actor("meter", circuit.id))
            if report.fault:
                about = _about((site_id, circuit.id)) | {"cause": f"the meter {report.fault}"}
                log.warning("a meter is not believed", extra=about)


@command(SITE_LOADS, routine=True)
def report_meter(work: Work, report: Report) -> None:
    if report.circuit in work.controller.site.circuits:
        report.tell(work.controller)


def _about(key: _Key) -> dict[str, str]:
    return {"site": key[0], "circuit": key[1]}
