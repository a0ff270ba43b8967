"""The supply's limits as rows of a cone program."""

from dataclasses import dataclass

import numpy as np

from app.planning.cones import Answer, ConeProgram, Rows
from app.planning.problem import Bools, Floats, Ints, Problem, Supply

# Aim this far inside each limit, so that the solver's tolerance rarely needs scaling back.
_MARGIN = 1 - 5e-6
_NO_ROOM_KW = 1e-3  # a narrower cone stalls the solver


def open_blocks(supply: Supply) -> Bools:
    """G×B: false where a line that feeds the group has no room at all."""
    full = supply.limit_kw - np.abs(supply.fixed_load_kw)[:, None] < _NO_ROOM_KW
    ever_full = full.any(axis=1)
    shut: Floats = np.abs(supply.weights[ever_full]).T @ full[ever_full]
    return shut == 0


@dataclass(frozen=True)
class Draws:
    """Variables that each draw power, in kW, on one group in one block."""

    column: Ints
    group: Ints
    block: Ints
    most_kw: Floats


@dataclass(frozen=True)
class LineRows:
    _sums: Rows
    _summed: Bools

    def price_per_kw(self, answer: Answer) -> Floats:
        """G×B: what one more kW on a group in a block would cost the other cars."""
        price = np.zeros(self._summed.shape)
        price[self._summed] = answer.duals(self._sums)
        return price


def add_lines(
    program: ConeProgram, problem: Problem, draws: Draws, *, caution: float = 0.0
) -> LineRows:
    """Holds the draws within the supply's limits, with a cone only where a line can bind.

    With `caution`, a kWh on a full line costs that much, and on a half-full one half as much.
    """
    supply = problem.supply
    shape = len(supply.fixed_kw), supply.limit_kw.shape[1]
    cell = draws.group * shape[1] + draws.block
    most_kw = np.bincount(cell, draws.most_kw, shape[0] * shape[1]).reshape(shape)
    drawing = np.flatnonzero(most_kw.any(axis=1))  # a large site has thousands of other groups
    weights, fixed, draws_in = (
        supply.weights[:, drawing],
        supply.fixed_load_kw,
        most_kw[drawing] > 0,
    )
    feeds = weights != 0
    can_bind = np.abs(weights @ most_kw[drawing] + fixed[:, None]) > supply.limit_kw
    can_bind &= feeds @ draws_in

    if supply.relief is not None:
        feeds = feeds | (supply.relief[:, drawing] != 0)
    summed = np.zeros(shape, bool)
    summed[drawing] = draws_in & (feeds.T @ can_bind)
    count = int(summed.sum())
    index = np.cumsum(summed).reshape(shape) - 1
    sum_column = program.variables(np.zeros(count))
    sums = program.equal(np.zeros(count))
    counted = summed.ravel()[cell]
    program.put(sums, index.ravel()[cell[counted]], draws.column[counted], 1.0)
    program.put(sums, np.arange(count), sum_column, -1.0)

    line, block = np.nonzero(can_bind)
    limit_kw = supply.limit_kw[line, block] * _MARGIN
    bound = [limit_kw * (not caution), fixed[line].real, fixed[line].imag]
    cones = program.cones(np.column_stack(bound).ravel())
    if caution:
        each, length_h = np.arange(len(line)), np.diff(problem.edges_h)[block]
        load = program.variables(np.zeros(len(line)), caution * length_h / limit_kw)
        program.put(cones, 3 * each, load, -1.0)
        program.put(program.at_most(limit_kw), each, load, 1.0)
    cone, among_drawing = np.nonzero(feeds[line] & summed[drawing].T[block])
    group = drawing[among_drawing]
    weight, column = supply.weights[line[cone], group], sum_column[index[group, block[cone]]]
    program.put(cones, 3 * cone + 1, column, -weight.real)
    program.put(cones, 3 * cone + 2, column, -weight.imag)
    if supply.relief is not None:
        program.put(cones, 3 * cone, column, -supply.relief[line[cone], group])
    return LineRows(sums, summed)
