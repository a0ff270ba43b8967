"""What each line may carry: its rating, less temporary limits and the building's own load."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from app.control.state import SiteLoad, SiteState
from app.planning.problem import Floats, Ints, Supply
from app.planning.safety import Drawer
from app.site.model import Site
from app.site.wiring import Load, Wiring, kw_per_amp, legs_of

ROOM_LASTS_S = 180  # how long the building must have left room before a paused car takes it


OtherAmps = Mapping[str, Floats]  # by circuit, 3×B


@dataclass(frozen=True)
class OtherLoad:
    """What a circuit is taken to feed besides chargers, on lines a, b and c."""

    amps: tuple[float, ...]
    silent: bool  # it has a meter that is not heard from or not believed, so this is the worst case
    power_factor: float = 1.0  # of its export


def other_loads(site: Site, state: SiteState) -> dict[str, OtherLoad]:
    """By circuit, for those that have a meter or a stated worst case."""
    loads = {}
    for name, circuit in site.circuits.items():
        report, worst_a = state.site_loads.get(name), circuit.other_load.worst_case_a
        if report and state.now < silent_from(site, name, report):
            loads[name] = OtherLoad(report.amps, False, report.power_factor)
        elif report or circuit.meter or worst_a is not None:
            # With no stated worst case, only the circuit's own breaker bounds the load.
            floor_a = site.to_amps(circuit.max_kw) if worst_a is None else worst_a
            last = report.amps if report else (0.0, 0.0, 0.0)
            worst = tuple(max(amps, floor_a) for amps in last)
            loads[name] = OtherLoad(worst, silent=bool(report or circuit.meter))
    return loads


def with_recent_highs(state: SiteState) -> SiteState:
    """The state as if each meter still showed the most that it has in the last few minutes."""
    loads = dict(state.site_loads)
    for name, load in state.site_loads.items():
        recent = [amps for until, amps in load.earlier if state.now < until + ROOM_LASTS_S]
        if recent and not load.calm:
            a, b, c = np.max([load.amps, *recent], axis=0).tolist()
            loads[name] = replace(load, amps=(a, b, c))
    return replace(state, site_loads=loads)


def silent_from(site: Site, circuit: str, report: SiteLoad) -> float:
    """The step boundary from which a report no longer counts."""
    if report.fault:
        return -math.inf
    deadline = report.at + 60 * site.circuits[circuit].other_load.silent_after_minutes
    return math.ceil(deadline / site.step_s) * site.step_s


def line_limits_kw(
    site: Site,
    state: SiteState,
    edges: Ints,
    forecast: OtherAmps | None = None,
    *,
    loads: Mapping[str, OtherLoad] | None = None,
) -> Floats:
    """R×B: what is left for chargers on each of `wiring.lines`, in blocks of steps.

    A temporary limit counts for the whole of every block that it touches from now on. The first
    block always rests on the meters' present values, unless other `loads` are given.
    """
    limit_kw = np.repeat(site.wiring.max_kw[:, None], len(edges) - 1, axis=1)
    rows = site.wiring.rows
    first, last = (edges[[0, -1]] * site.step_s).tolist()
    for limit in state.limits.values():
        if limit.start >= last or limit.until <= first:
            continue
        touched = (edges[1:] * site.step_s > limit.start) & (edges[:-1] * site.step_s < limit.until)
        for side, cap_kw in (("secondary", limit.on_each_line_kw(site)), ("total", limit.total_kw)):
            if cap_kw is not None:
                lines = limit_kw[rows[limit.circuit, side]]
                lines[:, touched] = np.minimum(lines[:, touched], cap_kw)
    loads, own_kw = other_loads(site, state) if loads is None else loads, {}
    for name, load in loads.items():
        amps = np.repeat(np.array(load.amps)[:, None], len(edges) - 1, axis=1)
        if forecast and name in forecast and not load.silent:
            amps[:, 1:] = forecast[name][:, 1:]
        own_kw[name] = site.to_kw(1) * amps
    for name, load_kw in _through(site, {n: kw.clip(0) for n, kw in own_kw.items()}).items():
        # The load's angle is unknown, so its whole magnitude comes off the limit.
        lines = limit_kw[rows[name, "secondary"]]
        lines -= load_kw
        if name in own_kw and (own_kw[name] < 0).any():
            export_kw = (-own_kw[name]).clip(0)
            lines[:] = _beside_export(
                site, name, lines.clip(0), export_kw, loads[name].power_factor
            )
    for name, load_kw in _through(site, {n: abs(kw) for n, kw in own_kw.items()}).items():
        if primary := site.circuits[name].primary:
            # A primary line carries the difference of two secondary ones. All three keep one
            # limit: only then can no car that stops drawing push a primary line over it.
            two_kw = load_kw.sum(axis=0) - load_kw.min(axis=0)
            limit_kw[rows[name, "primary"]] -= two_kw / primary.turns_ratio
    if slotless := slotless_loads(site, state):
        limit_kw -= _on_lines_kw(site, slotless)[:, None]
    return np.maximum(limit_kw, 0)


def slotless_loads(site: Site, state: SiteState) -> dict[Load, float]:
    """What the connectors that an edit has left with no slot may draw, in kW."""
    loads: dict[Load, float] = {}
    for kept in state.kept_chargers.values():
        for one in (one for one in kept.connectors if one.reserved_a):
            load = Load(one.circuit, legs_of(one.phase), "unknown")
            kw = one.reserved_a * kw_per_amp(load.legs, site.spec.voltage)
            loads[load] = loads.get(load, 0.0) + kw
    return loads


def _on_lines_kw(site: Site, loads: Mapping[Load, float]) -> Floats:
    """No slot of the site need be wired like them, so they are added by magnitude."""
    wiring = Wiring(site.circuits, loads)
    columns = list(map(wiring.group, loads))
    line_kw: Floats = np.abs(wiring.weights[:, columns]) @ np.array(list(loads.values()))
    for (_, side), rows in wiring.rows.items():
        if side == "primary":  # all three keep one limit
            line_kw[rows] = line_kw[rows].max()
    return line_kw


def pinned_loads(site: Site, state: SiteState) -> dict[Drawer, float]:
    """What the chargers that cannot be steered may draw, line by line."""
    fixed_kw: dict[Drawer, float] = {}
    for name, kw in state.pinned_kw.items():
        slot, fixed_kw[name] = site.slots[name], kw
        lines, on_all_kw = state.pinned_lines.get(name, ("", 0.0))
        if lines and (load := slot.load_on(lines)):
            fixed_kw[name] = on_all_kw
            fixed_kw[load] = fixed_kw.get(load, 0.0) + (kw - on_all_kw) * len(lines) / 3
    return fixed_kw


def by_group(site: Site, kw_by_drawer: Mapping[Drawer, float]) -> Floats:
    group_kw = np.zeros(len(site.wiring.groups))
    for drawer, kw in kw_by_drawer.items():
        group = site.slots[drawer].group if isinstance(drawer, str) else site.wiring.group(drawer)
        group_kw[group] += kw
    return group_kw


def supply_for(site: Site, fixed: Mapping[Drawer, float], limit_kw: Floats) -> Supply:
    """The planner's view of the lines, without those that another line already protects."""
    wiring, rows = site.wiring, site.wiring.rows
    needed_kw = limit_kw.copy()
    for name, circuit in site.circuits.items():
        own_kw = limit_kw[rows[name, "secondary"]]
        for above in circuit.path[1:]:
            needed_kw[rows[name, "secondary"]][own_kw >= limit_kw[rows[above, "secondary"]]] = (
                np.inf
            )
        # Fixed load may already pass a secondary limit, which then no longer bounds the primary.
        if circuit.primary and not any(fixed.values()):
            primary_kw = needed_kw[rows[name, "primary"]]
            primary_kw[primary_kw * circuit.primary.turns_ratio >= 2 * own_kw.max(axis=0)] = np.inf
    kept = np.isfinite(needed_kw).any(axis=1) & wiring.weights.any(axis=1)
    fixed_kw = by_group(site, fixed)
    relief = wiring.relief[kept] if wiring.limits_imbalance else None
    return Supply(wiring.weights[kept], needed_kw[kept], fixed_kw, wiring.group_phase, relief)


def _beside_export(
    site: Site, circuit: str, limit_kw: Floats, export_kw: Floats, power_factor: float
) -> Floats:
    """The room on lines that export. Only the part of it that opposes the cars' current helps."""
    between_lines = any(len(group.legs[0]) == 2 for group in site.wiring.groups)
    angle = min(math.acos(power_factor) + between_lines * math.pi / 6, math.pi / 2)
    along_kw, across_kw = export_kw * math.cos(angle), export_kw * math.sin(angle)
    room_kw = np.where(across_kw < limit_kw, along_kw, 0)
    room_kw += np.sqrt((limit_kw**2 - across_kw**2).clip(0))
    share = site.circuits[circuit].other_load.export_room_percent / 100
    return np.minimum(room_kw, limit_kw + share * (room_kw - limit_kw).clip(0, limit_kw))


def _through(site: Site, own_kw: dict[str, Floats]) -> dict[str, Floats]:
    """A circuit carries what its own meter shows, and at least what the circuits below it do."""
    through: dict[str, Floats] = {}
    loaded = {above for name in own_kw for above in site.circuits[name].path}
    for name in sorted(loaded, key=lambda name: (-len(site.circuits[name].path), name)):
        through[name] = np.maximum(through.get(name, 0.0), own_kw.get(name, 0.0))
        if parent := site.circuits[name].parent:
            through[parent] = through.get(parent, 0.0) + through[name]
    return through
