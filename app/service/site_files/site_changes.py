"""Putting a site file in force, which may differ from the one that the state was made under."""

import logging
from dataclasses import asdict

from sqlalchemy import Connection

from app.control.building import power, reports
from app.control.controller import Controller
from app.control.errors import Conflict
from app.control.estimation import phases
from app.control.ledger import site_totals
from app.control.state import Plan, SiteState
from app.control.supply import connectors
from app.service.site_cache import spec_of
from app.service.site_files import charger_changes
from app.service.site_files.charger_changes import Moves
from app.service.stored_archive import StoredArchive
from app.service.unit_of_work import SiteWriter
from app.service.work import Work
from app.site.errors import UserError
from app.site.model import Site
from app.store import chargers, site_states, site_versions, upstream_messages

log = logging.getLogger(__name__)


class WouldStrand(Conflict):
    """The new file has no place for something that is going on."""

    def __init__(self, place: str, lacks: str, remedy: str) -> None:
        super().__init__(place, f"the site file {lacks}; {remedy} first")
        self.lacks, self.remedy = lacks, remedy


def add_site(connection: Connection, site: Site, now: float, author: str | None = None) -> None:
    site_states.add(connection, site.id, spec_of(site), now, (site.step_at(now) + 1) * site.step_s)
    site_versions.add(connection, site.id, spec_of(site), now, author)


def change_site(connection: Connection, writer: SiteWriter, new: Site) -> None:
    """For a file that has changed since the last start."""
    before = writer.lock(connection)
    assert before is not None
    try:
        past = writer.controller_at_now(before, connection)
        note_ratings(connection, past)
        controller = under_new_file(connection, writer, past, new)
    except WouldStrand as error:
        advice = f"start with the old file and {error.remedy} first"
        raise UserError(f"site {new.id!r}: the site file {error.lacks}; {advice}") from None
    behind = upstream_messages.tallies(connection, new.id)
    for fault in charger_changes.warnings(before.site, new, before.state, controller.state, behind):
        log.warning(fault.cause, extra={"fields": {"site": new.id}})
    controller.settle()
    writer.store(before, Work(controller, connection))
    site_versions.add(connection, new.id, spec_of(new), controller.state.now, None)


def note_ratings(connection: Connection, past: Controller) -> None:
    """Older records do not say under which wiring their limits were sent. It is the old file's."""
    site, state = past.site, past.state
    ratings = {
        name: [asdict(connectors.Rating.of(x)) for x in connectors.slots_of(site, state, name)]
        for name in site.chargers
    }
    chargers.add_ratings(connection, site.id, ratings)


def under_new_file(
    connection: Connection, writer: SiteWriter, past: Controller, new: Site
) -> Controller:
    """`past` has booked the energy so far under the old file. The result plans afresh."""
    old, state = past.site, past.state
    known = [row.id for row, _ in chargers.of_site(connection, old.id)]
    file = site_versions.read(connection, old.id)
    follow_file(past, new, known, file.version if file else 0)
    _forget_what_meters_showed(old, new, state)
    if power.billed_circuit(new) != power.billed_circuit(old):
        site_totals.recount_peak(new, state, past.journal, StoredArchive(connection, new.id))
    controller = Controller(writer.planner(new), state)
    controller.journal = past.journal
    return controller


def follow_file(past: Controller, new: Site, known: list[str], old_version: int) -> None:
    """Moves cars, drivers and reserves. `known` are the chargers that have connected."""
    old, state = past.site, past.state
    _check_nothing_is_lost(old, new, state)
    after, moves = charger_changes.laid_out(old, new, state, known)
    car_slots = _car_slots(old, new, state, moves)
    _move_drivers_on_their_way(
        past, new, {to for key, to in car_slots.items() if to != state.sessions[key].slot}
    )
    charger_changes.put_in_force(old, new, state, after, moves, old_version)

    state.plan = Plan()
    renamed = charger_changes.renamed_slots(old, new)
    outages = {renamed.get(slot, slot): why for slot, why in state.outages.items()}
    state.outages = {slot: why for slot, why in outages.items() if slot in new.slots}
    for key, session in state.sessions.items():
        session.slot = car_slots.get(key, session.slot)
        phases.rewire(session, new.slots[session.slot], state.now)


def _car_slots(old: Site, new: Site, state: SiteState, moves: Moves) -> dict[str, str]:
    """By session. A charge stays with its connector, whichever slot that has now."""
    new_id = {slot: name for name, slots in new.chargers.items() for slot in slots}
    old_id = {slot: name for name, slots in old.chargers.items() for slot in slots}
    taken: dict[str, str] = {}
    cars = (session for session in state.sessions.values() if session.state == "plugged")
    for car in sorted(cars, key=lambda car: car.awaiting_start):
        to, remedy = moves.get(car.slot, car.slot), f"end session {car.id}"
        if car.awaiting_start and car.slot in new.slots and car.slot not in taken:
            to = car.slot  # only its driver has said where it is
        is_renamed = to not in old.slots and new_id.get(to or "") == old_id[car.slot]
        if car.slot not in new.slots and not is_renamed:
            cause = f"no longer has slot {car.slot!r}, where a car is plugged in"
            raise WouldStrand("slots", cause, remedy)
        if to is None or to in taken:
            cause = f"leaves no free slot for the connector of the car at {car.slot!r}"
            raise WouldStrand("chargers", cause, remedy)
        taken[to] = car.id
    return {key: slot for slot, key in taken.items()}


def _forget_what_meters_showed(old: Site, new: Site, state: SiteState) -> None:
    """As far as it rests on what the site file no longer says."""
    changed = {
        name
        for name, circuit in old.circuits.items()
        if circuit.meter and (name not in new.circuits or circuit.meter != new.circuits[name].meter)
    }
    for name in changed & state.site_loads.keys():
        del state.site_loads[name]
    state.meter_watches = {}
    rewired = {
        name
        for name, slot in old.slots.items()
        if name not in new.slots
        or new.slots[name].phase != slot.phase
        or changed.intersection(old.circuits[slot.circuit].path)
    }
    reports.forget_rotations(state, rewired)


def _check_nothing_is_lost(old: Site, new: Site, state: SiteState) -> None:
    for limit in state.limits.values():
        if limit.circuit not in new.circuits:
            cause = f"no longer has circuit {limit.circuit!r}, which is under a temporary limit"
            raise WouldStrand("circuits", cause, f"lift limit {limit.id}")
    for circuit in state.site_loads:
        if circuit not in new.circuits and not old.circuits[circuit].meter:
            cause = f"no longer has circuit {circuit!r}, whose other load is being reported"
            raise WouldStrand("circuits", cause, "delete that site load")


def _move_drivers_on_their_way(past: Controller, new: Site, taken: set[str]) -> None:
    """A driver whose slot goes, changes phase or gets a car is given another or expires."""
    outages = dict(past.state.outages)
    for name, slot in past.site.slots.items():
        if name not in new.slots or new.slots[name].phase != slot.phase or name in taken:
            past.set_outage(name, True)
    past.state.outages = outages
