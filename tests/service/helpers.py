"""Short ways to act on a service."""

import asyncio
import time
from contextlib import AsyncExitStack

from app.control.events import Arrival
from app.service.clock import Clock
from app.service.commands.sessions import open_session
from app.service.work import THE_SERVICE, Command
from app.service.write_queue import SERVICE
from tests.sites import MONDAY_8AM

HOUR = 3600


class SettableClock(Clock):
    """Behaves as the real clock does, and jumps when told to."""

    name = "real"
    simulated = False

    def __init__(self, now=MONDAY_8AM):
        self.shows = now

    def now(self):
        return self.shows

    def bring_up_to_now(self, controller):
        controller.follow_clock(self.shows)


def write(service, site, run):
    """Any function of the work, as a command."""
    return service.write(site, Command("test", run), THE_SERVICE)


def submit(service, site, run, sender=SERVICE):
    return service.submit(site, Command("test", run, sender), THE_SERVICE)


def arrive(service, site="test", retry=None, **request):
    return write(service, site, lambda work: open_session(work, Arrival(**request), retry)).result


def park(service, slot, site="test", energy_kwh=20, duration_hours=8):
    request = {"energy_kwh": energy_kwh, "duration_hours": duration_hours}
    return arrive(service, site, slot=slot, **request).session.id


def control(service, method, *arguments, site="test"):
    """Calls one of the controller's methods in a unit of work."""
    return write(service, site, lambda work: getattr(work.controller, method)(*arguments)).result


def while_running(scenario, *services):
    async def run():
        async with AsyncExitStack() as stack:
            for service in services:
                await stack.enter_async_context(service.running())
            async with asyncio.timeout(120):
                return await scenario()

    return asyncio.run(run())


async def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        await asyncio.sleep(0.02)
