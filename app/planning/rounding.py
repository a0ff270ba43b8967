"""Turning a step's planned rates into setpoints that are zero or at least each slot's minimum."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.planning.problem import Bools, Floats, Ints, Supply
from app.site.wiring import KINDS

_PLANNED_KW = 0.01  # less is solver noise
_CRITICAL_SLACK_H = 0.5
_LAST_CHANCE_H = 0.25
_MARGIN = 1 - 1e-9
_ROUNDED_KW = 1e-3
_MOST_ROUNDS = 50


@dataclass(frozen=True)
class Step:
    """The plugged-in cars that want energy. Each array has length N."""

    group: Ints
    planned_kw: Floats
    min_kw: Floats
    max_kw: Floats
    slack_h: Floats  # lower goes first; negative for a car that will fall short
    charging: Bools
    locked: Bools  # switched on or off too recently to be switched again
    total_kw: float = math.inf  # more would raise the demand charge
    offsetting_kw: Floats | None = None  # how much of a setpoint gives relief; all, if None
    first_kw: Floats | None = None  # given before the plan is followed
    hours: float = 0.0  # that a car waits, if it is passed over


def round_to_minimums(step: Step, supply: Supply, *, use_spare: bool) -> Floats:
    """Setpoints within the first block of `supply`.

    Each phase first shares out its own planned total, because a little extra on one phase would
    block both others. Only then is real room on the lines used: for cars that the plan wanted
    on, and with `use_spare` for anyone. Under a demand charge, cars take turns within the total.
    """
    share = _Share(np.zeros(len(step.group)), step, supply)
    may_run = step.charging | ~step.locked
    planned = may_run & (step.planned_kw > _PLANNED_KW)
    wanted = planned & (step.planned_kw >= step.min_kw)
    target_kw = np.maximum(step.planned_kw, step.min_kw)
    each = share.in_order
    total_kw = step.total_kw
    first_kw = may_run * (0.0 if step.first_kw is None else step.first_kw)

    for car in share.repeating(each(step.charging & step.locked) + each(first_kw > 0)):
        share.raise_to(car, step.min_kw[car])
    for car in share.repeating(each(first_kw > step.min_kw)):
        share.raise_to(car, first_kw[car])
    for _ in share.repeating([0]):
        for car in each(wanted & (step.slack_h < _CRITICAL_SLACK_H)):
            share.raise_in_plan(car, target_kw[car])
        for car in each(wanted & step.charging) + each(step.charging) + each(wanted):
            share.raise_in_plan(car, step.min_kw[car], total_kw)
        for car in each(planned & (wanted | step.charging)) + each(planned):
            share.raise_in_plan(car, target_kw[car], total_kw)
    for car in share.repeating(each(share.kw > 0)):
        share.raise_in_plan(car, step.max_kw[car], total_kw)
    for car in share.repeating(each(planned & step.charging) + each(planned)):
        # Energy comes before the demand charge, so a car that cannot wait for a turn starts.
        last_chance = step.slack_h[car] < max(_LAST_CHANCE_H, step.hours) or not share.kw.any()
        share.raise_to(car, target_kw[car], math.inf if last_chance else total_kw)
    if use_spare or total_kw < math.inf:
        total_kw = math.inf if use_spare else float(step.planned_kw.sum())
        for car in share.repeating(each(step.charging) + each(share.kw > 0)):
            share.raise_to(car, step.max_kw[car], total_kw)
    return share.kw


def top_up(
    kw: Floats, wanted_kw: Floats, step: Step, supply: Supply, total_kw: float = math.inf
) -> Floats:
    """Raises each car toward `wanted_kw` with the room that `kw` leaves, the most urgent first."""
    if not (wanted_kw > kw).any():
        return kw
    share = _Share(kw, step, supply)
    for car in share.repeating(share.in_order(wanted_kw > kw)):
        share.raise_to(car, wanted_kw[car], total_kw)
    return share.kw


class _Share:
    """Setpoints that only rise, and never past a line's limit."""

    def __init__(self, kw: Floats, step: Step, supply: Supply) -> None:
        self.kw = kw.copy()
        self._step = step
        self._order = np.argsort(step.slack_h, kind="stable")
        self._phase = supply.group_phase[step.group]
        self._budget_kw = np.bincount(self._phase, step.planned_kw, len(KINDS))
        self._total_kw = float(kw.sum())
        group_kw = supply.fixed_kw + np.bincount(step.group, kw, len(supply.fixed_kw))
        self._load: list[complex] = (supply.weights @ group_kw).tolist()
        self._limit_kw: list[float] = (supply.limit_kw[:, 0] * _MARGIN).tolist()
        groups = set(step.group.tolist())
        self._lines = {group: _nonzero(supply.weights[:, group]) for group in groups}
        self._relief = {}
        if supply.relief is not None:
            # Rounding down the setpoints that give relief must not take a line past its limit.
            room_kw = supply.limit_kw[:, 0] * _MARGIN - _ROUNDED_KW * supply.relief.any(axis=1)
            self._limit_kw = np.maximum(room_kw, 0).tolist()
            self._relief = {group: _nonzero(supply.relief[:, group]) for group in groups}
            for car, rate in enumerate(kw.tolist()):
                self._relieve(car, 0.0, rate)

    def repeating(self, cars: list[int]) -> Iterator[int]:
        """Under a limit on imbalance, a rise on one line makes room on others: go round again."""
        for _ in range(_MOST_ROUNDS if self._relief else 1):
            before_kw = self._total_kw
            yield from cars
            if self._total_kw < before_kw + 1e-4:
                return

    def in_order(self, which: Bools) -> list[int]:
        return self._order[which[self._order]].tolist()

    def raise_in_plan(self, car: int, target_kw: float, total_kw: float = math.inf) -> None:
        """Within what is left of the planned total of the car's phase."""
        most_kw = self.kw[car] + self._budget_kw[self._phase[car]]
        self.raise_to(car, min(target_kw, most_kw), total_kw)

    def raise_to(self, car: int, target_kw: float, total_kw: float = math.inf) -> None:
        rise_kw = min(target_kw - self.kw[car], total_kw - self._total_kw)
        if rise_kw <= 0:
            return
        lines = self._lines[self._step.group[car]]
        for line, weight in lines:
            rise_kw = min(rise_kw, _room_kw(self._load[line], weight, self._limit_kw[line]))
        if rise_kw <= 0 or self.kw[car] + rise_kw < self._step.min_kw[car] - 1e-7:
            return
        if self._relief:
            self._relieve(car, self.kw[car], self.kw[car] + rise_kw)
        self.kw[car] += rise_kw
        self._total_kw += rise_kw
        self._budget_kw[self._phase[car]] -= rise_kw
        for line, weight in lines:
            self._load[line] += weight * rise_kw

    def _relieve(self, car: int, from_kw: float, to_kw: float) -> None:
        most_kw = math.inf if self._step.offsetting_kw is None else self._step.offsetting_kw[car]
        for line, relief in self._relief[self._step.group[car]]:
            self._limit_kw[line] += relief * (min(to_kw, most_kw) - min(from_kw, most_kw))


def _nonzero(column: NDArray[Any]) -> list[tuple[int, Any]]:
    return [(line, entry) for line, entry in enumerate(column.tolist()) if entry]


def _room_kw(load: complex, weight: complex, limit_kw: float) -> float:
    """The largest x with |load + weight·x| ≤ limit."""
    turned = load / weight
    reach = (limit_kw / abs(weight)) ** 2 - turned.imag**2
    return float(reach**0.5) - turned.real if reach > 0 else 0.0
