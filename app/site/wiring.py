"""Wiring as data: the complex weight that each group of slots puts on each conductor."""

import cmath
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from app.site.spec import OtherLoadSpec, Phase

PHASES: tuple[Phase, ...] = ("ab", "bc", "ca")
LINES = ("a", "b", "c")

_TURN = [cmath.rect(1, math.radians(degrees)) for degrees in (30, -90, 150)]
_SECONDARY_ROWS = ((1, 0, -1), (-1, 1, 0), (0, -1, 1))
_PRIMARY_ROWS = ((1, 1, -2), (-2, 1, 1), (1, -2, 1))


@dataclass(frozen=True)
class Primary:
    turns_ratio: float
    max_kw: float


@dataclass(frozen=True)
class Circuit:
    id: str
    parent: str | None
    max_kw: float
    primary: Primary | None
    path: tuple[str, ...]  # this circuit, then each one above it
    other_load: OtherLoadSpec


@dataclass(frozen=True)
class Line:
    """One limit. Side `total` is a circuit's plain sum of power, unbounded until capped."""

    circuit: str
    side: Literal["secondary", "primary", "total"]
    name: str
    max_kw: float


class Wiring:
    """|weights @ kW of each group| must stay within `max_kw`, row by row.

    A group is the slots that share a phase and a circuit. Rows follow `lines`.
    """

    def __init__(self, circuits: dict[str, Circuit], groups: list[tuple[Phase, str]]) -> None:
        self.groups = groups
        self.group_phase = np.array([PHASES.index(phase) for phase, _ in groups])
        self.lines: list[Line] = []
        self.rows: dict[tuple[str, str], slice] = {}  # by circuit and side
        weights = []
        for circuit in circuits.values():
            fed = np.array([circuit.id in circuits[name].path for _, name in groups])
            for line, by_phase in _lines_of(circuit):
                key, row = (line.circuit, line.side), len(self.lines)
                self.rows[key] = slice(self.rows[key].start if key in self.rows else row, row + 1)
                self.lines.append(line)
                weights.append(fed * np.array(by_phase, dtype=complex)[self.group_phase])
        self.weights = np.array(weights)
        self.max_kw = np.array([line.max_kw for line in self.lines])


def _lines_of(circuit: Circuit) -> Iterator[tuple[Line, list[complex]]]:
    for name, row in zip(LINES, _SECONDARY_ROWS, strict=True):
        yield Line(circuit.id, "secondary", name, circuit.max_kw), _turned(row, 1)
    if primary := circuit.primary:
        for name, row in zip(LINES, _PRIMARY_ROWS, strict=True):
            line = Line(circuit.id, "primary", name, primary.max_kw)
            yield line, _turned(row, primary.turns_ratio)
    yield Line(circuit.id, "total", "", math.inf), [1, 1, 1]


def _turned(row: tuple[int, int, int], turns_ratio: float) -> list[complex]:
    return [sign * turn / turns_ratio for sign, turn in zip(row, _TURN, strict=True)]
