"""The one query that tells a replica whether what it remembers is still current."""

import asyncio
import logging
import math
import time
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

import orjson
from psycopg import sql

from app.store.async_connection import FAILURES, RETRY_S, NoAnswer, connected, execute, fetch_row
from app.store.database import Database, cause_of
from app.store.errors import Unavailable

_QUERY = """
SELECT (SELECT json_object_agg(id, revision) FROM sites WHERE id = ANY(%(sites)s::text[])),
       (SELECT revision FROM keys_revision),
       (SELECT now FROM clock)
"""

log = logging.getLogger(__name__)


class Instant(NamedTuple):
    """A moment of real time, whichever clock the sites run on."""

    monotonic: float
    unix: float

    @classmethod
    def now(cls) -> "Instant":
        return cls(time.monotonic(), time.time())


class Revisions(NamedTuple):
    asked_at: Instant  # every commit before this is in them
    sites: dict[str, int]
    keys: int | None  # changes when a key is revoked
    manual_now: float | None


@dataclass
class _Batch:
    """The callers who will share the next round trip."""

    site_ids: set[str] = field(default_factory=set)
    waiters: list[asyncio.Future[Revisions | None]] = field(default_factory=list)

    def answer(self, revisions: Revisions | None) -> None:
        for waiter in self.waiters:
            if not waiter.done():
                waiter.set_result(revisions)


class RevisionReader:
    """Has a connection of its own, so that no write and no slow query holds up a read."""

    def __init__(self, database: Database) -> None:
        self.fault: str | None = None  # why the database is out of reach, if it is
        self.latest = Revisions(Instant.now(), {}, None, None)
        self._database = database
        self._next = _Batch()
        self._wanted: asyncio.Event | None = None  # while it runs

    async def read(self, site_ids: Collection[str] = (), after: float = math.inf) -> Revisions:
        """From a query that begins after this call, or began `after` that monotonic moment.

        Raises `Unavailable` if none can be made.
        """
        if self._wanted is None:
            return await asyncio.to_thread(self._read_blocking, site_ids)
        self.check_reachable()
        self._next.site_ids.update(site_ids)  # so a site that is polled is in every query
        if self.latest.asked_at.monotonic > after and self.latest.sites.keys() >= {*site_ids}:
            return self.latest
        waiter = asyncio.get_running_loop().create_future()
        self._next.waiters.append(waiter)
        self._wanted.set()
        if (revisions := await waiter) is None:
            raise Unavailable(f"the database is unavailable: {self.fault or 'shutting down'}")
        return revisions

    def check_reachable(self) -> None:
        if self.fault:
            raise Unavailable(f"the database is unavailable: {self.fault}")

    async def run(self) -> None:
        """Serves `read` until cancelled, and reconnects by itself."""
        self._wanted = wanted = asyncio.Event()
        try:
            while True:
                answered_before = self.latest
                try:
                    await self._serve(wanted)
                except FAILURES as error:
                    # A connection that was closed while idle says nothing about the server.
                    if self.latest is answered_before or isinstance(error, NoAnswer):
                        self._cut_off(cause_of(error))
                        await asyncio.sleep(RETRY_S)
        finally:
            self._wanted = self.fault = None
            self._take_batch().answer(None)

    async def _serve(self, wanted: asyncio.Event) -> None:
        async with connected(self._database) as connection:
            # Or the server would plan the query anew for each list of sites.
            await execute(connection, "SET plan_cache_mode = force_generic_plan")
            await execute(
                connection, f"PREPARE sites_and_keys_revisions AS {_QUERY % {'sites': '$1'}}"
            )
            while True:
                wanted.clear()
                batch, asked_at = self._take_batch(), Instant.now()
                try:
                    row = await fetch_row(connection, _execution(frozenset(batch.site_ids)))
                    revisions = self._note(asked_at, [x and orjson.loads(x) for x in row])
                except BaseException:
                    self._next.site_ids |= batch.site_ids
                    self._next.waiters += batch.waiters
                    raise
                if self.fault:
                    log.info("the database is back")
                    self._database.close()
                    self.fault = None
                batch.answer(revisions)
                await wanted.wait()

    def _read_blocking(self, site_ids: Collection[str]) -> Revisions:
        asked_at = Instant.now()
        with self._database.reading() as connection:
            row = connection.exec_driver_sql(_QUERY, {"sites": list(site_ids)}).one()
        return self._note(asked_at, row)

    def _note(self, asked_at: Instant, row: Any) -> Revisions:
        sites, keys, manual_now = row
        self.latest = Revisions(asked_at, sites or {}, keys, manual_now)
        return self.latest

    def _take_batch(self) -> _Batch:
        batch, self._next = self._next, _Batch()
        return batch

    def _cut_off(self, cause: str) -> None:
        if self.fault is None:
            log.error("lost the database", extra={"fields": {"cause": cause}})
        self.fault = cause
        self._take_batch().answer(None)


@lru_cache
def _execution(site_ids: frozenset[str]) -> str:
    return f"EXECUTE sites_and_keys_revisions({sql.Literal(list(site_ids)).as_string()})"
