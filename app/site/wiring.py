"""Wiring as data: the complex weight that each group of loads puts on each conductor.

A line's load is counted in kW at the line-to-line voltage, whatever hangs on it.
"""

import cmath
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.site.meter_spec import MeterSpec
from app.site.spec import OtherLoadSpec, Phase

PHASES: tuple[Phase, ...] = ("ab", "bc", "ca")  # line to line
LINES = ("a", "b", "c")
# A leg is one load: between two lines, or between a line and neutral.
LEGS = (*PHASES, *LINES)
# The sets of legs that a car can draw on
KINDS = (*((leg,) for leg in LEGS), ("a", "b"), ("b", "c"), ("a", "c"), ("a", "b", "c"))
KIND_LEGS = np.array([[(leg in kind) / len(kind) for leg in LEGS] for kind in KINDS])

_PAIRS = tuple(permutations(LINES, 2))  # the high line and the low one
_TURN = {
    leg: cmath.rect(1, math.radians(degrees))
    for leg, degrees in zip(LEGS, (30, -90, 150, 0, -120, 120), strict=True)
}


class Load(NamedTuple):
    """What a car draws on, with the same current on each leg."""

    circuit: str
    legs: tuple[str, ...]  # in the charger's order
    # `unknown`: it may use only the first one or two. `offsets`: it is known to take its current,
    # which therefore counts against the imbalance that other lines cause.
    standing: Literal["unknown", "known", "offsets"] = "known"
    also: tuple[str, ...] = ()  # the legs that a meter shows it on, where the site file is in doubt


def legs_of(wired: str, phases: int | None = None) -> tuple[str, ...]:
    """A car uses a charger's conductors in order: on `bca`, two phases are b and c."""
    return (wired,) if len(wired) == 2 else tuple(wired[:phases])


def kw_per_amp(legs: Iterable[str], voltage: float) -> float:
    return sum(voltage if len(leg) == 2 else voltage / math.sqrt(3) for leg in legs) / 1000


@dataclass(frozen=True)
class Primary:
    turns_ratio: float
    max_kw: float


@dataclass(frozen=True)
class Circuit:
    id: str
    parent: str | None
    max_kw: float  # what may be used of its rating
    primary: Primary | None
    path: tuple[str, ...]  # this circuit, then each one above it
    other_load: OtherLoadSpec
    max_imbalance_kw: float | None = None
    meter: MeterSpec | None = None
    solar_meter: MeterSpec | None = None


@dataclass(frozen=True)
class Line:
    """One limit. Side `total` is a circuit's plain sum of power, unbounded until capped.

    Side `imbalance` has one for each ordered pair of lines: `ab` is by how much a exceeds b.
    """

    circuit: str
    side: Literal["secondary", "primary", "total", "imbalance"]
    name: str
    max_kw: float


class Wiring:
    """|weights @ kW| − relief @ kW must stay within `max_kw`, row by row.

    A column is a group: the loads that no limit tells apart. Rows follow `lines`. Only rows of
    imbalance have any relief.
    """

    def __init__(self, circuits: dict[str, Circuit], loads: Iterable[Load]) -> None:
        limiting = {name for name, circuit in circuits.items() if circuit.max_imbalance_kw}
        watched = {name: not limiting.isdisjoint(c.path) for name, c in circuits.items()}
        self._circuits = circuits
        self._group: dict[Load, int] = {}
        groups: dict[Load, int] = {}
        for load in dict.fromkeys(loads):
            plainest = _plainest(load, watched[load.circuit])
            self._group[load] = groups.setdefault(plainest, len(groups))
        self.groups = list(groups)
        self.group_phase = np.array([KINDS.index(tuple(sorted(g.legs))) for g in self.groups])
        self.lines = [line for circuit in circuits.values() for line in _lines_of(circuit)]
        self.rows: dict[tuple[str, str], slice] = {}  # by circuit and side
        for row, line in enumerate(self.lines):
            key = line.circuit, line.side
            self.rows[key] = slice(self.rows[key].start if key in self.rows else row, row + 1)
        self.max_kw = np.array([line.max_kw for line in self.lines])
        self.limits_imbalance = bool(limiting)

    # These two are large, so they are made only for a site that is planned.

    @cached_property
    def weights(self) -> NDArray[np.complex128]:
        currents = np.array([_of_either(group) for group in self.groups]).T
        parts = [[_may_part(group, high, low) for group in self.groups] for high, low in _PAIRS]
        by_side = {
            "secondary": currents,
            "primary": currents - np.roll(currents, 1, axis=0),
            "total": np.ones((1, len(self.groups))),
            "imbalance": currents[[LINES.index(high) for high, _ in _PAIRS]] * parts,
        }
        weights = np.zeros((len(self.lines), len(self.groups)), complex)
        fed = self._groups_fed()
        for (name, side), rows in self.rows.items():
            primary = self._circuits[name].primary
            ratio = primary.turns_ratio if primary and side == "primary" else 1
            weights[rows, fed[name]] = by_side[side][:, fed[name]] / ratio
        return weights

    @cached_property
    def relief(self) -> NDArray[np.float64]:
        relief = np.zeros((len(self.lines), len(self.groups)))
        if self.limits_imbalance:
            by_pair, fed = np.array([_relief(group) for group in self.groups]).T, self._groups_fed()
            for (name, side), rows in self.rows.items():
                if side == "imbalance":
                    relief[rows, fed[name]] = by_pair[:, fed[name]]
        return relief

    def group(self, load: Load) -> int:
        return self._group[load]

    def load_kw(self, group_kw: NDArray[np.float64]) -> NDArray[np.float64]:
        """The load on each row. `group_kw` may have a column for each moment."""
        return np.abs(self.weights @ group_kw) - self.relief @ group_kw

    def _groups_fed(self) -> dict[str, list[int]]:
        """The columns of all that hangs on each circuit, directly or not."""
        fed: dict[str, list[int]] = {name: [] for name in self._circuits}
        for column, group in enumerate(self.groups):
            fed[group.circuit].append(column)
        for circuit in sorted(self._circuits.values(), key=lambda circuit: -len(circuit.path)):
            if circuit.parent is not None:
                fed[circuit.parent] += fed[circuit.id]
        return fed


def _plainest(load: Load, imbalance_is_limited: bool) -> Load:
    if load.also:
        return load._replace(legs=tuple(sorted(load.legs)), standing="known")
    if imbalance_is_limited and load.standing == "unknown" and len(load.legs) > 1:
        return load
    offsets = imbalance_is_limited and load.standing == "offsets" and len(load.legs) < 3
    return Load(load.circuit, tuple(sorted(load.legs)), "offsets" if offsets else "known")


def _of_either(load: Load) -> list[complex]:
    both = zip(line_currents(load.also), line_currents(load.legs), strict=True)
    return [seen or declared for seen, declared in both]


def line_currents(legs: tuple[str, ...]) -> list[complex]:
    """What one kW on these legs puts on lines a, b and c."""
    current = dict.fromkeys(LINES, 0j)
    for leg in legs:
        if len(leg) == 2:
            current[leg[0]] += _TURN[leg]
            current[leg[1]] -= _TURN[leg]
        else:
            current[leg] += math.sqrt(3) / len(legs) * _TURN[leg]
    return list(current.values())


def _lines_of(circuit: Circuit) -> Iterator[Line]:
    yield from (Line(circuit.id, "secondary", name, circuit.max_kw) for name in LINES)
    if primary := circuit.primary:
        yield from (Line(circuit.id, "primary", name, primary.max_kw) for name in LINES)
    yield Line(circuit.id, "total", "", math.inf)
    if max_kw := circuit.max_imbalance_kw:
        yield from (Line(circuit.id, "imbalance", high + low, max_kw) for high, low in _PAIRS)


def _relief(load: Load) -> list[float]:
    """For each pair of lines. The low one carries at least what is in step with its voltage."""
    current = dict(zip(LINES, _of_either(load), strict=True))
    return [
        (current[low] / _TURN[low]).real * (load.standing == "offsets" and high not in load.legs)
        for high, low in _PAIRS
    ]


def _may_part(load: Load, high: str, low: str) -> bool:
    """False for a load that draws on `low` whenever it draws on `high`."""
    if load.also or not (high in load.legs and low in load.legs):
        return True
    return load.standing == "unknown" and load.legs.index(high) < load.legs.index(low)
