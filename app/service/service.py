"""One replica of the service: the sites that it serves, over one database."""

import asyncio
import math
from collections.abc import AsyncIterator, Callable, Collection, Sequence
from contextlib import asynccontextmanager, closing, suppress
from functools import partial
from typing import TypeVar

from sqlalchemy import Connection

from app.control.controller import Controller
from app.control.errors import Conflict, Invalid, NotFound
from app.service import metrics, retention, staleness
from app.service.access.keys import Key, Keys, SessionToken, Verifier
from app.service.access.passwords import Passwords
from app.service.building import BuildingViews
from app.service.clock import Clock, ManualClock, RealClock
from app.service.readiness import Readiness
from app.service.reads import POLL_S, Reads
from app.service.served_sites import ServedSites
from app.service.site_cache import spec_of, stored_site
from app.service.site_files import site_changes
from app.service.site_files.site_editor import Edit, EditResult, SiteEditor
from app.service.snapshot import Snapshot
from app.service.step_timer import StepTimer
from app.service.threads import Threads
from app.service.unit_of_work import Written, log_command
from app.service.webhook_feed import StoreEvents
from app.service.work import THE_SERVICE, Actor, Command, catch_up
from app.service.write_queue import Sender
from app.site.errors import SiteFaults, UserError
from app.site.model import Site
from app.site.size import check_size, is_too_large
from app.store import schema, site_versions, sites
from app.store.database import REPLICA_NAME, Database, other_clients, storable
from app.store.errors import Unavailable
from app.store.notifications import Notifications
from app.store.revisions import RevisionReader

T = TypeVar("T")

MAX_CLOCK_MOVE_DAYS = 62  # while a car wants energy, since every step on the way is run
LAST_MOMENT = 32_503_680_000.0  # the year 3000


class Service:
    """Building one migrates the database and puts the site files in force.

    One that is `joining` takes the sites as they are stored, since its files may be outdated.
    Methods that are not `async` block. The others belong on the loop that is in `running`.
    """

    def __init__(
        self,
        database_url: str,
        site_files: Sequence[Site],
        clock: Clock,
        store_events: StoreEvents,
        *,
        operator_key: str | None = None,
        retention_days: float = retention.DEFAULT_DAYS,
        max_stale_s: float = staleness.DEFAULT_MAX_STALE_S,
        joining: bool = False,
    ) -> None:
        self.clock = clock
        self.database = database = Database(database_url, f"{REPLICA_NAME} ({clock.name} clock)")
        self.keys = Keys(database)
        self.passwords = Passwords(database)
        self.building = BuildingViews(database)
        self._revisions = RevisionReader(database)
        self._notifications = Notifications(database)
        self._threads = threads = Threads(self._revisions.check_reachable)
        self._served = served = ServedSites(
            site_files, database, clock, self._notifications, store_events
        )
        self._caches, self._writers = served.caches, served.writers
        self._editor = SiteEditor(served, database, clock, self._notifications)
        self.sites: Collection[str] = self._caches.keys()  # ids; a snapshot has the site in force
        self._reads = Reads(self._caches, self._revisions, threads, clock, max_stale_s)
        self._readiness = Readiness(database, threads)
        self._verifier = Verifier(database, self._reads, threads, operator_key)
        self._timer = StepTimer(self._writers, database, clock, threads)
        self._retention_days = retention_days
        self._notifications.listen(self._reads.site_written)
        self._notifications.listen(self._timer.site_written)
        try:
            with closing(Database(database_url)) as not_yet_serving:
                schema.migrate(not_yet_serving)
            self._set_up([] if joining else site_files)
        except BaseException:
            self.close()
            raise

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Listens to the other replicas, runs the steps and prunes."""
        database, clock, threads = self.database, self.clock, self._threads
        jobs = [self._revisions.run(), self._notifications.run()]
        jobs += [self._reads.keep_polling(), self._timer.run()]
        jobs.append(self._served.keep_following(threads))
        if days := self._retention_days:
            jobs.append(retention.keep_pruning(database, threads, clock, self.sites, days))
        tasks = [asyncio.create_task(job) for job in jobs]
        try:
            await asyncio.sleep(0)  # the jobs begin
            yield
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)

    def close(self) -> None:
        self._threads.close()
        self.database.close()

    # Writes

    def write(self, site_id: str, command: Command[T], actor: Actor) -> Written[T]:
        """Locks the site, brings it up to now, runs the command, settles the plan and commits."""
        return self._writers[self._known(site_id)].write(command, actor)

    async def submit(
        self, site_id: str, command: Command[T], actor: Actor, *, session: str | None = None
    ) -> Written[T]:
        """`write`, in its turn and off the event loop. `session` is the one that it changes."""
        sender = command.sender or Sender(actor.id, session=session)
        writer = self._writers[self._known(site_id)]
        write = partial(writer.write, command, actor, urgent=sender.urgent)
        return await self._threads.in_turn(site_id, sender, write)

    async def preview(self, site_id: str, action: Callable[[Controller], T], caller_id: str) -> T:
        """Runs `action` on a settled copy of the site as it is now. Nothing is stored."""
        preview = partial(self._writers[self._known(site_id)].preview, action)
        return await self._threads.in_turn(site_id, Sender(f"previews of {caller_id}"), preview)

    async def edit_site(self, edit: Edit, actor: Actor, *, preview: bool = False) -> EditResult:
        """Makes or changes a site that no file owns."""
        work = partial(self._editor.preview if preview else self._editor.apply, edit)
        result = await self._threads.in_turn(edit.site.id, Sender(f"edits of {actor.id}"), work)
        if not preview:
            log_command(edit.site.id, "edit_site", actor)
        return result

    def move_clock(self, to: float) -> None:
        """Moves the manual clock, and runs every site's steps on the way."""
        self._store_clock(to)
        for site_id in self.sites:
            self.write(site_id, catch_up(), THE_SERVICE)

    async def submit_clock(self, to: float) -> None:
        """`move_clock`, off the event loop."""
        await self.follow_sites()
        await self._threads.query(partial(self._store_clock, to))
        await asyncio.gather(
            *(self.submit(site_id, catch_up(), THE_SERVICE) for site_id in self.sites)
        )

    async def confirm_clock(self) -> None:
        """Takes the machine's clock as right, and brings every site to its time."""
        if not isinstance(self.clock, RealClock):
            raise Conflict("clock", "only the real clock can be confirmed")
        await self._threads.query(partial(self.clock.confirm, self.database))
        await asyncio.gather(
            *(self.submit(site_id, catch_up(), THE_SERVICE) for site_id in self.sites)
        )

    # Reads

    def read(self, site_id: str) -> Snapshot:
        return self._caches[self._known(site_id)].read()

    async def follow_sites(self, wanted: str | None = None) -> None:
        """Adds to `sites` what another replica has just made: all of it, or at least `wanted`."""
        if wanted in self.sites or not storable(wanted or ""):
            return
        with suppress(Unavailable):  # what is known can still be served
            # A name that no site has costs only a share of the query that every read makes.
            if wanted is None or (await self._revisions.read([wanted])).sites.get(wanted):
                await self._threads.load(self._served.follow)

    def known_sites(self) -> list[Site]:
        """As this replica last saw them, which costs no query."""
        return [cache.latest.site for cache in self._caches.values()]

    async def snapshot(self, site_id: str, asked_at: float = math.inf) -> Snapshot:
        """With every answered write of every replica in it.

        While the database is out of reach it is the last one known, marked as stale, and after
        `max_stale_s` there is none. The same holds for the reads below. With the monotonic
        moment that a request was `asked_at`, the query that checked its key may do for this too.
        """
        return await self._reads.snapshot(self._known(site_id), asked_at)

    async def snapshots(self, site_ids: Collection[str]) -> list[Snapshot]:
        return await self._reads.snapshots([self._known(site_id) for site_id in site_ids])

    def changes_until_unavailable(self, site_id: str) -> AsyncIterator[Snapshot]:
        """The site now, and after each change. A slow reader skips to the newest."""
        return self._reads.changes(self._known(site_id))

    async def changes(self, site_id: str) -> AsyncIterator[Snapshot]:
        """The same, through any outage."""
        while True:
            with suppress(Unavailable):
                async for snapshot in self.changes_until_unavailable(site_id):
                    yield snapshot
            await asyncio.sleep(POLL_S)

    async def now(self) -> float:
        """The clock, with every answered move of every replica in it."""
        if isinstance(self.clock, ManualClock):
            await self._reads.follow_clock()
        return self.clock.now()

    async def verify(self, secret: str) -> Key | SessionToken | None:
        return await self._verifier.verify(secret)

    async def run(self, work: Callable[[], T]) -> T:
        """Runs brief blocking work, such as a method of `keys`, off the event loop."""
        return await self._threads.query(work)

    async def query(self, read: Callable[[Connection], T]) -> T:
        """Runs statements, each on its own, off the event loop."""

        def connected() -> T:
            with self.database.reading() as connection:
                return read(connection)

        return await self._threads.query(connected)

    async def check_ready(self) -> None:
        """Raises `Unavailable` unless the database answers and takes writes."""
        await self._revisions.read()
        await self._readiness.check()

    async def metrics(self) -> bytes:
        """Prometheus text."""
        snapshots = []
        with suppress(Unavailable):  # that the database is down must still be told
            snapshots = await self.snapshots(self.sites)
        up = self._revisions.fault is None
        return await asyncio.to_thread(metrics.render, snapshots, self.clock, database_up=up)

    def _known(self, site_id: str) -> str:
        if site_id not in self.sites:
            raise NotFound("site", f"there is no site {site_id!r}")
        return site_id

    def _set_up(self, site_files: Sequence[Site]) -> None:
        """Takes all the site files or none, and then catches up on any downtime."""
        with self.database.transaction(patient=True) as connection:
            schema.lock(connection)
            ours = self.database.settings["application_name"]
            for name in other_clients(connection) - {ours}:
                if name.startswith(REPLICA_NAME):
                    raise UserError(f"--clock: {name} is using this database; replicas must agree")
            self.clock.resume(connection)
            self.clock.look(self.database)
            site_versions.set_owner(connection, [site.id for site in site_files], api=False)
            stored, changed = sites.specs(connection), []
            for site in site_files:
                _check_size_of_file(site, stored.get(site.id))
                if site.id not in stored:
                    site_changes.add_site(connection, site, self.clock.now())
                elif stored[site.id] != spec_of(site):
                    site_changes.change_site(connection, self._writers[site.id], site)
                    changed.append(site.id)
        for site_id in changed:
            log_command(site_id, "edit_site", Actor("site file"))
        self._served.follow()
        for site_id, writer in self._writers.items():
            writer.step()
            self.read(site_id)

    def _store_clock(self, to: float) -> None:
        if not isinstance(self.clock, ManualClock):
            raise Conflict("to", "the clock can be set only when serving with --clock manual")
        if not to < LAST_MOMENT:
            raise Invalid("to", "must lie before the year 3000")
        cars = (car for site_id in self.sites for car in self.read(site_id).state.sessions.values())
        far = to > self.clock.now() + MAX_CLOCK_MOVE_DAYS * 86_400
        if far and any(car.wants_energy for car in cars):
            cause = f"may lie {MAX_CLOCK_MOVE_DAYS} days ahead at most while a car wants energy"
            raise Invalid("to", cause)
        with self.database.transaction() as connection:
            if sites.move_clock(connection, to) > to + 1e-3:  # times are shown rounded
                raise Invalid("to", "lies in the past; the clock never moves backwards")
        self.clock.follow_stored(to)


def _check_size_of_file(site: Site, stored_spec: str | None) -> None:
    if is_too_large(site):
        try:
            check_size(site, stored_site(site.id, stored_spec) if stored_spec else None)
        except SiteFaults as error:
            raise UserError(f"site {site.id!r}: {error}") from None
