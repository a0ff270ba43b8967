"""The unit of work: one transaction that locks a site, changes its state and stores it."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Generic, NamedTuple, TypeVar

from sqlalchemy import Connection

from app.control.controller import Controller
from app.control.forecasts.history import past_visit
from app.control.partial import NeedsWholeSite, PartialController
from app.control.plans.planner import Planner
from app.service import metrics, tariff_history
from app.service.clock import Clock
from app.service.site_cache import SiteCache, spec_of
from app.service.snapshot import Snapshot, looks_the_same, same_apart_from_sessions
from app.service.stored_archive import StoredArchive
from app.service.stored_history import StoredHistory
from app.service.webhook_feed import StoreEvents, WebhookFeed
from app.service.work import Actor, Command, Work, catch_up
from app.site.model import Site
from app.store import (
    energy,
    ledger,
    load_quarters,
    past_visits,
    price_history,
    site_states,
    sites,
)
from app.store.database import Database
from app.store.notifications import Notifications
from app.store.revisions import Instant

T = TypeVar("T")

log = logging.getLogger(__name__)


class Written(NamedTuple, Generic[T]):
    result: T  # what the command returned
    snapshot: Snapshot  # as it was committed


class SiteWriter:
    """Every method blocks."""

    def __init__(
        self,
        cache: SiteCache,
        database: Database,
        clock: Clock,
        notifications: Notifications,
        store_events: StoreEvents,
    ) -> None:
        self._cache, self._database, self._clock = cache, database, clock
        self._notifications = notifications
        self._history = StoredHistory(database, cache.site_id)
        self._planner = Planner(cache.latest.site, history=self._history)
        self._webhook_feed = WebhookFeed(store_events)
        self._tariffs = tariff_history.TariffHistory()
        self._planner_in_use = threading.Lock()  # a preview has no lock in the database

    def write(self, command: Command[T], actor: Actor, *, urgent: bool = True) -> Written[T]:
        with self._database.transaction() as connection:
            before = self.lock(connection, queued=not urgent)
            assert before is not None
            with self._planner_in_use:
                work, result = self._run(command, before, connection)
                after = self.store(before, work)
            locked_at = Instant.now()
        self._committed(before, after, work, locked_at)
        if not command.routine:
            log_command(after.site.id, command.name, actor)
        return Written(result, after)

    def step(self, *, wait: bool = False) -> bool:
        """Runs what is due. Without `wait`, False if another transaction has the site."""
        with self._database.transaction() as connection:
            before = self.lock(connection, wait=wait)
            if before is None:
                return False
            if before.state.now <= self._clock.now() < before.wake_at:
                return True
            with self._planner_in_use:
                work, _ = self._run(catch_up(), before, connection)
                after = self.store(before, work)
            locked_at = Instant.now()
        self._committed(before, after, work, locked_at)
        return True

    def preview(self, action: Callable[[Controller], T]) -> T:
        """Runs `action` on a settled copy of the site as it is now. Nothing is stored."""
        snapshot = self._cache.read()
        with self._planner_in_use:
            controller = self.controller_at_now(snapshot)
            controller.settle()
            return action(controller)

    def lock(
        self, connection: Connection, *, wait: bool = True, queued: bool = False
    ) -> Snapshot | None:
        asked_at = time.monotonic()
        row = sites.lock(connection, self._cache.site_id, wait=wait, queued=queued)
        if row is None:
            if wait:
                raise self._cache.lost()
            return None
        self._history.locked_revision = row.history_revision
        self._clock.compare(self._database, row.service_now, asked_at)
        self._clock.follow_stored(row.manual_now)
        known = self._cache.latest
        return known if known.revision == row.revision else self._cache.read_on(connection)

    def controller_at_now(
        self, snapshot: Snapshot, connection: Connection | None = None, *, partial: bool = False
    ) -> Controller:
        """On a copy of the state."""
        self._history.connection = connection
        archive = None
        if connection:
            past = self._tariffs.before(connection, snapshot.site, snapshot.state.now)
            archive = StoredArchive(connection, snapshot.site.id, past)
        planner, state = self.planner(snapshot.site), snapshot.state
        controller = (
            PartialController(planner, state, snapshot.wake_at, archive)
            if partial
            else Controller(planner, state.copy(), archive)
        )
        self._clock.bring_up_to_now(controller)
        return controller

    def planner(self, site: Site) -> Planner:
        planner = self._planner
        if planner.site.spec is not site.spec:
            planner = self._planner = Planner(site, history=self._history)
        return planner

    def store(self, before: Snapshot, work: Work) -> Snapshot:
        """The controller must be settled."""
        controller, connection = work.controller, work.connection
        site, state, journal = controller.site, controller.whole_state(), controller.journal
        same_site, were = site.spec is before.site.spec, before.state.sessions
        changed = [key for key, x in controller.state.sessions.items() if x != were.get(key)]
        is_news = not same_site or bool(journal.closed) or work.wake_followers
        price_history.add_prices(connection, site.id, journal.past_prices)
        if not (is_news or changed) and same_apart_from_sessions(before.state, state):
            return before
        is_news = is_news or not looks_the_same(site, before.state, state, changed)
        version, wake_at = before.version + is_news, float(controller.next_wakeup())
        if is_news or journal.readings_set_aside:
            unstored = Snapshot(site, state, version, before.revisions, wake_at)
            self._webhook_feed.announce(connection, before, unstored, journal)
        revisions = site_states.save(
            connection,
            site.id,
            before.state,
            before.revisions,
            state,
            changed=changed,
            closed=journal.closed,
            credentials=work.credentials,
            schedule_version=version,
            wake_at=wake_at,
            spec=None if same_site else spec_of(site),
        )
        visits = {s.id: visit for s in journal.closed if (visit := past_visit(site, s))}
        past_visits.save(connection, site.id, visits)
        energy.add(connection, site.id, journal.phase_kwh)
        ledger.add(connection, site.id, journal.charge_kwh)
        load_quarters.save(connection, site.id, journal.load_quarters)
        if not same_site:
            tariff_history.note_edit(connection, before.site, site, state.now)
        return Snapshot(site, state, version, revisions, wake_at)

    def _run(self, command: Command[T], before: Snapshot, connection: Connection) -> tuple[Work, T]:
        """Leaves the controller settled."""

        def run(*, partial: bool) -> tuple[Work, T]:
            controller = self.controller_at_now(before, connection, partial=partial)
            work = Work(controller, connection, history_changed=self._history.note_change)
            result = command.run(work)
            controller.settle()
            return work, result

        if command.concerns_few and command.concerns_few(before):
            with suppress(NeedsWholeSite):
                return run(partial=True)
        return run(partial=False)

    def _committed(self, before: Snapshot, after: Snapshot, work: Work, locked_at: Instant) -> None:
        site, journal = after.site, work.controller.journal
        self._cache.keep(after, before, locked_at)
        self._webhook_feed.committed(before, after)
        if after is not before:
            self._notifications.site_written(site.id, after.wake_at)
        lag_s = None
        if journal.steps and not self._clock.simulated:
            lag_s = self._clock.now() - (site.step_at(before.state.now) + 1) * site.step_s
        metrics.count_work(site.id, journal, lag_s)


def log_command(site_id: str, name: str, actor: Actor) -> None:
    """Once it is committed."""
    log.info("command", extra={"fields": {"site": site_id, "command": name, "actor": str(actor)}})
