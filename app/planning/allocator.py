"""Filling the lines for one step from a ranked list of requests, and what stops each car."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.planning.problem import NOISE_KW, ROUNDING, Bools, Floats, Ints, Supply
from app.site.wiring import KINDS


@dataclass(frozen=True)
class Loads:
    """The cars as the lines see them. Each array has length N."""

    group: Ints
    min_kw: Floats  # a car gets this much or nothing
    most_kw: Floats  # no request asks for more
    offsetting_kw: Floats | None = None  # how much of a setpoint gives relief; all, if None


@dataclass(frozen=True)
class Room:
    """What a request may use. No room reaches past the lines."""

    total_kw: float = math.inf  # for all cars together
    phase_kw: Floats | None = None  # for the cars on each of `wiring.KINDS` together
    limit_kw: Floats | None = None  # R: lower limits than the supply's


class Request(NamedTuple):
    """Raises some cars, one after the other, as far toward `up_to_kw` as `room` allows."""

    cars: list[int]
    up_to_kw: Floats  # N
    room: Room
    may_start: Bools | None = None  # N: which cars it may switch on; all, if None


class Stop(NamedTuple):
    """What keeps a car from more: a full line, room under its minimum, or that nothing asks."""

    by: Literal["line", "minimum", "requests"]
    row: int | None  # for `requests`, the tightest row that the cars would like to overfill
    room_kw: float = 0.0


class Allocation:
    """Setpoints that only rise, and never past a limit in the first block of `supply`."""

    def __init__(self, loads: Loads, supply: Supply, start_kw: Floats | None = None) -> None:
        self._loads, self._supply = loads, supply
        self._group: list[int] = loads.group.tolist()
        self._phase: list[int] = supply.group_phase[loads.group].tolist()
        self._min_kw: list[float] = loads.min_kw.tolist()
        self._groups, self._member_of = np.unique(loads.group, return_inverse=True)
        self._weights = supply.weights[:, self._groups]

        self._kw = [0.0] * len(self._group)
        self._total_kw, self._phase_kw = 0.0, [0.0] * len(KINDS)
        self.load: list[complex] = supply.fixed_load_kw.tolist()  # R
        self._relieved_kw = [0.0] * len(self.load)
        self._lines = self._by_group(self._weights)
        self._relief = (
            {} if supply.relief is None else self._by_group(supply.relief[:, self._groups])
        )
        self._limits = self._binding(supply.limit_kw[:, 0])
        for car, kw in enumerate([] if start_kw is None else start_kw.tolist()):
            self._raise(car, kw)

    def fill(self, requests: Iterable[Request]) -> Floats:
        """Serves each request in turn. Returns every car's kW."""
        for cars, up_to_kw, room, may_start in requests:
            limits = self._limits if room.limit_kw is None else self._binding(room.limit_kw)
            wanted_kw, before_kw = up_to_kw.tolist(), -math.inf
            # Under a limit on imbalance, a rise on one line makes room on others: go round again.
            while cars and self._total_kw > before_kw + NOISE_KW:
                before_kw = self._total_kw if self._relief else math.inf
                for car in cars:
                    if self._kw[car] or may_start is None or may_start[car]:
                        self._serve(car, wanted_kw[car], room, limits[self._group[car]])
        return np.array(self._kw)

    def stop(self, car: int, full_within_kw: float, full_within_share: float) -> Stop:
        """Of several full lines, the one that would allow the car least if it were alone."""
        rooms = []
        for row, weight, limit_kw in self._limits[self._group[car]]:
            limit_kw += self._relieved_kw[row]
            room_kw = max(_room_kw(self.load[row], weight, limit_kw), 0)
            rooms.append((round(limit_kw / abs(weight), 6), row, room_kw))
        for alone_kw, row, room_kw in sorted(rooms):
            if room_kw < full_within_kw + full_within_share * alone_kw:
                return Stop("line", row)
        tightest_first = sorted((room_kw, row) for _, row, room_kw in rooms)
        for room_kw, row in tightest_first:
            if not self._kw[car] and room_kw < self._min_kw[car]:
                return Stop("minimum", row, room_kw)
        contested = (row for _, row in tightest_first if self.lacking_kw[row] > NOISE_KW)
        return Stop("requests", next(contested, None))

    @cached_property
    def lacking_kw(self) -> Floats:
        """R: by how much each row would pass its limit, if every car got its most."""
        most_kw = np.bincount(self._member_of, np.maximum(self._loads.most_kw, self._kw))
        load_kw = np.abs(self._weights @ most_kw + self._supply.fixed_load_kw)
        lacking: Floats = load_kw - self._supply.limit_kw[:, 0] - self._relieved_kw
        return lacking

    def _serve(
        self, car: int, up_to_kw: float, room: Room, limits: list[tuple[int, complex, float]]
    ) -> None:
        rise_kw = min(up_to_kw - self._kw[car], room.total_kw - self._total_kw)
        if room.phase_kw is not None:
            phase = self._phase[car]
            rise_kw = min(rise_kw, float(room.phase_kw[phase]) - self._phase_kw[phase])
        least_kw = max(self._min_kw[car] * (1 - ROUNDING) - self._kw[car], ROUNDING)
        for row, weight, limit_kw in limits:
            if rise_kw < least_kw:
                return
            limit_kw += self._relieved_kw[row]
            rise_kw = min(rise_kw, _room_kw(self.load[row], weight, limit_kw))
        if rise_kw >= least_kw:
            self._raise(car, rise_kw)

    def _raise(self, car: int, rise_kw: float) -> None:
        group, from_kw = self._group[car], self._kw[car]
        self._kw[car] += rise_kw
        self._total_kw += rise_kw
        self._phase_kw[self._phase[car]] += rise_kw
        for row, weight in self._lines[group]:
            self.load[row] += weight * rise_kw
        if self._relief:
            known_kw = self._loads.offsetting_kw
            most_kw = math.inf if known_kw is None else float(known_kw[car])
            offsetting_kw = min(from_kw + rise_kw, most_kw) - min(from_kw, most_kw)
            for row, relief in self._relief[group]:
                self._relieved_kw[row] += relief * offsetting_kw

    def _binding(self, limit_kw: Floats) -> dict[int, list[tuple[int, complex, float]]]:
        """By group: the row, weight and limit of each line that the cars could fill."""
        if (relief := self._supply.relief) is not None:
            # Rounding down the setpoints that give relief must not take a line past its limit.
            limit_kw = np.maximum(limit_kw - NOISE_KW * relief[:, self._groups].any(axis=1), 0)
        most_kw = np.abs(self._weights) @ np.bincount(self._member_of, self._loads.most_kw)
        can_bind = (most_kw + np.abs(self._supply.fixed_load_kw) > limit_kw).tolist()
        limits = limit_kw.tolist()
        return {
            group: [(row, weight, limits[row]) for row, weight in lines if can_bind[row]]
            for group, lines in self._lines.items()
        }

    def _by_group(self, matrix: NDArray[Any]) -> dict[int, list[tuple[int, Any]]]:
        """The rows and entries that are not zero. `matrix` has a column for each group in use."""
        entries: dict[int, list[tuple[int, Any]]] = {group: [] for group in self._groups.tolist()}
        row, column = np.nonzero(np.abs(matrix) > ROUNDING)
        found = (self._groups[column], row, matrix[row, column])
        for group, at, entry in zip(*(part.tolist() for part in found), strict=True):
            entries[group].append((at, entry))
        return entries


def _room_kw(load: complex, weight: complex, limit_kw: float) -> float:
    """The largest x with |load + weight·x| ≤ limit."""
    turned = load / weight
    reach = (limit_kw / abs(weight)) ** 2 - turned.imag**2
    return math.sqrt(reach) - turned.real if reach > 0 else 0.0
