"""Everything that a plan pays for, each as a `CostTerm`."""

import numpy as np

from app.planning import tiers
from app.planning.problem import (
    EXPECTED,
    ROUNDING,
    Bools,
    Cars,
    CostTerm,
    Floats,
    Ints,
    Problem,
    Slices,
    Sums,
)

FIRST_KWH = 1.02  # a little over, since a plan is rounded down
_LAST_HOURS = 2.0  # of a stay, in which a car is taken to have no slack left
_SURPRISE = 1.5  # standard deviations of the number of arrivals within so many hours of a block


def demands(problem: Problem, wanted_kwh: Floats) -> CostTerm:
    """Each car gets `wanted_kwh`, or pays for what it lacks, so that shortfalls spread fairly."""
    cars, fair, top = problem.cars, bool(problem.urgency_per_h), problem.top_value_per_kwh
    steepness = fair * tiers.FAIRNESS * top * cars.sure / np.maximum(cars.demand_kwh, FIRST_KWH)
    price = cars.weight * cars.sure * top + steepness * (cars.need_kwh - wanted_kwh)

    first_kwh = FIRST_KWH * np.minimum(cars.demand_kwh / 2, 1)  # or half of a tiny demand
    bare_kwh = np.maximum(tiers.BARE_SHARE * cars.demand_kwh, first_kwh)
    bare_kwh = np.minimum(bare_kwh - (cars.demand_kwh - cars.need_kwh), wanted_kwh)
    hungry = (bare_kwh > 0) & (cars.sure == 1) & fair
    beyond_kwh = np.where(hungry, wanted_kwh - bare_kwh, np.inf)
    bare_price = (price + np.minimum(cars.weight, 1) * (tiers.BARE - 1) * top)[hungry]
    bare_price += steepness[hungry] * beyond_kwh[hungry]
    slices = Slices.one_row_each(
        np.append(np.arange(len(cars)), np.flatnonzero(hungry)),
        np.append(price, bare_price),
        np.append(beyond_kwh, np.full(len(bare_price), np.inf)),
        np.append(steepness, steepness[hungry]),
    )
    car, block = np.nonzero(problem.hours)
    sums = Sums(car, car, block, -problem.hours[car, block])
    return CostTerm("demand", sums, -wanted_kwh, slices, exact=True)


def goals(problem: Problem) -> CostTerm:
    """The cars' own goals."""
    cars = problem.cars
    car, which = np.nonzero(cars.goals[:, :, 0])
    worth, by_h, kwh = cars.goals[car, which].T
    return deadlines(problem, car, by_h, kwh, cars.weight[car] * worth * problem.top_value_per_kwh)


def deadlines(problem: Problem, car: Ints, by_h: Floats, kwh: Floats, price: Floats) -> CostTerm:
    """Each of these cars pays `price` for what it lacks of `kwh` at `by_h`. A car may repeat."""
    order = np.lexsort((kwh, by_h, car))
    car, by_h, kwh, price = car[order], by_h[order], kwh[order], price[order]
    # A car's deadlines at one time share a row. Their kWh are cut into slices, the dearest first.
    opens = (np.diff(car, prepend=-1) != 0) | (np.diff(by_h, prepend=-1) != 0)
    row, firsts = opens.cumsum() - 1, np.flatnonzero(opens)
    slice_kwh = kwh - np.where(opens, 0, np.roll(kwh, 1))
    from_here = price[::-1].cumsum()[::-1]
    slice_price = from_here - np.append(from_here[firsts[1:]], 0)[row]
    slices = Slices.one_row_each(row, slice_price, np.where(opens, np.inf, slice_kwh))

    car, by_h = car[firsts], by_h[firsts]
    begins_h = np.maximum(problem.cars.start_h[car, None], problem.edges_h[:-1])
    hours = np.clip(by_h[:, None] - begins_h, 0, problem.hours[car])
    at, block = np.nonzero(hours > ROUNDING)
    sums = Sums(at, car[at], block, -hours[at, block])
    return CostTerm("deadline", sums, -np.bincount(row, slice_kwh).astype(float), slices)


def imports(problem: Problem, surplus_kw: Floats, premium_per_kwh: Floats) -> CostTerm:
    """In each block, a kWh beyond the solar surplus costs a premium.

    `surplus_kw` is K×B: outcomes that are equally likely, the least first.
    """
    block = np.flatnonzero(surplus_kw.any(axis=0) & (premium_per_kwh > 0))
    length_h, outcomes = np.diff(problem.edges_h), len(surplus_kw)
    chance = np.arange(1, outcomes + 1)[:, None] / outcomes  # that a slice is imported
    slices = Slices.one_row_each(
        np.tile(np.arange(len(block)), outcomes),
        (chance * (premium_per_kwh * length_h)[block]).ravel(),
        np.diff(surplus_kw[:, block], axis=0, append=np.inf).ravel(),
    )
    mean_share = np.vstack([problem.hours / length_h, np.ones(len(length_h))])
    return CostTerm("import", _totals(mean_share, block), surplus_kw[0, block], slices)


def peak(
    problem: Problem, per_kw: float, paid_kw: Floats, blocks: Bools, expected: Cars | None = None
) -> CostTerm:
    """In these blocks, the cars' highest total above `paid_kw` costs `per_kw`.

    A car with no slack cannot make way, so arrivals beyond the `expected` ones would set a new peak
    on top of it. Such cars pay for the room that they do not leave: the more, the less is left.
    """
    cars, block = problem.cars, np.flatnonzero(blocks)
    present = np.vstack([problem.hours > 0, np.ones(len(blocks), bool)])
    surprise_kw = np.zeros(len(blocks))
    if expected:
        nearby = np.abs(expected.start_h[:, None] - problem.middle_h) < _LAST_HOURS
        surprise_kw = _SURPRISE * np.sqrt(expected.weight @ nearby) * expected.max_kw.mean()
    risky = np.flatnonzero(surprise_kw * blocks)
    rigid = present.copy()
    rigid[EXPECTED] = False
    rigid[:EXPECTED] &= cars.end_h[:, None] - problem.middle_h < _LAST_HOURS
    sums = _totals(present, block).joined(_totals(rigid, risky, len(block)))
    free_kw = np.append(paid_kw[block], (paid_kw - surprise_kw)[risky])

    # The first slice is the rise of the peak, which makes room in every row.
    every, own = np.arange(len(free_kw)), np.arange(len(risky))
    slices = Slices(
        price=np.append(per_kw, np.zeros(len(risky))),
        width=np.full(1 + len(risky), np.inf),
        steepness=np.append(
            0, tiers.CAUTION * np.diff(problem.edges_h)[risky] / surprise_kw[risky]
        ),
        row=np.append(every, len(block) + own),
        number=np.append(0 * every, 1 + own),
    )
    return CostTerm("peak", sums, free_kw, slices)


def _totals(weight: Floats | Bools, block: Ints, first_row: int = 0) -> Sums:
    """A row for each of these blocks. `weight` is (N + 1)×B, with the expected cars last."""
    car, at = np.nonzero(weight[:, block])
    car = np.where(car == len(weight) - 1, EXPECTED, car)
    return Sums(first_row + at, car, block[at], weight[car, block[at]].astype(float))
