"""What a site's wiring can carry, before any session is known."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from app.control.state import SiteState
from app.control.supply import line_limits_kw, supply_for
from app.planning.problem import Cars, Problem
from app.planning.socp import solve_socp
from app.site.model import Site, Slot
from app.site.wiring import PHASES, Circuit


def describe(site: Site) -> dict[str, Any]:
    """The fields that `check --json` prints."""
    slots = list(site.slots.values())
    order = {name: number for number, name in enumerate(site.circuits)}
    tree = sorted(site.circuits.values(), key=lambda c: [order[name] for name in c.path[::-1]])
    circuits = [_circuit(site, circuit) for circuit in tree]
    return {
        "id": site.id,
        "circuits": circuits,
        "slots": _count_by_phase(slots),
        "installed_kw": round(sum(slot.max_kw for slot in slots), 3),
        "usable_kw": usable_kw(site, slots),
        "one_phase_kw": {p: usable_kw(site, [s for s in slots if s.phase == p]) for p in PHASES},
        "warnings": list(_warnings(site, circuits)),
    }


def usable_kw(site: Site, slots: list[Slot]) -> float:
    """The most that these slots can draw together, with other loads at their worst case."""
    if not slots:
        return 0.0
    group_kw = np.bincount([slot.group for slot in slots], [slot.max_kw for slot in slots])
    groups = np.flatnonzero(group_kw)
    cars = Cars.of(groups, group_kw[groups], group_kw[groups], 0, 1)
    supply = supply_for(site, {}, line_limits_kw(site, SiteState(0), np.arange(2)))
    one_hour = Problem(cars, supply, np.array([0.0, 1.0]), np.ones(1))
    return round(float(solve_socp(one_hour).kw.sum()), 2)


def _count_by_phase(slots: list[Slot]) -> dict[str, int]:
    counts = Counter(slot.phase for slot in slots)
    return {phase: counts[phase] for phase in PHASES}


def _circuit(site: Site, circuit: Circuit) -> dict[str, Any]:
    fed = [slot for slot in site.slots.values() if circuit.id in site.circuits[slot.circuit].path]
    return {
        "id": circuit.id,
        "parent": circuit.parent,
        "depth": len(circuit.path) - 1,
        "max_a": round(site.to_amps(circuit.max_kw), 3),
        "max_kw": round(circuit.max_kw, 3),
        "primary_max_a": circuit.primary and round(site.to_amps(circuit.primary.max_kw), 3),
        "slots": _count_by_phase(fed),
    }


def _warnings(site: Site, circuits: list[dict[str, Any]]) -> Iterator[str]:
    """What is allowed, but seldom meant."""
    for circuit in circuits:
        if not any(circuit["slots"].values()):
            yield f"circuit {circuit['id']!r} feeds no slot"
        if (site.circuits[circuit["id"]].other_load.worst_case_a or 0) >= circuit["max_a"]:
            yield f"the worst-case other load on {circuit['id']!r} leaves nothing for chargers"
    for index, spec in enumerate(site.spec.slots):
        slot = site.slots[spec.ids[0]]
        if any(
            site.circuits[name].max_kw < slot.min_kw for name in site.circuits[slot.circuit].path
        ):
            yield f"slots[{index}] can never charge: the minimum is over a circuit's limit"
    if site.spec.objective == "cost" and not site.tariff:
        yield "the objective is cost, but with no tariff only posted prices will count"
