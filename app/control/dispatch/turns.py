"""Cars with a minimum current take turns, and a turn or a rest lasts for a while."""

from app.control.estimation import phases
from app.control.sessions.session import Session
from app.control.state import SiteState
from app.control.supply.line_limits import ROOM_LASTS_S
from app.site.model import Site


def is_locked(site: Site, session: Session, now: float) -> bool:
    """True for a car that was switched on or off too recently to take turns with others."""
    if session.switched_at is None or session.is_idle or not phases.slot_range_kw(site, session)[0]:
        return False
    return now < session.switched_at + 60 * site.spec.min_switch_minutes


def rested_at(site: Site, state: SiteState, session: Session) -> float:
    """From when a car that is locked off may take room that the plan has for it."""
    unlocked_at = (session.switched_at or 0) + 60 * site.spec.min_switch_minutes
    lasted_at = _building_fell_at(state) + ROOM_LASTS_S
    if state.now < lasted_at and may_resume(site, state, session):
        return min(lasted_at, unlocked_at)
    return unlocked_at


def may_resume(site: Site, state: SiteState, session: Session) -> bool:
    """False if the building paused it again as soon as it had resumed: it then rests in full."""
    run = session.offered.last_run(state.now)
    if not (run and run[1] - run[0] < ROOM_LASTS_S and _building_fell_at(state) >= run[1]):
        return True
    before = session.offered.last_run(run[0])
    return before is None or run[0] - before[1] > 2 * 60 * site.spec.min_switch_minutes


def _building_fell_at(state: SiteState) -> float:
    return max((x.earlier[-1][0] for x in state.site_loads.values() if x.earlier), default=0)
