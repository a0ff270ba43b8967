"""This replica's sockets: gathering their reports into batches, and handing out the orders."""

import asyncio
import logging
import math
import uuid
from collections.abc import AsyncIterator, Iterable, Sequence
from contextlib import asynccontextmanager, suppress
from functools import partial
from itertools import product
from typing import NamedTuple

from sqlalchemy import Connection
from starlette import status

from app.chargers.links import batches, cards, metrics
from app.chargers.links.link import Link, NotRecorded
from app.chargers.links.records import Decoded
from app.chargers.logic.routine import is_sample
from app.chargers.model.reports import Report, Verdict
from app.chargers.ocpp import redaction
from app.chargers.upstream import metrics as upstream_metrics
from app.service.service import Service
from app.service.snapshot import Snapshot
from app.service.work import Actor
from app.site.model import Site
from app.site.spec import SiteSpec
from app.store import charger_frames, chargers, upstream_messages
from app.store.charger_frames import Frame
from app.store.errors import Unavailable

_CHECK_EVERY_S = 2.0
_RETRY_S = 1.0
_AT_LEAST_EVERY_S = 30.0

log = logging.getLogger(__name__)

_Waiting = tuple[Link, Report, asyncio.Future[Verdict | None]]


class _Steered(NamedTuple):
    """The site, as the last batch that steered all its chargers left it."""

    version: int
    spec: SiteSpec
    now: float


class LinkRegistry:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._replica = uuid.uuid4().hex
        self._by_site: dict[str, _SiteLinks] = {}
        self._storing_frames = asyncio.Lock()

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        for site_id in self._service.sites:
            metrics.LINKS.labels(site_id).set(0)
        checks = asyncio.create_task(self._keep_checking())
        try:
            yield
        finally:
            tasks = [
                checks,
                *(task for site_links in self._by_site.values() for task in site_links.tasks),
            ]
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)
            self._by_site.clear()
            with suppress(Unavailable):
                await self._service.query(partial(chargers.end_lease, replica=self._replica))

    async def serve(self, link: Link, protocols: Sequence[str]) -> None:
        """Returns when the link has closed."""
        try:
            await self._of_site(link.site.id).serve(link, protocols)
            with suppress(Unavailable):
                await self.store_frames([link])
        finally:
            if link.relay:
                await link.relay.finish()

    async def store_frames(self, links: Iterable[Link] | None = None) -> None:
        """Those that came and went since the last time, by default on all of our links."""

        def store() -> None:
            texts = [(frame.site, redaction.shown(frame.text)) for frame in new]
            with self._service.database.transaction() as connection:
                pairs = zip(new, cards.without_forgotten(connection, texts), strict=True)
                charger_frames.add(connection, [frame._replace(text=text) for frame, text in pairs])

        async with self._storing_frames:
            new: list[Frame] = []
            for link in self._links() if links is None else links:
                new += [Frame(link.site.id, link.name, *frame) for frame in link.frames]
                link.frames.clear()
            if new:
                await self._service.run(store)

    def _links(self) -> list[Link]:
        return [link for of_site in self._by_site.values() for link in of_site.links.values()]

    def _of_site(self, site_id: str) -> "_SiteLinks":
        if site_id not in self._by_site:
            self._by_site[site_id] = _SiteLinks(self._service, site_id, self._replica)
        return self._by_site[site_id]

    async def _keep_checking(self) -> None:
        while True:
            try:
                await self._check()
            except Unavailable:
                pass
            except Exception:  # the lease must outlive any one fault
                log.exception("cannot look after the chargers' links")
            await asyncio.sleep(_CHECK_EVERY_S)

    async def _check(self) -> None:
        """Renews our lease, drops revoked keys' links, and looks for those of dead replicas."""
        links, sites = self._links(), {site.id: site for site in self._service.known_sites()}

        def look(connection: Connection) -> tuple[set[str], list[chargers.Tally]]:
            if not links:
                return set(), chargers.tallies(connection)
            chargers.renew_lease(connection, self._replica, batches.LEASE_S)
            valid = chargers.valid_keys(connection, {x.key_id for x in links if x.key_id})
            return valid, chargers.tallies(connection)

        valid, tallies = await self._service.query(look)
        for link in links:
            if link.key_id and link.key_id not in valid:
                link.close(status.WS_1008_POLICY_VIOLATION, "the key was revoked")
            elif _terms(link, link.site) != _terms(link, sites[link.site.id]):
                link.close(status.WS_1012_SERVICE_RESTART, "its settings have changed")
        by_site = {tally.site: tally for tally in tallies}
        for site_id in self._service.sites:
            tally = by_site.get(site_id, chargers.Tally(site_id, 0, 0, 0, 0))
            if tally.orphaned or (tally.known and site_id not in self._by_site):
                self._of_site(site_id).steer_soon()
            metrics.CHARGERS.labels(site_id, "connected").set(tally.connected)
            metrics.CHARGERS.labels(site_id, "offline").set(tally.known - tally.connected)
            metrics.CHARGERS.labels(site_id, "faulty").set(tally.faulty)
        await self.store_frames()
        if passing_on := [site.id for site in sites.values() if site.upstreams]:
            behind = await self._service.query(upstream_messages.tallies)
            for site_id, state in product(passing_on, ("waiting", "refused")):
                count = sum(getattr(tally, state) for tally in behind if tally.site == site_id)
                upstream_metrics.MESSAGES.labels(site_id, state).set(count)


def _terms(link: Link, site: Site) -> object:
    """What a link took from the site file when it was let in."""
    networks = None if link.key_id else site.spec.passwordless_networks
    # A charger that the file has dropped keeps its terms, until a batch finds its link dead.
    site = site if link.name in site.chargers else link.site
    return site.chargers.get(link.name), site.upstreams.get(link.name), networks


class _SiteLinks:
    """One site's links. All that waits goes into one batch, so a busy site has few of them."""

    def __init__(self, service: Service, site_id: str, replica: str) -> None:
        self.links: dict[str, Link] = {}  # by token
        self._idle: set[str] = set()  # the links that are ready for an order
        self._wake = asyncio.Event()
        self._service, self._site_id, self._replica = service, site_id, replica
        self._waiting: list[_Waiting] = []
        self._decoded: Decoded = {}
        self._steered: _Steered | None = None
        self._steer_at = math.inf  # by the loop's clock
        self.tasks = [asyncio.create_task(self._run()), asyncio.create_task(self._watch())]

    async def serve(self, link: Link, protocols: Sequence[str]) -> None:
        self.links[link.token] = link
        metrics.LINKS.labels(self._site_id).inc()
        about = link.about(protocol=protocols[0])
        log.info("a charger connected", extra=about)
        try:
            await link.run(self._service, protocols, partial(self._submit, link), self._idle)
        finally:
            del self.links[link.token]
            metrics.LINKS.labels(self._site_id).dec()
            log.info("a charger disconnected", extra=about)
            self.steer_soon()

    def steer_soon(self) -> None:
        self._steer_at = 0.0
        self._wake.set()

    def _submit(self, link: Link, report: Report) -> asyncio.Future[Verdict | None]:
        stored = asyncio.get_running_loop().create_future()
        self._waiting.append((link, report, stored))
        self._wake.set()
        return stored

    async def _watch(self) -> None:
        async for snapshot in self._service.changes(self._site_id):
            version, spec, _ = self._steered or (0, None, None)
            is_edited = snapshot.site.spec is not spec  # that bears on offline chargers too
            if (self.links or is_edited) and snapshot.version != version:
                self.steer_soon()

    async def _run(self) -> None:
        loop = asyncio.get_running_loop()
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout_at(
                    self._steer_at if self._steer_at < math.inf else None
                ):
                    await self._wake.wait()
            batch, self._waiting = self._waiting, []
            is_due = loop.time() >= self._steer_at or not batch
            self._wake.clear()
            await self._process(batch, is_due=is_due)

    async def _process(self, batch: list[_Waiting], *, is_due: bool) -> None:
        """Unless steering `is_due`, samples that change nothing for others leave it out."""
        # A link takes part once every earlier report of its own is stored, or is in this batch.
        later = {link.token for link, _, _ in self._waiting}
        reports = [(link.name, link.token, report) for link, report, _ in batch]
        links, idle = frozenset(self.links), frozenset(self._idle - later)
        brought = batches.Batch(self._replica, links, idle, reports, self._decoded)
        planned_at, self._steer_at = self._steer_at, math.inf  # to notice a `steer_soon` meanwhile
        try:
            work = batches.take_reports(brought)
            if not is_due and all(is_sample(report) for _, _, report in reports):
                work = work.on_few_sessions(self._is_steered)
            outcome, snapshot = await self._service.submit(self._site_id, work, Actor("chargers"))
        except Exception as error:
            await self._recover(batch, error)
            self._steered = None
            self._steer_within(_RETRY_S)
            return
        if outcome.again_in_s is None:
            self._steer_at = min(self._steer_at, planned_at)
        else:
            self._steered = _Steered(snapshot.version, snapshot.site.spec, snapshot.state.now)
            if self.links or outcome.again_in_s < math.inf:
                self._steer_within(min(outcome.again_in_s, _AT_LEAST_EVERY_S))
        for (_, _, stored), verdict in zip(batch, outcome.verdicts, strict=True):
            if not stored.done():
                stored.set_result(verdict)
        for token in filter(self.links.__contains__, outcome.orders):
            self.links[token].give(outcome.orders[token])
        for token in filter(self.links.__contains__, outcome.dead - later):
            self.links[token].close(status.WS_1000_NORMAL_CLOSURE, "this link was replaced")

    def _is_steered(self, snapshot: Snapshot) -> bool:
        """Asked under the site's lock. A manual clock can move far while no real time passes."""
        return (
            self._steered is not None
            and snapshot.version == self._steered.version
            and snapshot.state.now < self._steered.now + _AT_LEAST_EVERY_S
        )

    def _steer_within(self, seconds: float) -> None:
        self._steer_at = min(self._steer_at, asyncio.get_running_loop().time() + seconds)

    async def _recover(self, batch: list[_Waiting], error: Exception) -> None:
        if not isinstance(error, Unavailable):
            if len(batch) > 1:  # one charger's report must not cost the others theirs
                self._waiting[:0] = batch
                for _ in batch:
                    await self._process([self._waiting.pop(0)], is_due=True)
                return
            log.error(
                "a batch of chargers' reports failed",
                exc_info=error,
                extra={"fields": {"site": self._site_id}},
            )
        for _, _, stored in batch:
            if not stored.done():
                stored.set_exception(NotRecorded("a report could not be stored"))
