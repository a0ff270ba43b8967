"""What a site file may say, but seldom means."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain

from app.site.errors import Fault
from app.site.model import Site

_MOST_AC_KW = 46  # 63 A on three phases at 415 V
_RUN = re.compile(
    r"(?P<first>(?P<before>.*?)(?P<low>\d{1,9}))\s*(?P<dash>[-–—]|\.\.+|…|to)\s*"
    r"(?P<again>(?P=before))?(?P<high>\d{1,9})"
)


def warnings(site: Site) -> list[Fault]:
    """Each cause is a whole sentence, which needs no place before it."""
    return list(chain(_of_circuits(site), _of_slots(site), ids_like_runs(site), _of_site(site)))


def ids_like_runs(site: Site) -> Iterator[Fault]:
    """`L2-14` is no run where `L2-15` is a slot too."""
    found = {name: match for name in site.slots if (match := _RUN.fullmatch(name))}
    alike = Counter(match["first"] for match in found.values())
    for index, spec in enumerate(site.spec.slots):
        for match in (found[name] for name in spec.ids if name in found):
            is_plain = match["again"] or match["dash"] != "-"
            if int(match["low"]) < int(match["high"]) and (is_plain or alike[match["first"]] == 1):
                run = f"{{from: {match['first']}, to: {match['before']}{match['high']}}}"
                cause = f"{match[0]!r} is one slot; for a run of slots, write ids: {run}"
                yield Fault(f"slots[{index}].ids", cause)


def _of_circuits(site: Site) -> Iterator[Fault]:
    feeding = {
        name for own in {x.circuit for x in site.spec.slots} for name in site.circuits[own].path
    }
    for index, (name, circuit) in enumerate(site.circuits.items()):
        worst_a, place = circuit.other_load.worst_case_a, f"circuits[{index}]"
        if name not in feeding:
            yield Fault(f"{place}.id", f"circuit {name!r} feeds no slot")
        if (worst_a or 0) >= round(site.to_amps(circuit.max_kw), 3):
            cause = f"the worst-case other load on {name!r} leaves nothing for chargers"
            yield Fault(f"{place}.other_load.worst_case_a", cause)
        if circuit.meter and worst_a is None:
            cause = f"if the meter on {name!r} fails, its chargers stop; see"
            yield Fault(f"{place}.other_load.worst_case_a", f"{cause} other_load.worst_case_a")


def _of_slots(site: Site) -> Iterator[Fault]:
    tightest_kw = {
        name: min(site.circuits[above].max_kw for above in circuit.path)
        for name, circuit in site.circuits.items()
    }
    for index, spec in enumerate(site.spec.slots):
        slot, place = site.slots[spec.ids[0]], f"slots[{index}]"
        if tightest_kw[slot.circuit] < site.to_kw(slot.min_a) - 1e-9:
            cause = f"{place} can never charge: the minimum is over a circuit's limit"
            yield Fault(f"{place}.min_a", cause)
        if slot.max_kw > _MOST_AC_KW:
            cause = f"{place} has {slot.max_kw:.0f} kW, more than any AC charger gives"
            yield Fault(place, f"{cause}; DC chargers are not supported, and would be misread")
        if len(slot.phase) == 3 and not slot.min_a:
            cause = f"{place} has no minimum, though cars draw nothing on less than min_a: 6"
            yield Fault(f"{place}.min_a", cause)


def _of_site(site: Site) -> Iterator[Fault]:
    rotations = Counter(slot.phase[0] for slot in site.slots.values() if len(slot.phase) == 3)
    picks_lines = any(slot.switching == "any_line" for slot in site.slots.values())
    if len(rotations) == 1 and rotations.total() > 2 and not picks_lines:
        cause = "no three-phase slot is rotated, so all one-phase cars draw on line"
        yield Fault("slots", f"{cause} {min(rotations)}")
    if site.spec.voltage in range(220, 241) and any(len(p) != 2 for p in site.phases):
        neutral_v = site.spec.voltage / 3**0.5
        cause = f"voltage is between two lines, so slots to neutral get {neutral_v:.0f} V"
        yield Fault("voltage", f"{cause}; is it 400?")
    if site.spec.objective == "cost" and not site.tariff:
        cause = "the objective is cost, but with no tariff only posted prices will count"
        yield Fault("objective", cause)
