"""One scheduling problem as arrays: N cars, B blocks of time, G groups of slots, R lines.

Times are hours from now. A block is one step or several. A schedule is an N×B array of kW: a
car's rate while it is present in the block. It counts in full against that block's limits.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

GOALS = 21  # of one car, at most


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
    def slack_h(self) -> Floats:
        """How long each car could wait and still get what it needs."""
        spare_h = self.end_h - self.start_h - self.need_kwh / np.maximum(self.max_kw, 1e-9)
        return np.maximum(spare_h, 0.0)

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


@dataclass(frozen=True)
class PeakCharge:
    """The cars' power above what is already paid for costs `per_kw`, in the objective's units."""

    per_kw: float
    paid_kw: Floats  # B: the month's peak, less a building that is billed with the cars
    blocks: Bools  # B: those in this billing month


@dataclass(frozen=True)
class Solar:
    """Where `is_open`, a kWh has the value of one that is not exported, up to the surplus."""

    surplus_kw: Floats  # K×B: outcomes that are equally likely
    premium_per_kwh: Floats  # B: what a kWh beyond it costs on top

    @property
    def is_open(self) -> Bools:
        return self.surplus_kw.any(axis=0) & (self.premium_per_kwh > 0)


@dataclass(frozen=True)
class Problem:
    """Maximize Σ value_per_kwh × weight × energy, less any peak charges."""

    cars: Cars
    supply: Supply
    edges_h: Floats  # B+1, from 0
    value_per_kwh: Floats  # B, positive
    peak_charges: tuple[PeakCharge, ...] = ()
    # Breaks ties toward the cars with least slack: what an hour's delay of one kWh costs for a
    # car with none. With 0, the problem is the paper's, and shortfalls are not shared out either.
    urgency_per_h: float = 0.0
    late_cost_per_kwh: Floats | None = None  # N×B: for energy that leaves a car no margin
    solar: Solar | None = None

    @cached_property
    def hours(self) -> Floats:
        """N×B: how long each car is present in each block."""
        last = np.minimum(self.cars.end_h[:, None], self.edges_h[1:])
        first = np.maximum(self.cars.start_h[:, None], self.edges_h[:-1])
        return np.where(last - first > 1e-9, last - first, 0.0)

    @property
    def middle_h(self) -> Floats:
        return (self.edges_h[:-1] + self.edges_h[1:]) / 2

    def with_cars(self, cars: Cars) -> Self:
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
        """A schedule's worth, before peak charges."""
        return float(self.cars.weight @ (kw * self.hours) @ self.value_per_kwh)
