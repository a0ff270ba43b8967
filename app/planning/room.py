"""Adding one car to a schedule with no solve. `groups` and `kw` are those of the cars in it."""

from collections.abc import Sequence

import numpy as np

from app.planning.problem import Floats, Ints, Problem, Supply
from app.planning.socp import Solution, surplus
from app.planning.strategy import TIE_KWH, Option, in_options


def left_kw(supply: Supply, groups: Ints, kw: Floats) -> Floats:
    """G×B: what any one group could draw on top. It counts on no offset of an imbalance."""
    group_kw = np.zeros((len(supply.fixed_kw), kw.shape[1]))
    np.add.at(group_kw, groups, kw)
    line, group = np.nonzero(supply.weights)
    load = (supply.weights @ (group_kw + supply.fixed_kw[:, None]))[line]
    weight = supply.weights[line, group][:, None]
    # The x at which |load + weight × x| reaches the limit
    along_kw = (load * weight.conj()).real / np.abs(weight)
    spare = supply.limit_kw[line] ** 2 - np.abs(load) ** 2
    most_kw = (np.sqrt(along_kw**2 + spare.clip(0)) - along_kw) / np.abs(weight) * (spare > 0)
    room_kw = np.full(group_kw.shape, np.inf)
    np.minimum.at(room_kw, group, most_kw)
    return room_kw


def best_option(
    problem: Problem, options: Sequence[Option], price_per_kw: Floats, room_kw: Floats
) -> int:
    """Where the problem's one car is worth most at these prices. A tie goes to the most room."""
    car = problem.cars.take(np.zeros(len(options), np.int64))
    in_each = problem.with_cars(in_options(car, options))
    worth = surplus(in_each, Solution(np.zeros(in_each.hours.shape), price_per_kw))
    room_kwh = in_each.energy_kwh(room_kw[in_each.cars.group])
    tied = np.flatnonzero(worth >= worth.max() - TIE_KWH).tolist()
    return int(max(tied, key=lambda index: (room_kwh[index], options[index].free)))


def fitted_kw(problem: Problem, groups: Ints, kw: Floats, room_kw: Floats) -> Floats:
    """The schedule with the problem's one car as its last row.

    The car takes the room that is left. After the first block it gets at least an even share of
    its group's power, as a new plan would give it, and the rest of its group make way.
    """
    car, hours = problem.cars, problem.hours[0]
    peers, free_kw = groups == car.group[0], room_kw[car.group[0]]
    peers_kw = kw[peers].sum(axis=0) * (np.arange(len(hours)) > 0)
    unfinished = np.count_nonzero(kw[peers, ::-1].cumsum(axis=1), axis=0)[::-1]
    share_kw = (free_kw + peers_kw) / (unfinished + 1)
    most_kwh = np.minimum(np.maximum(free_kw, share_kw), car.max_kw[0]) * hours
    kwh = np.diff(np.minimum(most_kwh.cumsum(), car.need_kwh[0]), prepend=0)
    own_kw = np.divide(kwh, hours, out=np.zeros(len(hours)), where=hours > 0)
    taken_kw = (own_kw - free_kw).clip(0)
    given_up = np.divide(taken_kw, peers_kw, out=np.zeros(len(hours)), where=peers_kw > 0)
    return np.vstack([kw * (1 - peers[:, None] * given_up), own_kw])
