"""Demand charges as rows of a cone program, with the cars that are expected counted in."""

from dataclasses import replace

import numpy as np

from app.planning.cones import ConeProgram
from app.planning.lines import Draws
from app.planning.lumps import classes_by
from app.planning.problem import Cars, Ints, Problem

# The month's peak is set on a busy day, not a mean one.
_BUSY_DAY = 1.0


def add_peak_charges(
    program: ConeProgram, problem: Problem, draws: Draws, expected: Cars | None
) -> None:
    if not problem.peak_charges:
        return
    column, block = draws.column, draws.block
    if expected:
        later_column, later_block = _add_expected(program, problem, expected)
        column, block = np.append(column, later_column), np.append(block, later_block)
    blocks = len(problem.value_per_kwh)
    for charge in problem.peak_charges:
        rise = program.variables(np.array([charge.per_kw]))
        program.between(rise)
        totals = program.at_most(np.full(blocks, charge.paid_kw))
        counted = charge.blocks[block]
        program.put(totals, block[counted], column[counted], 1.0)
        program.put(totals, np.arange(blocks), np.repeat(rise, blocks), -1.0)


def _add_expected(program: ConeProgram, problem: Problem, expected: Cars) -> tuple[Ints, Ints]:
    """Each class's mean power in each block. Their phases are unknown, so no line counts them."""
    expected = replace(expected, weight=expected.weight * _BUSY_DAY)
    label = classes_by((expected.start_h, 8), (expected.end_h - expected.start_h, 2))
    _, member_of = np.unique(label, return_inverse=True)
    hours, length_h = problem.with_cars(expected).hours, np.diff(problem.edges_h)
    # A stay that reaches past the last block needs only its share of the energy within it.
    need_kwh = expected.need_kwh * hours.sum(axis=1) / (expected.end_h - expected.start_h)
    member = (member_of == np.arange(member_of.max() + 1)[:, None]) * expected.weight
    most_kw = member @ (np.minimum(expected.max_kw[:, None] * hours, need_kwh[:, None]) / length_h)

    kind, block = np.nonzero(most_kw > 1e-6)
    cost_per_kwh = problem.value_per_kwh.max() - problem.value_per_kwh
    power = program.variables((cost_per_kwh * length_h)[block])
    program.between(power, most_kw[kind, block])
    program.put(program.at_most(-0.999 * member @ need_kwh), kind, power, -length_h[block])
    return power, block
