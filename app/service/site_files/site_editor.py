"""Making or changing a site while the service runs, and trying out what that would do."""

from dataclasses import dataclass, field
from typing import NamedTuple

from sqlalchemy import Connection

from app.control.controller import Controller
from app.control.errors import Barred, Conflict, Invalid, Refusal
from app.control.explain import views
from app.planning.strategies import check_solver, check_wiring
from app.service.clock import Clock
from app.service.served_sites import ServedSites
from app.service.site_cache import spec_of, stored_site
from app.service.site_files import charger_changes, site_changes, site_neighbours
from app.service.work import Work
from app.site.addresses import new_addresses
from app.site.errors import Fault, UserError
from app.site.model import Site
from app.store import site_versions, sites, upstream_messages
from app.store.database import Database
from app.store.notifications import Notifications
from app.store.site_versions import StoredFile


class OtherVersion(Refusal):
    """The site is not as the caller last saw it."""


@dataclass(frozen=True)
class Edit:
    site: Site
    author: str
    of_all_sites: bool = True  # its author, who may then set addresses
    based_on: int | None = None  # the version that must be in force; 0 for none
    take_over: bool = False  # from a file that is no longer used


class Car(NamedTuple):
    state: str
    slot: str
    planned_kwh: float
    setpoint_kw: float


@dataclass
class EditResult:
    old: Site | None
    version: int
    cars_before: dict[str, Car] = field(default_factory=dict)
    cars_after: dict[str, Car] = field(default_factory=dict)
    shared_ids: list[Fault] = field(default_factory=list)  # with other sites
    of_chargers: list[Fault] = field(default_factory=list)


class SiteEditor:
    """Every method blocks."""

    def __init__(
        self, served: ServedSites, database: Database, clock: Clock, notifications: Notifications
    ) -> None:
        self._served, self._database = served, database
        self._clock, self._notifications = clock, notifications

    def preview(self, edit: Edit) -> EditResult:
        """Takes no lock, and stores nothing."""
        with self._database.reading() as connection:
            outcome = self._check(edit, site_versions.read(connection, edit.site.id))
            if outcome.old:
                self._change(connection, outcome, edit.site, store=False)
            _check_other_sites(connection, edit, outcome, lock=False)
            return outcome

    def apply(self, edit: Edit) -> EditResult:
        site = edit.site
        with self._database.transaction() as connection:
            sites.queue_for_lock(connection, site.id)  # a new site has no row to lock
            sites.lock(connection, site.id)
            stored = site_versions.read(connection, site.id)
            outcome = self._check(edit, stored)
            if stored is None:
                self._clock.follow_stored(sites.manual_now(connection))
                site_changes.add_site(connection, site, self._clock.now(), edit.author)
            else:
                is_changed = outcome.version != stored.version
                self._change(connection, outcome, site, store=is_changed)
                if is_changed:
                    now = self._clock.now()
                    site_versions.add(connection, site.id, spec_of(site), now, edit.author)
            site_versions.set_owner(connection, [site.id], api=True)
            # Last, so that no site's edit waits for the plan of another.
            _check_other_sites(connection, edit, outcome, lock=True)
        self._served.follow()
        self._notifications.site_written(site.id, self._clock.now())
        return outcome

    def _check(self, edit: Edit, stored: StoredFile | None) -> EditResult:
        site, version = edit.site, stored.version if stored else 0
        if edit.based_on not in (None, version):
            if not edit.based_on:
                raise OtherVersion("id", f"there is a site {site.id!r} already")
            cause = f"version {version} is in force" if stored else "there is no such site"
            raise OtherVersion("If-Match", f"{cause}; read the site again")
        if site.id in self._served.from_files:
            raise Conflict("id", "this site comes from a --site file; change that and restart")
        if stored and not stored.set_by_api and not edit.take_over:
            cause = "this site comes from a --site file; if no replica has that any more"
            raise Conflict("id", f"{cause}, add ?take_over=true")
        _check_it_can_be_planned(site)
        if stored is None:
            return EditResult(None, 1)
        old = stored_site(site.id, stored.spec)
        if not edit.of_all_sites and (places := new_addresses(old.spec, site.spec)):
            raise Barred(places[0], "only an operator of all sites may set an address")
        return EditResult(old, version + (spec_of(old) != spec_of(site)))

    def _change(
        self, connection: Connection, outcome: EditResult, new: Site, *, store: bool
    ) -> None:
        assert outcome.old
        cache, writer = self._served.unshared(outcome.old)
        before = cache.read_on(connection)
        controller = writer.controller_at_now(before, connection)
        outcome.cars_before = outcome.cars_after = _cars(controller)
        if spec_of(before.site) != spec_of(new):
            if store:
                site_changes.note_ratings(connection, controller)
            controller = site_changes.under_new_file(connection, writer, controller, new)
            behind = upstream_messages.tallies(connection, new.id)
            outcome.of_chargers = charger_changes.warnings(
                before.site, new, before.state, controller.state, behind
            )
            outcome.cars_after = _cars(controller)
        if store:
            writer.store(before, Work(controller, connection))


def _check_other_sites(
    connection: Connection, edit: Edit, outcome: EditResult, *, lock: bool
) -> None:
    outcome.shared_ids = site_neighbours.check(
        connection, outcome.old, edit.site, of_all_sites=edit.of_all_sites, lock=lock
    )


def _check_it_can_be_planned(site: Site) -> None:
    try:
        check_solver(site.spec.solver)
        check_wiring(site, site.spec.strategy)
    except UserError as error:
        place = "strategy" if site.spec.solver == "auto" else "solver"
        raise Invalid(place, str(error).removeprefix("solver: ")) from None


def _cars(controller: Controller) -> dict[str, Car]:
    controller.settle()
    site, state = controller.site, controller.state
    return {
        key: Car(x.state, x.slot, views.progress(site, state, x).planned_kwh, x.setpoint_kw)
        for key, x in state.sessions.items()
    }
