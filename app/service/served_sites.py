"""The sites that a replica serves: those of its files, and all that were set through the API."""

import asyncio
import logging
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import TypeVar

from app.service.clock import Clock
from app.service.site_cache import SiteCache, stored_site
from app.service.threads import Threads
from app.service.unit_of_work import SiteWriter
from app.service.webhook_feed import StoreEvents
from app.site.model import Site
from app.store import site_versions
from app.store.database import Database
from app.store.errors import Unavailable
from app.store.notifications import Notifications

T = TypeVar("T")

_LOOK_EVERY_S = 1

log = logging.getLogger(__name__)


class _BySite(Mapping[str, T]):
    """It may grow while any thread iterates over it."""

    def __init__(self) -> None:
        self._items: dict[str, T] = {}

    def add(self, site_id: str, item: T) -> None:
        self._items = self._items | {site_id: item}

    def __getitem__(self, site_id: str) -> T:
        return self._items[site_id]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)


class ServedSites:
    def __init__(
        self,
        files: Sequence[Site],
        database: Database,
        clock: Clock,
        notifications: Notifications,
        store_events: StoreEvents,
    ) -> None:
        self._store_events = store_events
        self._database, self._clock, self._notifications = database, clock, notifications
        self.caches: _BySite[SiteCache] = _BySite()
        self.writers: _BySite[SiteWriter] = _BySite()
        self.from_files = {site.id for site in files}
        self._guard = threading.Lock()
        self._unusable: dict[str, str] = {}
        for site in files:
            self._add(*self.unshared(site))

    def unshared(self, site: Site) -> tuple[SiteCache, SiteWriter]:
        """With a planner that nothing else uses."""
        cache = SiteCache(site, self._database, self._clock)
        return cache, SiteWriter(
            cache, self._database, self._clock, self._notifications, self._store_events
        )

    def follow(self) -> None:
        """Blocks. One site that cannot be served here does not keep the others from it."""
        with self._guard, self._database.reading() as connection:
            for site_id, spec in site_versions.set_by_api(connection, self.caches).items():
                if self._unusable.get(site_id) == spec:
                    continue
                try:
                    cache, writer = self.unshared(stored_site(site_id, spec))
                except Exception:
                    log.exception("cannot serve a site", extra={"fields": {"site": site_id}})
                    self._unusable[site_id] = spec
                else:
                    cache.read_on(connection)
                    self._add(cache, writer)

    async def keep_following(self, threads: Threads) -> None:
        while True:
            await asyncio.sleep(_LOOK_EVERY_S)
            try:
                with suppress(Unavailable):
                    await threads.load(self.follow)
            except Exception:  # it must outlive any one fault
                log.exception("cannot look for new sites")

    def _add(self, cache: SiteCache, writer: SiteWriter) -> None:
        self.writers.add(cache.site_id, writer)
        self.caches.add(cache.site_id, cache)  # last, since this makes it served
