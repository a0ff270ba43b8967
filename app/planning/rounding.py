"""Turning a step's planned rates into setpoints that are zero or at least each slot's minimum."""

from dataclasses import dataclass

import numpy as np

from app.planning.problem import Bools, Floats, Ints, Supply

_PLANNED_KW = 0.01  # less is solver noise
_CRITICAL_SLACK_H = 0.5
_MARGIN = 1 - 1e-9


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
    idle: Bools  # draws nothing, and gets its minimum only if there is room to spare


def round_to_minimums(step: Step, supply: Supply, *, use_spare: bool) -> Floats:
    """Setpoints within the first block of `supply`.

    Each phase first shares out its own planned total, because a little extra on one phase would
    block both others. Only then is real room on the lines used: for cars that the plan wanted
    on, and with `use_spare` for anyone.
    """
    share = _Share(step, supply)
    order = np.argsort(step.slack_h, kind="stable")
    may_run = step.charging | ~step.locked
    planned = may_run & (step.planned_kw > _PLANNED_KW)
    wanted = planned & (step.planned_kw >= step.min_kw)
    target_kw = np.maximum(step.planned_kw, step.min_kw)

    def each(which: Bools) -> list[int]:
        return [int(car) for car in order[which[order]]]

    for car in each(step.charging & step.locked):
        share.raise_to(car, step.min_kw[car], within_plan=False)
    for car in each(wanted & (step.slack_h < _CRITICAL_SLACK_H)):
        share.raise_to(car, target_kw[car])
    for car in each(wanted & step.charging) + each(step.charging) + each(wanted):
        share.raise_to(car, step.min_kw[car])
    for car in each(planned & (wanted | step.charging)) + each(planned):
        share.raise_to(car, target_kw[car])
    for car in each(share.kw > 0):
        share.raise_to(car, step.max_kw[car])
    for car in each(planned & step.charging) + each(planned):
        share.raise_to(car, target_kw[car], within_plan=False)
    if use_spare:
        for car in each(step.charging) + each(share.kw > 0):
            share.raise_to(car, step.max_kw[car], within_plan=False)
    for car in each(step.idle):
        share.raise_to(car, step.min_kw[car], within_plan=False)
    return share.kw


class _Share:
    """Setpoints that only rise, and never past a line's limit."""

    def __init__(self, step: Step, supply: Supply) -> None:
        self.kw = np.zeros(len(step.group))
        self._step = step
        self._phase = supply.group_phase[step.group]
        self._budget_kw = np.bincount(self._phase, step.planned_kw, 3)
        self._load: list[complex] = (supply.weights @ supply.fixed_kw).tolist()
        limit_kw: list[float] = (supply.limit_kw[:, 0] * _MARGIN).tolist()
        self._lines = [
            [(line, complex(column[line]), limit_kw[line]) for line in np.flatnonzero(column)]
            for column in supply.weights.T
        ]

    def raise_to(self, car: int, target_kw: float, *, within_plan: bool = True) -> None:
        rise_kw = target_kw - self.kw[car]
        if within_plan:
            rise_kw = min(rise_kw, self._budget_kw[self._phase[car]])
        if rise_kw <= 0:
            return
        lines = self._lines[self._step.group[car]]
        for line, weight, limit_kw in lines:
            rise_kw = min(rise_kw, _room_kw(self._load[line], weight, limit_kw))
        if rise_kw <= 0 or self.kw[car] + rise_kw < self._step.min_kw[car] - 1e-7:
            return
        self.kw[car] += rise_kw
        self._budget_kw[self._phase[car]] -= rise_kw
        for line, weight, _ in lines:
            self._load[line] += weight * rise_kw


def _room_kw(load: complex, weight: complex, limit_kw: float) -> float:
    """The largest x with |load + weight·x| ≤ limit."""
    turned = load / weight
    reach = (limit_kw / abs(weight)) ** 2 - turned.imag**2
    return float(reach**0.5) - turned.real if reach > 0 else 0.0
