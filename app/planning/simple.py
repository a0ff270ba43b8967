"""Schedules that need no solver."""

import numpy as np

from app.planning.problem import Floats, Problem


def best_alone(problem: Problem) -> Floats:
    """What each car would take with the supply to itself: full rate in its best blocks."""
    order = np.argsort(-problem.value_per_kwh, kind="stable")
    hours = problem.hours[:, order]
    most_kwh = problem.cars.max_kw[:, None] * hours
    left_kwh = problem.cars.need_kwh[:, None] - (np.cumsum(most_kwh, axis=1) - most_kwh)
    kw = np.zeros(hours.shape)
    kw[:, order] = np.minimum(np.maximum(left_kwh, 0), most_kwh) / np.maximum(hours, 1e-12)
    return kw


def shared_evenly(problem: Problem) -> Floats:
    """The safe simple plan: all charge at once, slowed in proportion on each line that is full."""
    cars, supply = problem.cars, problem.supply
    feeds = supply.weights != 0
    room_kw = np.maximum(supply.limit_kw - np.abs(supply.weights @ supply.fixed_kw)[:, None], 0)
    left_kwh = cars.need_kwh.copy()
    kw = np.zeros(problem.hours.shape)
    for block, hours in enumerate(problem.hours.T):
        wanted_kw = np.minimum(cars.max_kw, left_kwh / np.maximum(hours, 1e-12)) * (hours > 0)
        load_kw = np.abs(supply.weights @ np.bincount(cars.group, wanted_kw, feeds.shape[1]))
        share = np.minimum(room_kw[:, block] / np.maximum(load_kw, 1e-12), 1)
        group_share = np.where(feeds, share[:, None], 1).min(axis=0, initial=1)
        kw[:, block] = wanted_kw * group_share[cars.group]
        left_kwh = np.maximum(left_kwh - kw[:, block] * hours, 0)
    return kw
