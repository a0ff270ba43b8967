"""The unit of work: one transaction that locks a site, changes its state and stores it."""

import logging
import threading
import time
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

from sqlalchemy import Connection

from app.control.controller import Controller
from app.control.forecasts.history import past_visit
from app.control.plans.planner import Planner
from app.service import metrics, tariff_history
from app.service.clock import Clock
from app.service.site_cache import SiteCache, spec_of
from app.service.snapshot import Snapshot, looks_the_same, same_state
from app.service.stored_archive import StoredArchive
from app.service.stored_history import StoredHistory
from app.service.webhook_feed import StoreEvents, WebhookFeed
from app.service.work import Actor, Command, Work
from app.site.model import Site
from app.store import (
    energy,
    ledger,
    load_quarters,
    past_visits,
    price_history,
    sessions,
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
            if not urgent:
                sites.queue_for_lock(connection, self._cache.site_id)
            before = self.lock(connection)
            assert before is not None
            with self._planner_in_use:
                work = Work(self.controller_at_now(before, connection), connection)
                result = command.run(work)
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
            with self._planner_in_use:
                due_at = Controller(self.planner(before.site), before.state).next_wakeup()
                if before.state.now <= self._clock.now() < due_at:
                    return True
                work = Work(self.controller_at_now(before, connection), connection)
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

    def lock(self, connection: Connection, *, wait: bool = True) -> Snapshot | None:
        asked_at = time.monotonic()
        row = sites.lock(connection, self._cache.site_id, wait=wait)
        if row is None:
            if wait:
                raise self._cache.lost()
            return None
        self._clock.compare(self._database, row.service_now, asked_at)
        self._clock.follow_stored(row.manual_now)
        known = self._cache.latest
        return known if known.revision == row.revision else self._cache.read_on(connection)

    def controller_at_now(
        self, snapshot: Snapshot, connection: Connection | None = None
    ) -> Controller:
        """On a copy of the state."""
        self._history.connection = connection
        archive = None
        if connection:
            past = self._tariffs.before(connection, snapshot.site, snapshot.state.now)
            archive = StoredArchive(connection, snapshot.site.id, past)
        controller = Controller(self.planner(snapshot.site), snapshot.state.copy(), archive)
        self._clock.bring_up_to_now(controller)
        return controller

    def planner(self, site: Site) -> Planner:
        planner = self._planner
        if planner.site.spec is not site.spec:
            planner = self._planner = Planner(site, history=self._history)
        return planner

    def store(self, before: Snapshot, work: Work) -> Snapshot:
        controller, connection = work.controller, work.connection
        controller.settle()
        site, state, journal = controller.site, controller.state, controller.journal
        same_site = site.spec is before.site.spec
        changed = not same_site or bool(journal.closed) or work.wake_followers
        price_history.add_prices(connection, site.id, journal.past_prices)
        if not changed and same_state(before.state, state):
            return before
        changed = changed or not looks_the_same(site, before.state, state)
        version = before.version + changed
        revisions = site_states.save(
            connection,
            site.id,
            before.state,
            before.revisions,
            state,
            schedule_version=version,
            wake_at=controller.next_wakeup(),
            spec=None if same_site else spec_of(site),
        )
        after = Snapshot(site, state, version, revisions)
        if changed or journal.readings_set_aside:
            self._webhook_feed.announce(connection, before, after, journal)
        were = before.state.sessions
        relisted = [
            session
            for key, session in state.sessions.items()
            if key not in were or sessions.listed_as(were[key]) != sessions.listed_as(session)
        ]
        sessions.save(connection, site.id, [*journal.closed, *relisted], work.credentials)
        visits = {s.id: visit for s in journal.closed if (visit := past_visit(site, s))}
        past_visits.save(connection, site.id, visits)
        energy.add(connection, site.id, journal.phase_kwh)
        ledger.add(connection, site.id, journal.charge_kwh)
        load_quarters.save(connection, site.id, journal.load_quarters)
        if not same_site:
            tariff_history.note_edit(connection, before.site, site, state.now)
        return after

    def _committed(self, before: Snapshot, after: Snapshot, work: Work, locked_at: Instant) -> None:
        site, journal = after.site, work.controller.journal
        self._cache.keep(after, before, locked_at)
        self._webhook_feed.committed(before, after)
        if after is not before:
            self._notifications.site_written(site.id, float(work.controller.next_wakeup()))
        lag_s = None
        if journal.steps and not self._clock.simulated:
            lag_s = self._clock.now() - (site.step_at(before.state.now) + 1) * site.step_s
        metrics.count_work(site.id, journal, lag_s)


def log_command(site_id: str, name: str, actor: Actor) -> None:
    """Once it is committed."""
    log.info("command", extra={"fields": {"site": site_id, "command": name, "actor": str(actor)}})
