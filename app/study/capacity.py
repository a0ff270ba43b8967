"""What a site's wiring can carry, before any session is known."""

from collections import Counter
from typing import Any

import numpy as np

from app.control.state import SiteState
from app.control.supply.line_limits import line_limits_kw, supply_for
from app.planning.problem import Cars, Problem
from app.planning.socp import solve_socp
from app.site.model import Site, Slot
from app.site.warnings import warnings
from app.site.wiring import Circuit, legs_of
from app.study.outcomes import legs_at
from app.study.site_changes import without_meters


def describe(site: Site) -> dict[str, Any]:
    """The fields that `check --json` prints."""
    unmetered = without_meters(site)
    slots = list(unmetered.slots.values())
    order = {name: number for number, name in enumerate(site.circuits)}
    tree = sorted(site.circuits.values(), key=lambda c: [order[name] for name in c.path[::-1]])
    circuits = [_circuit(site, circuit) for circuit in tree]
    return {
        "id": site.id,
        "circuits": circuits,
        "slots": _count_by_phase(site, slots),
        "installed_kw": round(sum(slot.max_kw for slot in slots), 3),
        "usable_kw": usable_kw(unmetered, slots),
        "one_phase_kw": {
            leg: usable_kw(unmetered, [s for s in slots if legs_of(s.phase, 1) == (leg,)], phases=1)
            for leg in legs_at(site)
        },
        "warnings": [warning.cause for warning in warnings(site)],
    }


def usable_kw(site: Site, slots: list[Slot], phases: int = 3) -> float:
    """The most that these slots can draw together, with other loads at their worst case."""
    if not slots:
        return 0.0
    group_kw = np.bincount(
        [site.wiring.group(slot.load(phases, offsets=True)) for slot in slots],
        [slot.max_kw * (phases / 3 if len(slot.phase) == 3 else 1) for slot in slots],
    )
    groups = np.flatnonzero(group_kw)
    cars = Cars.of(groups, group_kw[groups], group_kw[groups], 0, 1)
    supply = supply_for(site, {}, line_limits_kw(site, SiteState(0), np.arange(2)))
    one_hour = Problem(cars, supply, np.array([0.0, 1.0]), np.ones(1))
    return round(float(solve_socp(one_hour).kw.sum()), 2)


def _count_by_phase(site: Site, slots: list[Slot]) -> dict[str, int]:
    counts = Counter(slot.phase for slot in slots)
    return {phase: counts[phase] for phase in site.phases}


def _circuit(site: Site, circuit: Circuit) -> dict[str, Any]:
    fed = [slot for slot in site.slots.values() if circuit.id in site.circuits[slot.circuit].path]
    return {
        "id": circuit.id,
        "parent": circuit.parent,
        "depth": len(circuit.path) - 1,
        "max_a": round(site.to_amps(circuit.max_kw), 3),
        "max_kw": round(circuit.max_kw, 3),
        "primary_max_a": circuit.primary and round(site.to_amps(circuit.primary.max_kw), 3),
        "max_imbalance_a": circuit.max_imbalance_kw
        and round(site.to_amps(circuit.max_imbalance_kw), 3),
        "slots": _count_by_phase(site, fed),
    }
