"""What a new site file does to the chargers that have connected, and what to warn of."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from app.control.state import KeptConnector, SiteState
from app.control.supply import connectors
from app.control.supply.connectors import Layout
from app.site.errors import Fault
from app.site.model import Site
from app.store.upstream_messages import Tally

Moves = dict[str, str | None]  # from a connector's slot to its new one, if it has any


def laid_out(
    old: Site, new: Site, state: SiteState, known: Collection[str]
) -> tuple[Layout, Moves]:
    """Where the new file leaves each connector of these chargers."""
    before = connectors.layout(old, state, [n for n in known if connectors.is_known(old, state, n)])
    circuits, slots = _surviving_circuits(old, new), renamed_slots(old, new)
    for slot in state.cars_present:  # a guess must not hand a car's reserve to another charger
        slots.pop(slot, None)

    def carry(one: KeptConnector) -> KeptConnector:
        amps = one.reserved_a
        if one.serves:  # in case it loses that slot
            amps = state.pinned_kw.get(one.slot, 0.0) / old.slots[one.slot].kw_per_amp
        slot = slots.get(one.slot, one.slot)
        return replace(one, slot=slot, circuit=circuits[one.circuit], reserved_a=amps)

    carried = {name: tuple(map(carry, own)) for name, own in before.items()}
    after = connectors.laid_out(new, state, carried)
    return after, {was.slot: now.slot if now.serves else None for was, now in _pairs(before, after)}


def put_in_force(
    old: Site, new: Site, state: SiteState, after: Layout, moves: Moves, old_version: int
) -> None:
    versions = {
        n: old_version if n in old.chargers else state.kept_chargers[n].version for n in after
    }
    connectors.keep(new, state, after, versions)
    _move_reserves(old, new, state, moves)


def renamed_slots(old: Site, new: Site) -> dict[str, str]:
    """A new id in the place of one that is gone, with the same wiring."""
    pairs = zip(old.slots.values(), new.slots.values(), strict=False)
    return {
        was.id: now.id
        for was, now in pairs
        if was.id not in new.slots
        and now.id not in old.slots
        and (was.phase, was.circuit) == (now.phase, now.circuit)
    }


def warnings(
    old: Site, new: Site, before: SiteState, after: SiteState, behind: Sequence[Tally]
) -> list[Fault]:
    causes = [*_of_kept_chargers(new, before, after), *_of_back_ends(old, new, before, behind)]
    causes += [
        f"charger {name!r} still uses an id that the file has dropped; the back end sees its"
        " charges only once it connects under its new id"
        for name, kept in after.kept_chargers.items()
        if name not in new.chargers
        and any(x.serves and x.slot in new.passed_on - old.passed_on for x in kept.connectors)
    ]
    for key, was in before.sessions.items():
        now = after.sessions.get(key)
        if now and was.state == "plugged" and now.slot != was.slot:
            causes.append(f"the charge at {was.slot!r} stays with its connector, at {now.slot!r}")
    return [Fault("chargers", cause) for cause in causes]


def _pairs(before: Layout, after: Layout) -> Iterator[tuple[KeptConnector, KeptConnector]]:
    for name, own in before.items():
        yield from (pair for pair in zip(own, after[name], strict=False) if pair[0].serves)


def _surviving_circuits(old: Site, new: Site) -> dict[str, str]:
    """For each old circuit: itself, its new id, the nearest one above it, or else the first."""
    in_its_place = dict(zip(old.circuits, new.circuits.values(), strict=False))
    found: dict[str, str] = {}
    for circuit in sorted(old.circuits.values(), key=lambda circuit: len(circuit.path)):
        above, other = found.get(circuit.parent or ""), in_its_place.get(circuit.id)
        if circuit.id in new.circuits:
            found[circuit.id] = circuit.id
        elif other and other.id not in old.circuits and other.parent == above:
            found[circuit.id] = other.id
        else:
            found[circuit.id] = above or next(iter(new.circuits.values())).path[-1]
    return found


def _move_reserves(old: Site, new: Site, state: SiteState, moves: Moves) -> None:
    """In amperes, which holds until the chargers' records are next read."""
    pinned_kw, lines = {}, {}
    for name, kw in state.pinned_kw.items():
        if (to := moves.get(name, name)) and to in new.slots:
            was, now = old.slots[name], new.slots[to]
            pinned_kw[to] = kw * (now.kw_per_amp / was.kw_per_amp)
            is_same = (was.phase, was.kw_per_amp) == (now.phase, now.kw_per_amp)
            if is_same and name in state.pinned_lines:
                lines[to] = state.pinned_lines[name]
    state.pinned_kw, state.pinned_lines = pinned_kw, lines

    def moved(slots: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(sorted(new.slots.keys() & {moves.get(slot, slot) or "" for slot in slots}))

    state.charger_slots, state.cars_present = moved(state.charger_slots), moved(state.cars_present)
    state.cannot_switch = moved(state.cannot_switch)


def _of_kept_chargers(new: Site, before: SiteState, after: SiteState) -> Iterator[str]:
    listed_at = {slot: name for name, slots in new.chargers.items() for slot in slots}
    for name, kept in after.kept_chargers.items():
        earlier, listed = before.kept_chargers.get(name), new.chargers.get(name, ())
        for index, one in enumerate(kept.connectors):
            was = earlier.connectors[index : index + 1] if earlier else ()
            if [(x.slot, x.serves) for x in was] == [(one.slot, one.serves)]:
                continue
            which = f"connector {index + 1} of charger {name!r}"
            if not one.serves:
                yield (
                    f"{which} has no slot; what it may draw stays reserved until it has"
                    " accepted 0 A, or you forget the charger"
                )
            elif listed_at[one.slot] != name:
                yield (
                    f"{which} goes on serving {one.slot!r} until {listed_at[one.slot]!r} connects;"
                    " give the charger that id and a key for it"
                )
            elif index >= len(listed):
                yield (
                    f"{which} keeps {one.slot!r} only until its car has left; the file gives"
                    f" that slot to connector {listed.index(one.slot) + 1}"
                )


def _of_back_ends(old: Site, new: Site, state: SiteState, behind: Sequence[Tally]) -> Iterator[str]:
    waiting = {tally.charger: tally.waiting + tally.refused for tally in behind}
    cars = {s.slot for s in state.sessions.values() if s.state == "plugged"}
    for name, was in old.upstreams.items():
        now = new.upstreams.get(name)
        if now and (now.url, now.username) == (was.url, was.username):
            continue
        if name not in new.chargers:
            outcome = "they are sent only while it is connected, under this id or its new one"
        else:
            outcome = "they will go to the new one" if now else "they are kept, and not sent"
            if not cars.isdisjoint(old.chargers[name]):
                yield f"charger {name!r} has a car whose charge its old back end will not see end"
        if count := waiting.get(name):
            yield f"{count:,} messages of charger {name!r} wait for its back end; {outcome}"
