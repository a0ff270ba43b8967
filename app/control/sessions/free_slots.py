"""Which slots are free, and which of them are kept for drivers on their way."""

from collections import defaultdict
from typing import Literal

from app.control.sessions.session import Session
from app.control.state import SiteState
from app.site.model import Site, Slot

SlotState = Literal["free", "occupied", "out_of_service"]
Stay = tuple[float, float]  # from, until

_EARLIEST_S = 3600  # a car that comes longer than this before its driver is due is another's


def slot_states(site: Site, state: SiteState) -> dict[str, SlotState]:
    states: dict[str, SlotState] = dict.fromkeys(site.slots, "free")
    states.update((s.slot, "occupied") for s in state.sessions.values() if s.state == "plugged")
    states.update((slot, "occupied") for slot in state.cars_present)
    states.update((slot, "out_of_service") for slot in state.outages)
    return states


def stay_of(site: Site, session: Session, now: float) -> Stay:
    """When it needs a place. A car that has outstayed its departure is not gone the next moment."""
    start = max(session.arrival, now)
    return start, max(session.departure, start + 60 * site.spec.hold_minutes)


def overlap(one: Stay, other: Stay) -> bool:
    return one[0] < other[1] and other[0] < one[1]


def is_due(session: Session, at: float) -> bool:
    """A car that comes at that moment may be this driver's."""
    return session.arrival <= at + _EARLIEST_S


def held_slots(site: Site, state: SiteState, stay: Stay | None = None) -> set[str]:
    """Those that a car or a booking needs at some moment of a stay; by default, just now."""
    now = state.now
    stay = stay or (now, now + 60 * site.spec.hold_minutes)
    return {s.slot for s in state.sessions.values() if overlap(stay_of(site, s, now), stay)}


def unheld_slots(site: Site, state: SiteState, stay: Stay | None = None) -> list[Slot]:
    """The slots that are free for a whole stay, and are no driver's own first slot."""
    spoken_for = held_slots(site, state, stay) | state.outages.keys()
    if stay is None or stay[0] <= state.now + _EARLIEST_S:
        spoken_for.update(state.cars_present)
    return [slot for name, slot in site.slots.items() if name not in spoken_for]


def by_slot(state: SiteState) -> dict[str, Session]:
    """Each slot's car, or else the driver who is due there first."""
    last_first = sorted(state.sessions.values(), key=lambda s: (s.state == "plugged", -s.arrival))
    return {session.slot: session for session in last_first}


def car_at(state: SiteState, slot: str) -> Session | None:
    return next(
        (s for s in state.sessions.values() if s.slot == slot and s.state == "plugged"), None
    )


def session_at(state: SiteState, slot: str) -> Session | None:
    """The car in a slot, or the driver who is due there."""
    there = [s for s in state.sessions.values() if s.slot == slot and is_due(s, state.now)]
    return min(there, key=lambda s: (s.state != "plugged", s.arrival), default=None)


def offered_slots(site: Site, state: SiteState, session: Session) -> list[str]:
    """Every free slot on a session's phase, best first: its own, then unheld ones like it."""
    taken = {s.slot for s in state.sessions.values() if s.state == "plugged"}
    taken.update(state.cars_present)
    if session.state == "assigned":
        taken.discard(session.slot)
    held = held_slots(site, state, stay_of(site, session, state.now))
    own = site.slots[session.slot]
    free = [
        slot
        for name, slot in site.slots.items()
        if slot.phase == own.phase and name not in taken and name not in state.outages
    ]
    free.sort(key=lambda slot: (slot is not own, slot.id in held, *likeness(slot, own)))
    return [slot.id for slot in free]


def choices(site: Site, state: SiteState, session: Session) -> list[Slot]:
    """The slots that a driver may take, best first: their own, then all that no other holds."""
    own = site.slots[session.slot]
    free = unheld_slots(site, state, stay_of(site, session, state.now))
    if site.spec.wrong_phase == "refuse" and session.state == "assigned":
        free = [slot for slot in free if slot.phase == own.phase]
    owed_kwh: dict[str, float] = defaultdict(float)
    for other in state.sessions.values():
        owed_kwh[other.phase] += max(other.energy_kwh - other.delivered_kwh, 0)

    def rank(slot: Slot) -> tuple[object, ...]:
        out_of_reach = slot.id in state.pinned_kw  # its charger may hold 0 A
        return out_of_reach, slot.phase != own.phase, owed_kwh[slot.phase], *likeness(slot, own)

    return [own, *sorted(free, key=rank)]


def likeness(slot: Slot, model: Slot) -> tuple[bool, float]:
    """Sorts the best stand-ins for `model` first."""
    return slot.group != model.group, -slot.max_kw
