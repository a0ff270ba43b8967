"""Where blocking work runs, so that it holds up neither the event loop nor other sites."""

import asyncio
import contextvars
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any, TypeVar

from app.store.channel import Channel
from app.store.errors import Unavailable

T = TypeVar("T")
_Job = tuple[Future[Any], Callable[[], Any]]

MAX_WAITING_WRITES = 500  # for each site
_SITES_AT_ONCE = 16
_QUERIES_AT_ONCE = 4


class Threads:
    """Each site's work runs in turn, on at most one thread. Queries have threads of their own."""

    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._for_sites = ThreadPoolExecutor(_SITES_AT_ONCE, "site")
        self._for_queries = ThreadPoolExecutor(_QUERIES_AT_ONCE, "query")
        self._queues: dict[str, deque[_Job]] = {}
        self._guard = threading.Lock()

    async def query(self, work: Callable[[], T]) -> T:
        self._check_database()
        return await self._outcome(self._for_queries.submit(contextvars.copy_context().run, work))

    async def in_turn(self, site_id: str, work: Callable[[], T]) -> T:
        self._check_database()
        future: Future[T] = Future()
        with self._guard:
            if site_id not in self._queues:
                self._for_sites.submit(self._run_next, site_id)
            queue = self._queues.setdefault(site_id, deque())
            if len(queue) >= MAX_WAITING_WRITES:
                raise Unavailable(f"site {site_id!r} has {len(queue)} requests waiting already")
            queue.append((future, partial(contextvars.copy_context().run, work)))
        return await self._outcome(future)

    def close(self) -> None:
        for pool in (self._for_sites, self._for_queries):
            pool.shutdown(wait=False, cancel_futures=True)

    def _run_next(self, site_id: str) -> None:
        with self._guard:
            future, work = self._queues[site_id].popleft()
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(work())
            except BaseException as error:
                future.set_exception(error)
        with self._guard:
            if self._queues[site_id]:
                self._for_sites.submit(self._run_next, site_id)  # behind the other sites
            else:
                del self._queues[site_id]

    async def _outcome(self, future: Future[T]) -> T:
        """Gives up on work that hangs because the database does."""
        waiting = asyncio.wrap_future(future)
        try:
            while not (await asyncio.wait([waiting], timeout=1))[0]:
                self._check_database()
            return waiting.result()
        finally:
            waiting.cancel()

    def _check_database(self) -> None:
        if self._channel.fault:
            raise Unavailable(f"the database is unavailable: {self._channel.fault}")
