"""One scheduling problem as arrays: N cars, B blocks of time, G groups of slots, R lines.

Times are hours from now. A block is one step or several. A schedule is an N×B array of kW: a
car's rate while it is present in the block. It counts in full against that block's limits.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

GOALS = 21  # of one car, at most
EXPECTED = -1  # in place of a car: all those that are still to come
NOISE_KW = 1e-3  # a solver's answer is no more exact than this
ROUNDING = 1e-9  # of floating-point sums, in any unit


class SolverError(Exception):
    """A solver failed, ran out of time, or returned nothing usable."""


@dataclass(frozen=True)
class Cars:
    """Each array has length N."""

    group: Ints
    max_kw: Floats
    need_kwh: Floats  # still owed
    start_h: Floats
    end_h: Floats
    demand_kwh: Floats  # the whole stay's, so that shortfalls can be shared fairly
    weight: Floats  # 1; more for a car with priority, and less for one that yields to others
    # For cars that have no place yet, whose group and rate depend on the one they get
    phases: Floats
    max_a: Floats
    # Where it is open how long a car stays or what it wants, a kWh is worth only `sure` as such.
    sure: Floats
    # N×GOALS×3, of (worth, by_h, kWh): so many kWh are each worth more, if they come by then.
    goals: Floats

    @classmethod
    def of(
        cls, group: object, max_kw: object, need_kwh: object, start_h: object, end_h: object
    ) -> Self:
        """Cars of equal standing that have had no energy yet. Scalars apply to every car."""
        columns = (group, max_kw, need_kwh, start_h, end_h)
        table = np.array(np.broadcast_arrays(*(np.array(c, float, ndmin=1) for c in columns)))
        groups, rate, need, start, end = table
        ones = np.ones(len(need))
        plain = (ones, ones, np.inf * ones, ones, np.zeros((len(need), GOALS, 3)))
        return cls(groups.astype(np.int64), rate, need, start, end, need, *plain)

    @property
    def full_rate_h(self) -> Floats:
        """How long each car takes to get what it needs."""
        return self.need_kwh / np.maximum(self.max_kw, ROUNDING)

    @property
    def slack_h(self) -> Floats:
        """How long each car could wait and still get what it needs."""
        return np.maximum(self.end_h - self.start_h - self.full_rate_h, 0.0)

    def __len__(self) -> int:
        return len(self.group)

    def __add__(self, other: Self) -> Self:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return type(self)(*(np.concatenate(pair) for pair in pairs))

    def take(self, which: Ints | Bools | slice) -> Self:
        return type(self)(*(column[which] for column in vars(self).values()))


@dataclass(frozen=True)
class Supply:
    """|weights @ (kW of each group + fixed_kw)| − relief @ kW ≤ limit_kw in each block."""

    weights: NDArray[np.complex128]  # R×G
    limit_kw: Floats  # R×B; infinite where a row has no limit
    fixed_kw: Floats  # G: what chargers that cannot be steered may draw
    group_phase: Ints  # G: the legs that it draws on, as an index into `wiring.KINDS`
    relief: Floats | None = None  # R×G, where an imbalance is limited

    @cached_property
    def fixed_load_kw(self) -> NDArray[np.complex128]:
        """R: what `fixed_kw` puts on each line."""
        return _summed(self.weights, self.fixed_kw)

    def most_alone_kw(self) -> Floats:
        """G: what each group could draw in the first block, with the lines to itself."""
        row, group = np.nonzero(self.weights)
        size = np.maximum(np.abs(self.weights[row, group]), 1e-12)
        kw = np.full(self.weights.shape[1], np.inf)
        np.minimum.at(kw, group, self.limit_kw[row, 0] / size)
        return kw


def _summed(weights: NDArray[Any], group_kw: Floats) -> NDArray[Any]:
    """`weights @ group_kw`, over only the groups that draw: a large site has thousands more."""
    drawing = np.flatnonzero(group_kw if group_kw.ndim == 1 else group_kw.any(axis=1))
    return weights[:, drawing] @ group_kw[drawing]


class Sums(NamedTuple):
    """Each entry adds `weight` times the rate of a car in a block to a row."""

    row: Ints
    car: Ints
    block: Ints
    weight: Floats

    def joined(self, other: "Sums") -> "Sums":
        parts: list[Any] = [np.concatenate(pair) for pair in zip(self, other, strict=True)]
        return Sums(*parts)


class Slices(NamedTuple):
    """Amounts for sale. Each pair of `row` and `number` says that a slice counts in that row."""

    price: Floats  # of a slice's first unit
    width: Floats  # how many units it has; may be infinite
    steepness: Floats  # by how much its price rises with each unit
    row: Ints
    number: Ints

    @classmethod
    def one_row_each(
        cls, row: Ints, price: Floats, width: Floats, steepness: Floats | None = None
    ) -> Self:
        kept = np.flatnonzero(width > ROUNDING)
        steepness = np.zeros(len(kept)) if steepness is None else steepness[kept]
        return cls(price[kept], width[kept], steepness, row[kept], np.arange(len(kept)))


@dataclass(frozen=True)
class CostTerm:
    """Each row sums part of a schedule, and what passes its `free` amount is bought in slices.

    A slice that counts in several rows prices the highest of them, as a peak is priced. Energy that
    must come by some time is a sum with negative weights.
    """

    name: Literal["demand", "deadline", "import", "peak"]
    sums: Sums
    free: Floats  # one for each row
    slices: Slices
    exact: bool = False  # a sum may not stay under `free` either


@dataclass(frozen=True)
class Problem:
    """Maximize Σ value_per_kwh × weight × energy, less the terms."""

    cars: Cars
    supply: Supply
    edges_h: Floats  # B+1, from 0
    value_per_kwh: Floats  # B, positive
    terms: tuple[CostTerm, ...] = ()  # besides the cars' own demands and goals
    # Breaks ties toward the cars with least slack: what an hour's delay of one kWh costs for a
    # car with none. With 0, the problem is the paper's, and shortfalls are not shared out either.
    urgency_per_h: float = 0.0

    @cached_property
    def hours(self) -> Floats:
        """N×B: how long each car is present in each block."""
        last = np.minimum(self.cars.end_h[:, None], self.edges_h[1:])
        first = np.maximum(self.cars.start_h[:, None], self.edges_h[:-1])
        return np.where(last - first > 1e-9, last - first, 0.0)

    @property
    def middle_h(self) -> Floats:
        return (self.edges_h[:-1] + self.edges_h[1:]) / 2

    @property
    def top_value_per_kwh(self) -> float:
        return float(self.value_per_kwh.max())

    @property
    def delay_cost_per_kwh(self) -> Floats:
        """N×B: the tie-break by urgency. It grows for a day at most, and so stays one."""
        urgency = self.urgency_per_h / (1 + self.cars.slack_h / 2)
        return np.outer(urgency, np.minimum(self.middle_h, 24))

    def blocks_with(self, name: str) -> list[int]:
        """Those in which a term of this name counts."""
        blocks = (term.sums.block.tolist() for term in self.terms if term.name == name)
        return sorted(set().union(*blocks))

    def with_cars(self, cars: Cars) -> Self:
        """Terms name cars by their place, so those must keep it."""
        return replace(self, cars=cars)

    def group_kw(self, kw: Floats) -> Floats:
        """G×B: the cars' power summed by group."""
        member = self.cars.group == np.arange(len(self.supply.fixed_kw))[:, None]
        total: Floats = member @ kw
        return total

    def line_kw(self, kw: Floats) -> Floats:
        """R×B: the load on each line."""
        supply, group_kw = self.supply, self.group_kw(kw)
        load_kw: Floats = np.abs(_summed(supply.weights, group_kw) + supply.fixed_load_kw[:, None])
        return load_kw if supply.relief is None else load_kw - _summed(supply.relief, group_kw)

    def fits(self, kw: Floats) -> bool:
        return bool((self.line_kw(kw) <= self.supply.limit_kw + 1e-9).all())

    def energy_kwh(self, kw: Floats) -> Floats:
        """N: what a schedule gives each car."""
        energy: Floats = (kw * self.hours).sum(axis=1)
        return energy

    def value(self, kw: Floats) -> float:
        """A schedule's worth, before its terms."""
        return float(self.cars.weight @ (kw * self.hours) @ self.value_per_kwh)
