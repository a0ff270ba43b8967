"""A site as one commit left it."""

from dataclasses import dataclass, fields, replace
from operator import attrgetter

from app.control.building.rotation import Evidence
from app.control.sessions.session import Session
from app.control.state import SiteState
from app.site.model import Site
from app.store.site_states import PartRevisions

# These move with every reading and every second, and no schedule shows them.
_RUNNING_FIGURES = {
    "delivered_kwh",
    "cost",
    "charge_id",
    "charges",
    "unfiled_kwh",
    "estimates",
    "conductors",
    "minimum",
    "solar_kwh",
    "sample",
    "held_limit",
    "offers",
    "corrected_kwh",
    "meter",
    "uptake",
    "compliance",
}
_TERMS = attrgetter(
    "wants_energy",
    "is_idle",
    "overdraw",
    *(f.name for f in fields(Session) if f.name not in _RUNNING_FIGURES),
)


@dataclass(frozen=True)
class Snapshot:
    """Shared by all readers: never change `state`, but copy it."""

    site: Site
    state: SiteState
    version: int  # grows when the schedule, a session's terms, a slot or a condition changes
    revisions: PartRevisions
    stale_since: float | None = None  # in real time, if the database could not confirm it

    @property
    def revision(self) -> int:
        """Grows with every change, those of the energy and the cost included."""
        return self.revisions.site


def same_state(before: SiteState, after: SiteState) -> bool:
    # Prices are replaced whole, so those that were left alone need not be looked through.
    same_prices = before.prices is after.prices or before.prices == after.prices
    return same_prices and replace(before, prices=()) == replace(after, prices=())


def looks_the_same(site: Site, before: SiteState, after: SiteState) -> bool:
    """True when two states differ in nothing but their running figures."""
    (*old, old_rest), (*new, new_rest) = _outline(site, before), _outline(site, after)
    return old == new and same_state(old_rest, new_rest)


def _outline(site: Site, state: SiteState) -> tuple[int, object, SiteState]:
    sessions = list(map(_TERMS, state.sessions.values()))
    plan = replace(state.plan, good_until=0.0)
    rest = replace(state, now=0.0, sessions={}, plan=plan, quarter_kwh={}, peak_kw={})
    rest.meter_watches, rest.load_quarters, rest.rotations = {}, {}, Evidence()
    return site.step_at(state.now), sessions, rest
