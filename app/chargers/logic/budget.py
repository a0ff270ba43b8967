"""What the lines can carry from now on, if no charger ever hears from us again."""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np

from app.chargers.model import stepped
from app.chargers.model.reserve import Reserve
from app.chargers.model.stepped import CLOCK_MARGIN_S, SteppedLimit
from app.control.estimation.physics import LEAST_A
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

    def has_narrow_car(self, slot: Slot) -> bool:
        return slot.id in self._cars

    def group(self, slot: Slot) -> int:
        """That of its present car."""
        return self._site.wiring.group(self._cars[slot.id]) if slot.id in self._cars else slot.group

    def summed_kw(self, reserves: Mapping[str, Reserve]) -> Floats:
        """Kinds of load × spans, when every slot draws all that its reserve allows."""
        drawers: list[Drawer] = list(reserves)
        kw = [self._in_spans(r.on_all if n in self._cars else r.most) for n, r in reserves.items()]
        for name in filter(self._cars.__contains__, reserves):
            most, on_all = map(self._in_spans, reserves[name])
            drawers.append(load := self._cars[name])
            kw.append([(a - b) * len(load.legs) / 3 for a, b in zip(most, on_all, strict=True)])
        return self._safety.summed_kw(drawers, np.array(kw).reshape(len(kw), len(self.moments)))

    def load_kw(self, reserves: Mapping[str, Reserve]) -> Floats:
        """Lines × spans."""
        return self._safety.on_lines_kw(self.summed_kw(reserves))

    def overloaded(self, summed_kw: Floats, *, imbalance: bool = False) -> Bools:
        """Groups × spans: true where a line that feeds the group is over its limit."""
        return self._feeds.T @ self._over(self._safety.on_lines_kw(summed_kw), imbalance=imbalance)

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
        line, group = self._feeds.nonzero()
        least = np.full((self._feeds.shape[1], by_line.shape[1]), np.inf)
        np.minimum.at(least, group, by_line[line])
        return least


class Reserves:
    """Those of all slots, with their sum kept up, so that trying a raise needs no pass over all."""

    def __init__(self, budget: Budget, by_slot: dict[str, Reserve]) -> None:
        self._budget, self.by_slot = budget, by_slot
        self._summed_kw: Floats | None = None  # until it is first needed

    def replace(self, slot: Slot, reserve: Reserve) -> None:
        if self._summed_kw is not None:
            self._summed_kw = self._summed_with(slot, reserve)
        self.by_slot[slot.id] = reserve

    def overloaded(self) -> Bools:
        return self._budget.overloaded(self._summed())

    def allow(self, slot: Slot, more: Reserve) -> bool:
        """True if the lines have room wherever `more` adds to the slot's reserve."""
        budget, held, overloaded = self._budget, self.by_slot[slot.id], None
        parts = [(more.most, held.most, budget.group(slot))]
        if budget.has_narrow_car(slot):
            parts.append((more.on_all, held.on_all, slot.group))
        for limit, old, group in parts:
            if not stepped.exceeds(limit, old, budget.moments[0]):
                continue
            adds = [
                stepped.at(limit, start) > stepped.just_before(old, end)
                for start, end in pairwise([*budget.moments, math.inf])
            ]
            if overloaded is None:
                overloaded = budget.overloaded(self._summed_with(slot, held.joined(more)))
            if overloaded[group, adds].any():
                return False
        return True

    def _summed(self) -> Floats:
        if self._summed_kw is None:
            self._summed_kw = self._budget.summed_kw(self.by_slot)
        return self._summed_kw

    def _summed_with(self, slot: Slot, reserve: Reserve) -> Floats:
        new, old = (self._budget.summed_kw({slot.id: x}) for x in (reserve, self.by_slot[slot.id]))
        return self._summed() + (new - old)


def _useful(slot: Slot, kw: float) -> float:
    return kw if kw >= max(slot.min_kw, slot.kw_per_amp * LEAST_A) - 1e-9 else 0.0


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
    if (moment, loads) != (state.now, state.site_loads):
        state = replace(state, now=moment, site_loads=loads)
    return line_limits_kw(site, state, site.step_at(moment) + np.arange(2))[:, 0]
