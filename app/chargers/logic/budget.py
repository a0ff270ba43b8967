"""What the lines can carry from now on, if no charger ever hears from us again."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from app.chargers.logic.outlet import LEAST_USEFUL_A
from app.chargers.model import stepped
from app.chargers.model.reserve import Reserve
from app.chargers.model.stepped import CLOCK_MARGIN_S, SteppedLimit
from app.control.state import SiteState
from app.control.supply.line_limits import line_limits_kw, silent_from
from app.planning.problem import Bools, Floats
from app.planning.safety import Drawer, SafetyCheck
from app.site.model import Site, Slot
from app.site.wiring import Load

_NOISE = 1e-6  # of a limit


class Budget:
    """Time is cut into spans that start at `moments`: now, then wherever a limit drops.

    Limits never rise from span to span, and the last span lasts for ever. Arrays have a column for
    each span. A line's load never falls as a car draws more, or else another line of the same
    transformer, with the same limit, carries more; so what fits also fits if any car draws less.
    That is not so for an imbalance, which the plan holds, and which counts here only for defaults.

    `cars` has the load of each slot whose car uses only some of its conductors.
    """

    def __init__(
        self, site: Site, state: SiteState, safety: SafetyCheck, cars: Mapping[str, Load]
    ) -> None:
        self._site, self._safety, self._cars = site, safety, cars
        self._is_imbalance = np.array([[line.side == "imbalance"] for line in site.wiring.lines])
        self._feeds = site.wiring.weights != 0  # lines × groups
        self.moments = [state.now]
        columns = [_limits_at(site, state, state.now)]
        for moment in _turning_points(site, state):
            column = np.minimum(_limits_at(site, state, moment), columns[-1])
            if (column < columns[-1]).any():
                self.moments.append(moment)
                columns.append(column)
        self._limit_kw = np.column_stack(columns)

    def group(self, slot: Slot) -> int:
        """That of its present car."""
        return self._site.wiring.group(self._cars[slot.id]) if slot.id in self._cars else slot.group

    def load_kw(self, reserves: Mapping[str, Reserve]) -> Floats:
        """Lines × spans: the load when every slot draws all that its reserve allows."""
        drawers: list[Drawer] = list(reserves)
        kw = [self._in_spans(r.on_all if n in self._cars else r.most) for n, r in reserves.items()]
        for name in self._cars.keys() & reserves.keys():
            most, on_all = (np.array(self._in_spans(limit)) for limit in reserves[name])
            drawers.append(self._cars[name])
            kw.append(((most - on_all) * len(self._cars[name].legs) / 3).tolist())
        return self._safety.load_kw(drawers, np.reshape(kw, (len(kw), len(self.moments))))

    def overloaded(self, reserves: Mapping[str, Reserve], *, imbalance: bool = False) -> Bools:
        """Groups × spans: true where a line that feeds the group is over its limit."""
        return self._feeds.T @ self._over(self.load_kw(reserves), imbalance=imbalance)

    def allows(self, slot: Slot, more: Reserve, reserves: Mapping[str, Reserve]) -> bool:
        """True if the lines have room wherever `more` adds to the slot's reserve."""
        held, overloaded = reserves[slot.id], None
        parts = [(more.most, held.most, self.group(slot))]
        if slot.id in self._cars:
            parts.append((more.on_all, held.on_all, slot.group))
        for limit, old, group in parts:
            if not stepped.exceeds(limit, old, self.moments[0]):
                continue
            adds = [
                stepped.at(limit, start) > stepped.just_before(old, end)
                for start, end in zip(self.moments, [*self.moments[1:], math.inf], strict=True)
            ]
            if overloaded is None:
                overloaded = self.overloaded({**reserves, slot.id: held.joined(more)})
            if overloaded[group, adds].any():
                return False
        return True

    def stepped_down(
        self, setpoints_kw: Mapping[str, float], fixed: Mapping[str, Reserve]
    ) -> dict[str, SteppedLimit]:
        """Each setpoint, scaled back in later spans so that all fit beside the fixed loads."""
        limits = {slot: stepped.flat(kw) for slot, kw in setpoints_kw.items()}
        if len(self.moments) == 1:
            return limits
        steered = {name: Reserve(limit) for name, limit in limits.items()}
        fixed_kw, steered_kw = self.load_kw(fixed), self.load_kw(steered)
        share = np.clip((self._limit_kw - fixed_kw) / np.maximum(steered_kw, 1e-9), 0, 1)
        crowded = self._over(self.load_kw({**steered, **fixed})) | self._over(fixed_kw)
        factors = self._least_by_group(np.where(crowded, share, 1))
        for name, kw in setpoints_kw.items():
            slot = self._site.slots[name]
            later = [
                kw if factor == 1 else _useful(slot, kw * factor)
                for factor in factors[self.group(slot), 1:].tolist()
            ]
            limits[name] = stepped.descending(self.moments, [kw, *later])
        return limits

    def even_shares_kw(self) -> dict[str, float]:
        """What every slot of the site could draw at once, for ever; 0 where that is of no use."""
        slots = self._site.slots
        weights, groups = self._site.wiring.weights, [slot.group for slot in slots.values()]
        # The share is one current for all, which is more kW on three conductors than on one.
        kw_per_amp = [slot.kw_per_amp for slot in slots.values()]
        per_amp = np.abs(weights @ np.bincount(groups, kw_per_amp, weights.shape[1]))
        by_line = np.where(per_amp > 0, self._limit_kw[:, -1] / np.maximum(per_amp, 1e-9), np.inf)
        by_group = self._least_by_group(by_line[:, None])[:, 0].tolist()
        return {
            name: _useful(slot, min(by_group[slot.group] * slot.kw_per_amp, slot.max_kw))
            for name, slot in slots.items()
        }

    def _in_spans(self, limit: SteppedLimit) -> list[float]:
        return [stepped.at(limit, moment) for moment in self.moments]

    def _over(self, load_kw: Floats, *, imbalance: bool = False) -> Bools:
        return (load_kw > self._limit_kw * (1 + _NOISE)) & (imbalance | ~self._is_imbalance)

    def _least_by_group(self, by_line: Floats) -> Floats:
        return np.array([by_line[lines].min(axis=0) for lines in self._feeds.T])


def _useful(slot: Slot, kw: float) -> float:
    return kw if kw >= max(slot.min_kw, slot.kw_per_amp * LEAST_USEFUL_A) - 1e-9 else 0.0


def _turning_points(site: Site, state: SiteState) -> list[float]:
    """When an announced limit starts to count, or a building's meter would count as silent."""
    moments = {site.step_at(limit.start) * site.step_s for limit in state.limits.values()}
    silences = {_unheard_from(site, state, name) for name in state.site_loads}
    return sorted(float(moment) for moment in moments | silences if moment > state.now)


def _unheard_from(site: Site, state: SiteState, circuit: str) -> float:
    """When chargers that have lost us must fit beside the building's worst case."""
    report, spec = state.site_loads[circuit], site.circuits[circuit]
    silent = silent_from(site, circuit, report)
    if not spec.meter:
        return silent
    # Reports are renewed three times in that span. On a grid of the same width, so are profiles.
    within_s = 60 * spec.other_load.step_down_minutes
    grid_s = within_s / 3
    latest = max(report.at + within_s + CLOCK_MARGIN_S, state.now + grid_s)
    return min(silent, latest // grid_s * grid_s)


def _limits_at(site: Site, state: SiteState, moment: float) -> Floats:
    loads = {
        name: replace(load, fault="is unheard")
        if _unheard_from(site, state, name) <= moment
        else load
        for name, load in state.site_loads.items()
    }
    edges = site.step_at(moment) + np.arange(2)
    return line_limits_kw(site, replace(state, now=moment, site_loads=loads), edges)[:, 0]
