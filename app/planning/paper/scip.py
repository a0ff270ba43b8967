"""A compiled CVXPY model on SCIP.

CVXPY's own bridge reads the whole matrix once for each cone, which takes minutes for a day's
model, and it holds the interpreter's lock while SCIP runs.
"""

import cvxpy as cp
import numpy as np
import pyscipopt
from cvxpy.reductions.solution import Solution


def solve_on_scip(model: cp.Problem, gap: float, time_limit_s: float) -> float:
    """Maximizes, sets the variables if there is a solution, and returns the bound proved."""
    data, chain, inverse = model.get_problem_data(cp.SCIP)
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.setParams({"limits/gap": gap, "limits/time": time_limit_s, "misc/catchctrlc": False})
    # Every variable of step 1 is zero or more, which is also SCIP's default.
    columns = [
        scip.addVar(vtype="B" if index in data["bool_vars_idx"] else "C", obj=cost)
        for index, cost in enumerate(data["c"])
    ]

    matrix, bounds = data["A"].tocsr(), data["b"].tolist()
    terms = [entry * columns[i] for i, entry in zip(matrix.indices, matrix.data, strict=True)]
    spans = zip(bounds, matrix.indptr[:-1], matrix.indptr[1:], strict=True)
    rows = [bound - pyscipopt.quicksum(terms[first:end]) for bound, first, end in spans]
    equal, linear = data["dims"].zero, data["dims"].zero + data["dims"].nonneg
    for index, row in enumerate(rows[:linear]):
        scip.addCons(row == 0 if index < equal else row >= 0)
    # Each cone is a line's limit, a constant, and then the two parts of its load.
    for first in range(linear, len(rows), 3):
        real, imaginary = (scip.addVar(lb=-bounds[first], ub=bounds[first]) for _ in range(2))
        scip.addCons(rows[first + 1] == real)
        scip.addCons(rows[first + 2] == imaginary)
        scip.addCons(real * real + imaginary * imaginary <= bounds[first] ** 2)

    scip.optimizeNogil()
    if scip.getNSols():
        values = {inverse[-1][chain.solver.VAR_ID]: np.array([scip.getVal(x) for x in columns])}
        solution = Solution(cp.OPTIMAL, scip.getObjVal(), values, {}, {})
        for reduction, undo in reversed(list(zip(chain.reductions, inverse, strict=True))[:-1]):
            solution = reduction.invert(solution, undo)
        model.unpack(solution)
    return float(-scip.getDualbound())
