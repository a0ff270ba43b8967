"""What becomes of a site's state when its clock is set."""

from dataclasses import replace

from app.control.beliefs import meter
from app.control.state import Plan, SiteState


def follow_clock(state: SiteState, now: float) -> None:
    """Follows a clock that was set, either way. What it stamped moves too, and no energy does."""
    by_s = now - state.now
    state.now, state.plan = now, Plan()
    for name, load in state.site_loads.items():
        state.site_loads[name] = replace(load, at=load.at and load.at + by_s, earlier=())
    state.meter_watches, state.load_quarters = {}, {}
    for session in state.sessions.values():
        session.offers = tuple((moment + by_s, kwh) for moment, kwh in session.offers)
        session.switched_at = session.uptake = session.sample = None
        if session.plugged_at is None:
            continue
        if session.meter or by_s > 0:
            session.meter = meter.moved(
                session.meter or meter.since_plug_in(session.plugged_at), by_s
            )
        if session.meter and session.compliance:
            session.compliance = replace(session.compliance, since=session.meter.last)
        first_offer = session.offers[0][0] if session.offers else now
        session.plugged_at = min(session.plugged_at, first_offer)
        session.arrival = min(session.arrival, now)
