"""What a driver would be told on arriving now, worked out on a copy of the state."""

from dataclasses import replace

from app.control.controller import Controller
from app.control.events import Alternative, Arrival, Suggestion
from app.control.explain import views
from app.control.ledger.prices import price_at
from app.control.plans.planner import Planner
from app.control.sessions import free_slots
from app.control.sessions.session import Session
from app.control.state import SiteState
from app.site.model import Slot

_TRIAL = "suggestion"


def suggest(
    planner: Planner, state: SiteState, request: Arrival, *, explain: bool = False
) -> Suggestion:
    """With `explain`, also what each phase that has a place would deliver."""
    site = planner.site
    trial, session = _tried(planner, state.copy(), request)
    outlook = views.progress(site, trial, session)
    alternatives = []
    if explain:
        free = free_slots.unheld_slots(site, state, free_slots.stay_of(site, session, state.now))
        open_phases = {slot.phase for slot in free} | {session.phase}
        for phase in (phase for phase in site.phases if phase in open_phases):
            other = (trial, session)
            if phase != session.phase:
                other = _tried(planner, _only_on(state, free, phase), replace(request, slot=None))
            alternatives.append(_alternative(planner, *other))
    return Suggestion(
        session.phase,
        [session.slot] if request.slot else free_slots.offered_slots(site, trial, session),
        outlook.planned_kwh,
        outlook.shortfall_kwh,
        outlook.ready_at,
        session.reason,
        alternatives,
        free_slots.choices(site, trial, session),
        views.estimated_cost(site, trial, session),
        price_at(site, state, state.now),
    )


def _tried(planner: Planner, state: SiteState, request: Arrival) -> tuple[SiteState, Session]:
    controller = Controller(planner, state)
    session = controller.arrive(_TRIAL, request)
    controller.settle()
    return state, session


def _only_on(state: SiteState, free: list[Slot], phase: str) -> SiteState:
    narrowed = state.copy()
    for slot in free:
        if slot.phase != phase:
            narrowed.outages[slot.id] = ("operator",)
    return narrowed


def _alternative(planner: Planner, state: SiteState, session: Session) -> Alternative:
    outlooks = {key: views.progress(planner.site, state, s) for key, s in state.sessions.items()}
    garage_kwh = sum(outlook.planned_kwh - outlook.delivered_kwh for outlook in outlooks.values())
    return Alternative(session.phase, session.slot, outlooks[session.id].planned_kwh, garage_kwh)
