"""Runs each site's steps on time. Every replica tries, and whichever locks the site first does."""

import asyncio
import logging
import random
from collections.abc import Mapping
from contextlib import suppress
from functools import partial

from app.service.clock import Clock
from app.service.threads import Threads
from app.service.unit_of_work import SiteWriter
from app.service.write_queue import SERVICE
from app.store import sites
from app.store.database import Database
from app.store.errors import Unavailable

_LOOK_EVERY_S = 1.0
_SLOW_STEP_S = 0.1  # after this long, the next site no longer waits its turn
_SET_BACK_S = 60

log = logging.getLogger(__name__)


class StepTimer:
    def __init__(
        self, writers: Mapping[str, SiteWriter], database: Database, clock: Clock, threads: Threads
    ) -> None:
        self._writers, self._database = writers, database
        self._clock, self._threads = clock, threads
        self._stepping: set[str] = set()
        # Whoever holds a site runs its step too, unless that write is refused. So a step that found
        # the site locked, and is still due at the next look, waits for the lock.
        self._found_locked: set[str] = set()
        self._look_again = asyncio.Event()

    async def run(self) -> None:
        self._look_again = asyncio.Event()
        async with asyncio.TaskGroup() as steps:
            while True:
                self._look_again.clear()
                wait_s = _LOOK_EVERY_S
                try:
                    wait_s = await self._start_due(steps)
                except Unavailable:
                    pass
                except Exception:  # the timer must outlive any one fault
                    log.exception("cannot tell which steps are due")
                with suppress(TimeoutError):
                    async with asyncio.timeout(wait_s):
                        await self._look_again.wait()

    def site_written(self, _site_id: str, wake_at: float) -> None:
        if self._clock.speed and wake_at <= self._soon():
            self._look_again.set()

    async def _start_due(self, steps: asyncio.TaskGroup) -> float:
        """Returns how long to wait before looking again."""
        wakeups = await self._threads.load(self._wakeups)
        now = self._clock.now()
        due = [name for name, at in wakeups.items() if at <= now and name not in self._stepping]
        self._found_locked.intersection_update(due)
        # Replicas go through the sites in different orders, and so share them out.
        random.shuffle(due)
        for site_id in due:
            self._stepping.add(site_id)
            await asyncio.wait([steps.create_task(self._step(site_id))], timeout=_SLOW_STEP_S)
        coming = [at for at in wakeups.values() if at > now]
        if not coming or not self._clock.speed:
            return _LOOK_EVERY_S
        return (min(coming) - self._clock.now()) / self._clock.speed + 0.001

    def _wakeups(self) -> dict[str, float]:
        self._clock.look(self._database)
        with self._database.reading() as connection:
            now = self._clock.now()
            ahead_s = float("inf") if self._clock.simulated else _SET_BACK_S
            return sites.wakeups(connection, self._writers, now, self._soon(), ahead_s)

    async def _step(self, site_id: str) -> None:
        step = partial(self._writers[site_id].step, wait=site_id in self._found_locked)
        self._found_locked.discard(site_id)
        try:
            if not await self._threads.in_turn(site_id, SERVICE, step):
                self._found_locked.add(site_id)
        except Unavailable as error:
            log.warning(
                "a step must wait", extra={"fields": {"site": site_id, "cause": str(error)}}
            )
        except Exception:  # one site's fault must not stop the others' steps
            log.exception("a step failed", extra={"fields": {"site": site_id}})
        finally:
            self._stepping.discard(site_id)

    def _soon(self) -> float:
        return self._clock.now() + _LOOK_EVERY_S * self._clock.speed
