"""A site's settings, and its slots."""

from app.api.answers.schedule import rating_a
from app.api.answers.sessions import currency
from app.api.fields import Answer
from app.control.sessions import free_slots
from app.control.state import SiteState
from app.site import model
from app.site.spec import Phase, Switching


class Defaults(Answer):
    stay_hours: float
    energy_kwh: float


class Circuit(Answer):
    id: str
    parent: str | None
    max_a: float
    max_kw: float
    """Like `max_a`, what may be used of the rating."""
    max_imbalance_a: float | None


class Site(Answer):
    id: str
    name: str
    timezone: str
    voltage: float
    step_minutes: int
    horizon_hours: float
    hold_minutes: float
    objective: str
    wrong_phase: str
    public_arrivals: bool
    access: str
    three_phase: bool
    """Some of its slots have three phases."""
    currency: str | None
    slot_count: int
    fastest_kw: float
    defaults: Defaults
    circuits: list[Circuit]
    """Empty for all but operators."""


class SiteList(Answer):
    sites: list[Site]


class Slot(Answer):
    id: str
    phase: Phase
    circuit: str
    state: free_slots.SlotState
    held: bool
    """A driver was sent here. The slot is still free, and may be taken."""
    zone: str | None
    max_kw: float
    min_kw: float
    max_a: float
    min_a: float
    phase_switching: Switching


class SlotList(Answer):
    site: str
    places: int
    """How many more drivers can be let in."""
    slots: list[Slot]


def settings(site: model.Site, *, with_circuits: bool) -> Site:
    spec = site.spec
    return Site(
        id=site.id,
        name=site.name,
        timezone=spec.timezone,
        voltage=spec.voltage,
        step_minutes=spec.step_minutes,
        horizon_hours=spec.horizon_hours,
        hold_minutes=spec.hold_minutes,
        objective=spec.objective,
        wrong_phase=spec.wrong_phase,
        public_arrivals=spec.public_arrivals,
        access=spec.access,
        three_phase=site.has_three_phase,
        currency=currency(site),
        slot_count=len(site.slots),
        fastest_kw=site.fastest_kw,
        defaults=Defaults(stay_hours=spec.defaults.stay_hours, energy_kwh=spec.defaults.energy_kwh),
        circuits=[
            Circuit(
                id=c.id,
                parent=c.parent,
                max_a=rating_a(site, c.max_kw),
                max_kw=c.max_kw,
                max_imbalance_a=c.max_imbalance_kw and rating_a(site, c.max_imbalance_kw),
            )
            for c in site.circuits.values()
            if with_circuits
        ],
    )


def slots(site: model.Site, state: SiteState) -> SlotList:
    states = free_slots.slot_states(site, state)
    held = free_slots.held_slots(site, state) - {
        s.slot for s in state.sessions.values() if s.state == "plugged"
    }
    return SlotList(
        site=site.id,
        places=len(free_slots.unheld_slots(site, state)),
        slots=[
            Slot(
                id=slot.id,
                phase=slot.phase,
                circuit=slot.circuit,
                state=states[slot.id],
                held=slot.id in held,
                zone=slot.zone,
                max_kw=slot.max_kw,
                min_kw=slot.min_kw,
                max_a=slot.max_a,
                min_a=slot.min_a,
                phase_switching=slot.switching,
            )
            for slot in site.slots.values()
        ],
    )


def slots_json(site: model.Site, state: SiteState) -> bytes:
    return slots(site, state).model_dump_json().encode()
