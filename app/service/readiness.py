"""Whether this replica can write, for callers who need no key and may come in any number."""

import asyncio
import math
import time
from functools import partial

from app.service.threads import Threads
from app.store.database import Database
from app.store.errors import Unavailable
from app.store.write_probe import check_takes_writes

_PROBES_APART_S = 0.1


class Readiness:
    def __init__(self, database: Database, threads: Threads) -> None:
        self._database, self._threads = database, threads
        self._probing = asyncio.Lock()
        self._probed_at = -math.inf
        self._fault: str | None = None

    async def check(self) -> None:
        """From a probe that begins after this call. Callers who wait together share one."""
        asked_at = time.monotonic()
        async with self._probing:
            if self._probed_at <= asked_at:
                await asyncio.sleep(max(self._probed_at + _PROBES_APART_S - time.monotonic(), 0))
                self._probed_at, self._fault = time.monotonic(), await self._probe()
            if self._fault:
                raise Unavailable(self._fault)

    async def _probe(self) -> str | None:
        try:
            await self._threads.load(partial(check_takes_writes, self._database))
        except Unavailable as error:
            return str(error)
        return None
