"""A site as one commit left it."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from operator import attrgetter

from app.control.sessions.session import Session
from app.control.state import Plan, SiteState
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
_NAMES = {f.name for f in fields(SiteState)} - {"sessions"}
_UNSHOWN = {"now", "unbooked_since", "booked_at", "quarter_kwh", "peak_kw", "load_quarters"}
# In a tuple, a value that is the very same object is not looked through.
_ALL = attrgetter(*_NAMES)
_SHOWN = attrgetter(*_NAMES - _UNSHOWN - {"plan", "meter_watches", "rotations"})
_PLAN = attrgetter(*(f.name for f in fields(Plan) if f.name != "good_until"))


@dataclass(frozen=True)
class Snapshot:
    """Shared by all readers: never change `state`, but copy it."""

    site: Site
    state: SiteState
    version: int  # grows when the schedule, a session's terms, a slot or a condition changes
    revisions: PartRevisions
    wake_at: float  # the next moment at which a setpoint may change with no event
    stale_since: float | None = None  # in real time, if the database could not confirm it

    @property
    def revision(self) -> int:
        """Grows with every change, those of the energy and the cost included."""
        return self.revisions.site


def same_apart_from_sessions(before: SiteState, after: SiteState) -> bool:
    return _ALL(before) == _ALL(after) and list(before.sessions) == list(after.sessions)


def looks_the_same(site: Site, before: SiteState, after: SiteState, changed: Iterable[str]) -> bool:
    """True when two states differ in nothing but their running figures.

    `changed` names the open sessions that differ at all.
    """
    return _outline(site, before) == _outline(site, after) and all(
        _TERMS(before.sessions[key]) == _TERMS(after.sessions[key]) for key in changed
    )


def _outline(site: Site, state: SiteState) -> object:
    return site.step_at(state.now), list(state.sessions), _SHOWN(state), _PLAN(state.plan)
