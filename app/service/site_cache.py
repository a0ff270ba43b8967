"""The latest state of one site that this replica has read or written."""

import threading

from pydantic import ValidationError
from sqlalchemy import Connection

from app.control.state import SiteState
from app.service.clock import Clock
from app.service.snapshot import Snapshot
from app.site.model import Site
from app.site.spec import SiteSpec
from app.store import site_states
from app.store.database import Database
from app.store.errors import Unavailable
from app.store.revisions import Instant
from app.store.site_states import PartRevisions


class SiteCache:
    """`latest` may be out of date. Whoever uses it compares its revision with the stored one."""

    def __init__(self, site: Site, database: Database, clock: Clock) -> None:
        self.site_id = site.id
        self.latest = Snapshot(site, SiteState(clock.now()), 0, PartRevisions(), 0.0)
        self.confirmed_at = Instant.now()  # when `latest` was last known to be current
        self._database, self._clock = database, clock
        self._known_spec = (spec_of(site), site)
        self._guard = threading.Lock()

    def read(self) -> Snapshot:
        with self._database.reading() as connection:
            return self.read_on(connection)

    def read_on(self, connection: Connection) -> Snapshot:
        """Fetches and decodes only what has changed."""
        known, asked_at = self.latest, Instant.now()
        row = site_states.read(connection, self.site_id, known.state, known.revisions)
        if row is None:
            raise self.lost()
        self._clock.follow_stored(row.manual_now)
        snapshot = known
        if row.spec is not None:
            site = self._site(row.spec).with_miswired(row.state.miswired)
            snapshot = Snapshot(site, row.state, row.schedule_version, row.revisions, row.wake_at)
        self.keep(snapshot, known, asked_at)
        return snapshot

    def keep(self, snapshot: Snapshot, known: Snapshot, current_at: Instant) -> None:
        """Remembers what came after `known`, unless another thread has seen further."""
        with self._guard:
            # A lower revision may follow `known`: a failover can take the database back in time.
            if self.latest is known or snapshot.revision > self.latest.revision:
                self.latest = snapshot
        self.confirm(snapshot.revision, current_at)

    def confirm(self, revision: int | None, current_at: Instant) -> bool:
        """Takes note of the stored revision. True if `latest` has it."""
        with self._guard:
            if current := revision == self.latest.revision:
                self.confirmed_at = max(self.confirmed_at, current_at)
        return current

    def lost(self) -> Unavailable:
        return Unavailable(f"the database has lost site {self.site_id!r}; restart the service")

    def _site(self, spec: str) -> Site:
        """The stored site file rules, so that replicas never plan on different wiring."""
        known_spec, site = self._known_spec
        if spec != known_spec:
            site = stored_site(self.site_id, spec)
            self._known_spec = (spec, site)
        return site


def stored_site(site_id: str, spec: str) -> Site:
    try:
        return Site(SiteSpec.model_validate_json(spec))
    except ValidationError:
        cause = "was set up by a newer release of phasewise; upgrade this one"
        raise Unavailable(f"site {site_id!r} {cause}") from None


def spec_of(site: Site) -> str:
    return site.spec.model_dump_json(by_alias=True, exclude_unset=True)
