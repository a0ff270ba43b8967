"""Which slot each connector serves, where the site file does not say so any more.

A charger that has connected is known by its id, whatever an edit does to the file. If the file
drops that id or one of its connectors, `SiteState.kept_chargers` keeps where they were.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Self

from app.control.state import KeptCharger, KeptConnector, SiteState
from app.site.model import Site, Slot
from app.site.wiring import kw_per_amp, legs_of

Layout = dict[str, tuple[KeptConnector, ...]]  # by charger, in connector order


@dataclass(frozen=True, slots=True)
class Rating:
    """What a site file says of a connector's slot. Part of a charger's stored record."""

    slot: str
    phases: int
    kw_per_amp: float
    max_a: float

    @classmethod
    def of(cls, slot: Slot) -> Self:
        return cls(slot.id, len(legs_of(slot.phase)), slot.kw_per_amp, slot.max_a)


def is_known(site: Site, state: SiteState, charger: str) -> bool:
    return charger in site.chargers or charger in state.kept_chargers


def slots_of(site: Site, state: SiteState, charger: str) -> list[Slot]:
    """In connector order. A connector with no slot gets one that is not among the site's."""
    if (kept := state.kept_chargers.get(charger)) is None:
        return site.slots_of(charger)
    return [
        site.slots[one.slot] if one.serves else _stand_in(site, f"<{charger}, {number}>", one)
        for number, one in enumerate(kept.connectors, start=1)
    ]


def layout(site: Site, state: SiteState, chargers: Collection[str]) -> Layout:
    kept = state.kept_chargers
    return {
        name: kept[name].connectors if name in kept else tuple(map(_at, site.slots_of(name)))
        for name in chargers
    }


def laid_out(site: Site, state: SiteState, before: Layout) -> Layout:
    """Under `site`, for all the chargers that have connected."""
    listed_at = {slot: name for name, slots in site.chargers.items() for slot in slots}
    unclaimed = {slot for slot, name in listed_at.items() if name not in before}
    new_ids = {frozenset(slots): slots for n, slots in site.chargers.items() if n not in before}
    cars = {s.slot for s in state.sessions.values() if s.state == "plugged"}
    after = {}
    for name, connectors in before.items():
        served = frozenset(one.slot for one in connectors if one.serves)
        listed = site.chargers.get(name) or new_ids.get(served, ())
        beyond = {one.slot for one in connectors[len(listed) :] if one.serves}
        # With a slot gone, the later ones move up. That waits until the charger has no car.
        placed = () if beyond & {*listed} and served & cars else listed
        open_slots = (unclaimed | {*listed}) - {*placed}
        after[name] = (
            *(_at(site.slots[slot]) for slot in placed),
            *(
                _at(site.slots[one.slot])
                if one.serves and one.slot in open_slots
                else replace(one, serves=False)
                for one in connectors[len(placed) :]
            ),
        )
    return after


def keep(site: Site, state: SiteState, after: Layout, versions: Mapping[str, int]) -> None:
    """Stores what differs from the site file."""
    state.kept_chargers = {
        name: KeptCharger(connectors, versions.get(name, 0))
        for name, connectors in after.items()
        if tuple(one.serves and one.slot for one in connectors) != site.chargers.get(name)
    }


def earlier_id(site: Site, state: SiteState, charger: str) -> str | None:
    """That of the charger which still serves just the slots that the file gives to this id."""
    for name, kept in state.kept_chargers.items():
        served = tuple(one.slot for one in kept.connectors if one.serves)
        if name not in site.chargers and served == site.chargers.get(charger):
            return name
    return None


def _at(slot: Slot) -> KeptConnector:
    return KeptConnector(slot.id, slot.seen_as or slot.phase, slot.circuit, slot.max_a)


def _stand_in(site: Site, name: str, kept: KeptConnector) -> Slot:
    per_amp = kw_per_amp(legs_of(kept.phase), site.spec.voltage)
    return Slot(name, kept.phase, kept.circuit, kept.max_a * per_amp, 0.0, None, per_amp)
