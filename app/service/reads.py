"""Reads from memory, each after a query that shows that what is remembered is current."""

import asyncio
import itertools
import math
import time
from collections.abc import AsyncIterator, Collection, Mapping
from dataclasses import dataclass, field, replace

from app.service import staleness
from app.service.clock import Clock
from app.service.site_cache import SiteCache
from app.service.snapshot import Snapshot
from app.service.threads import Threads
from app.store.errors import Unavailable
from app.store.revisions import RevisionReader, Revisions

POLL_S = 0.5  # how late a change reaches those who follow a site, if its notification is lost
_ALL_SITES_EVERY = 4  # polls: a site that nobody reads can then be served in an outage too


@dataclass(eq=False)
class _Follower:
    revision: int | None = None  # the last that it was given; None after a stale one
    look_again: asyncio.Event = field(default_factory=asyncio.Event)


class Reads:
    def __init__(
        self,
        caches: Mapping[str, SiteCache],
        revisions: RevisionReader,
        threads: Threads,
        clock: Clock,
        max_stale_s: float,
    ) -> None:
        self._caches, self._revisions, self._threads = caches, revisions, threads
        self._clock, self._max_stale_s = clock, max_stale_s
        self._loads: dict[str, tuple[float, asyncio.Task[Snapshot]]] = {}  # and when each began
        self._followers: dict[str, set[_Follower]] = {}

    async def snapshots(
        self, site_ids: Collection[str], asked_at: float = math.inf
    ) -> list[Snapshot]:
        """With every commit before this call or that monotonic moment, or else marked as stale."""
        caches = [self._caches[site_id] for site_id in site_ids]
        try:
            revisions = await self._read_revisions(site_ids, asked_at)
        except Unavailable as outage:
            return [self._last_known(cache, outage) for cache in caches]
        # What is known to be out of date is never served: if it cannot be loaded, the read fails.
        return [await self._at_least(cache, revisions) for cache in caches]

    async def snapshot(self, site_id: str, asked_at: float = math.inf) -> Snapshot:
        return (await self.snapshots([site_id], asked_at))[0]

    async def keys_revision(self) -> int | None:
        return (await self._current_or_last()).keys

    async def follow_clock(self) -> None:
        await self._current_or_last()

    async def changes(self, site_id: str) -> AsyncIterator[Snapshot]:
        """The site now, after each change, and as it goes stale or is current again.

        A slow reader skips to the newest. Raises `Unavailable` when `snapshot` does.
        """
        follower, given = _Follower(), None
        self._followers.setdefault(site_id, set()).add(follower)
        try:
            while True:
                follower.look_again.clear()
                snapshot = await self.snapshot(site_id)
                follower.revision = None if snapshot.stale_since else snapshot.revision
                if (snapshot.revision, snapshot.stale_since) != given:
                    given = snapshot.revision, snapshot.stale_since
                    yield snapshot
                await follower.look_again.wait()
        finally:
            self._followers[site_id].remove(follower)
            if not self._followers[site_id]:
                del self._followers[site_id]

    def site_written(self, site_id: str, _wake_at: float) -> None:
        for follower in self._followers.get(site_id, ()):
            follower.look_again.set()

    async def keep_polling(self) -> None:
        """Finds the changes that no notification told of, and a database that has gone."""
        for count in itertools.count():
            site_ids = list(self._followers if count % _ALL_SITES_EVERY else self._caches)
            try:
                revisions = await self._read_revisions(site_ids)
            except Unavailable:
                stored = {}
            else:
                stored = revisions.sites
                for site_id in site_ids:
                    self._caches[site_id].confirm(stored.get(site_id), revisions.asked_at)
            for site_id in site_ids:
                for follower in self._followers.get(site_id, ()):
                    if site_id not in stored or stored[site_id] != follower.revision:
                        follower.look_again.set()
            await asyncio.sleep(POLL_S)

    async def _read_revisions(
        self, site_ids: Collection[str], after: float = math.inf
    ) -> Revisions:
        revisions = await self._revisions.read(site_ids, after)
        self._clock.follow_stored(revisions.manual_now)
        return revisions

    async def _current_or_last(self) -> Revisions:
        try:
            return await self._read_revisions(())
        except Unavailable as outage:
            staleness.accept(self._revisions.latest.asked_at, self._max_stale_s, outage)
            return self._revisions.latest

    def _last_known(self, cache: SiteCache, outage: Unavailable) -> Snapshot:
        since = staleness.accept(cache.confirmed_at, self._max_stale_s, outage)
        return replace(cache.latest, stale_since=since)

    async def _at_least(self, cache: SiteCache, revisions: Revisions) -> Snapshot:
        """The site as `revisions` found it, or newer. Readers share one load at a time."""
        site_id, asked_at = cache.site_id, revisions.asked_at
        while not cache.confirm(revisions.sites.get(site_id), asked_at):
            if site_id not in self._loads:
                self._loads[site_id] = time.monotonic(), asyncio.create_task(self._load(cache))
            began, load = self._loads[site_id]
            snapshot = await asyncio.shield(load)
            if began >= asked_at.monotonic:
                return snapshot
        return cache.latest

    async def _load(self, cache: SiteCache) -> Snapshot:
        try:
            return await self._threads.load(cache.read)
        finally:
            del self._loads[cache.site_id]
