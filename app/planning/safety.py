"""The last word on every plan, worked out apart from the solver's matrices.

It knows only the circuit tree and the textbook formulas for line currents, in real numbers.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import permutations

import numpy as np

from app.planning.problem import Floats
from app.site.model import Site
from app.site.wiring import Load

# Solvers stray a little past a limit. More than this is a fault, not a tolerance.
_TOLERATED_EXCESS = 1e-3
_NOISE_KW = 1e-9  # so that a limit of 0 can be divided by
_DIGITS = 1e6  # rates are rounded down to a milliwatt
_COS_30, _ROOT_3 = math.sqrt(3) / 2, math.sqrt(3)
_PAIRS = tuple(permutations("abc", 2))
# What a load adds up: two components for each line, the total, and three terms for each pair.
_ALONG, _ACROSS, _TOTAL = slice(0, 3), slice(3, 6), 6
_HIGH_ALONG, _HIGH_ACROSS, _LOW_ALONG = slice(7, 13), slice(13, 19), slice(19, 25)
_BEFORE = np.array([2, 0, 1])  # the line that leads each of a, b and c

# A slot's id stands for whatever car may be plugged in there.
Drawer = Load | str


class UnsafePlan(Exception):
    """A plan breaks a limit by more than a solver's tolerance."""


class SafetyCheck:
    """`limit_kw` is R×B, with one row for each of the site's `wiring.lines`, in that order."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._lines = site.wiring.lines
        self._index = {name: index for index, name in enumerate(site.circuits)}
        self._feeds = np.eye(len(site.circuits))
        for name, circuit in site.circuits.items():
            while circuit.parent is not None:
                circuit = site.circuits[circuit.parent]
                self._feeds[self._index[circuit.id], self._index[name]] = 1
        formulas = [(side, name) for side in ("secondary", "primary") for name in "abc"]
        formulas += [("total", ""), *(("imbalance", high + low) for high, low in _PAIRS)]
        self._formula = np.array([formulas.index((x.side, x.name)) for x in self._lines])
        self._circuit = np.array([self._index[line.circuit] for line in self._lines])
        ratios = {c.id: c.primary.turns_ratio for c in site.circuits.values() if c.primary}
        self._ratio = np.array(
            [[ratios[x.circuit] if x.side == "primary" else 1] for x in self._lines]
        )
        self._rated_kw = np.array([[line.max_kw] for line in self._lines])
        for name, circuit in site.circuits.items():  # export may add up to the rating again
            room = 1 + circuit.other_load.export_room_percent / 100
            self._rated_kw[site.wiring.rows[name, "secondary"]] *= room

        loads = list(dict.fromkeys(load for s in site.slots.values() for load in s.loads()))
        self._row: dict[Drawer, int] = {load: row for row, load in enumerate(loads)}
        self._row |= {slot.id: self._row[slot.load()] for slot in site.slots.values()}
        terms = _LOW_ALONG.stop if site.wiring.limits_imbalance else _TOTAL + 1
        self._terms = np.array([_terms(load)[:terms] for load in loads])
        self._load_circuit = np.array([self._index[load.circuit] for load in loads])

    def load_kw(self, drawers: Sequence[Drawer], kw: Floats) -> Floats:
        """R×B: the load on every line when each drawer takes its row of `kw`."""
        return self.on_lines_kw(self.summed_kw(drawers, kw))

    def summed_kw(self, drawers: Sequence[Drawer], kw: Floats) -> Floats:
        """The rows of `kw`, added up for each kind of load. Such sums may be added in turn."""
        summed = np.zeros((len(self._terms), kw.shape[1]))
        np.add.at(summed, np.array([self._row[one] for one in drawers], int), kw)
        return summed

    def on_lines_kw(self, summed_kw: Floats) -> Floats:
        """R×B, from what `summed_kw` gave."""
        rows, blocks = np.flatnonzero(summed_kw.any(axis=1)), summed_kw.shape[1]
        parts = self._terms[rows].T[:, :, None] * summed_kw[rows]
        sums = self._feeds[:, self._load_circuit[rows]] @ parts  # terms × circuits × blocks
        x, y = sums[_ALONG], sums[_ACROSS]
        # A primary line is a secondary one less the one before it, which leads it by 120°.
        x0, y0 = x.take(_BEFORE, axis=0), y.take(_BEFORE, axis=0)
        primary = np.hypot(x + x0 / 2 + _COS_30 * y0, y - _COS_30 * x0 + y0 / 2)
        every = [np.hypot(x, y), primary, sums[_TOTAL].reshape(1, -1, blocks)]
        if len(sums) > _TOTAL + 1:
            every.append(np.hypot(sums[_HIGH_ALONG], sums[_HIGH_ACROSS]) - sums[_LOW_ALONG])
        load: Floats = np.concatenate(every)[self._formula, self._circuit] / self._ratio
        return load

    def passed(
        self,
        drawers: Sequence[Drawer],
        most_kw: Floats,
        kw: Floats,
        limit_kw: Floats,
        fixed_kw: Mapping[Drawer, float],
    ) -> Floats:
        """The plan, rounded down and scaled back to lie within every limit; or `UnsafePlan`.

        `most_kw` is what each drawer's slot can give it.
        """
        if not np.isfinite(kw).all():
            raise UnsafePlan("a rate is not a number")
        slot_kw = most_kw[:, None]
        if (np.abs(kw - np.clip(kw, 0, slot_kw)) > _TOLERATED_EXCESS * slot_kw).any():
            raise UnsafePlan("a rate is outside its slot's range")
        kw = np.minimum(_rounded_down(np.maximum(kw, 0)), slot_kw)

        limit_kw = np.minimum(limit_kw, self._rated_kw)
        fixed = np.array(list(fixed_kw.values()))[:, None].repeat(kw.shape[1], axis=1)
        fixed_load_kw = self.load_kw(list(fixed_kw), fixed) if fixed_kw else 0.0
        # Where chargers beyond our control already pass a limit, the plan may add nothing.
        allowed_kw = np.maximum(limit_kw, fixed_load_kw) + _NOISE_KW
        for shrink in (2, 4, 16, 64):
            load_kw = self.load_kw([*drawers, *fixed_kw], np.concatenate([kw, fixed]))
            excess = (load_kw / allowed_kw - 1).clip(min=0)
            if not excess.any():
                return kw
            if excess.max() > _TOLERATED_EXCESS:
                break
            kw = _rounded_down(kw * (1 - shrink * excess.max(axis=0)))
        line = self._lines[int(excess.max(axis=1).argmax())]
        name = f"{line.circuit} {line.side} {line.name}".strip()
        raise UnsafePlan(f"{name} would carry {1 + excess.max():.1%} of its limit")


def _terms(load: Load) -> list[float]:
    """For one kW. Each line's current is taken along its own voltage, and across it (leading)."""
    along, across = dict.fromkeys("abc", 0.0), dict.fromkeys("abc", 0.0)
    for leg in (*load.legs, *load.also):
        if len(leg) == 2:  # its current leads the first line by 30°, and lags the second
            along[leg[0]], across[leg[0]] = _COS_30, 0.5
            along[leg[1]], across[leg[1]] = _COS_30, -0.5
        else:
            along[leg] = _ROOT_3 / len(load.legs)
    unknown = load.standing == "unknown"
    ways = [load.legs[: count + 1] for count in range(len(load.legs))] if unknown else [load.legs]
    adds = [
        bool(load.also) or any(high in "".join(legs) and low not in legs for legs in ways)
        for high, low in _PAIRS
    ]
    offsets = load.standing == "offsets"
    return [
        *along.values(),
        *across.values(),
        1.0,
        *(along[high] * add for (high, _), add in zip(_PAIRS, adds, strict=True)),
        *(across[high] * add for (high, _), add in zip(_PAIRS, adds, strict=True)),
        *(along[low] * (offsets and high not in load.legs) for high, low in _PAIRS),
    ]


def _rounded_down(kw: Floats) -> Floats:
    # The nudge keeps 6.656, which binary holds as 6.65599…, from becoming 6.655999.
    return np.floor(kw * _DIGITS + 1e-6) / _DIGITS
