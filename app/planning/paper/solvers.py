"""Running a CVXPY model on ECOS, ECOS_BB, SCIP or Gurobi, with nothing printed."""

import signal
import threading
import warnings
from importlib.util import find_spec
from typing import Any

import cvxpy as cp

from app.planning.paper import gurobi
from app.planning.paper.scip import solve_on_scip
from app.planning.problem import SolverError
from app.site.errors import UserError
from app.site.spec import Solver

GAP = 1e-4  # Gurobi's default, used for all three

# ECOS_BB is the faster for up to six cars on three phases. It has no clock, so it hands over to
# SCIP after a number of branchings.
_MOST_CHOICES_FOR_ECOS = 3**6
_MOST_BRANCHINGS = 200

# ECOS has no wheel for the newest Pythons. Without it, Clarabel and SCIP do its work.
_HAS_ECOS = find_spec("ecos") is not None
CONE_SOLVER = "ECOS" if _HAS_ECOS else "Clarabel"

# ECOS swaps the process's Ctrl-C handler for its own. Two solves at once would never swap it back.
_ONE_AT_A_TIME = threading.Lock()
_ECOS_INTERRUPTED = -4

# A plan is judged by the safety check, and a search by its gap.
warnings.filterwarnings("ignore", "Solution may be inaccurate")


def run(model: cp.Problem, solver: str, **options: Any) -> None:
    """`model.solve`, taken apart so that a Ctrl-C that ECOS caught can be passed on."""
    data, chain, inverse = model.get_problem_data(solver, solver_opts=options)
    with _ONE_AT_A_TIME:
        answer = chain.solve_via_data(model, data, solver_opts=options)
    if solver == cp.ECOS and answer["info"]["exitFlag"] == _ECOS_INTERRUPTED:
        signal.raise_signal(signal.SIGINT)
    try:
        model.unpack_results(answer, chain, inverse)
    except cp.SolverError:
        raise SolverError(f"{solver} found no solution") from None
    if model.status not in cp.settings.SOLUTION_PRESENT:
        raise SolverError(f"{solver} stopped with {model.status}")


def solve_mixed(
    model: cp.Problem, solver: Solver, choices: int, time_limit_s: float
) -> tuple[str, float]:
    """Maximizes a model with integers. Returns the solver that ran and the bound that it proved.

    The variables have no value if it found no solution in time.
    """
    if solver != "ecos":
        obstacle = gurobi.obstacle(*_size(model))
        if obstacle is None:
            with gurobi.quiet_environment() as env:
                model.solve(cp.GUROBI, env=env, TimeLimit=time_limit_s, MIPGap=GAP, QCPDual=0)
                with model.solver_stats.extra_stats as solved:
                    return "Gurobi", -solved.ObjBound
        if solver == "gurobi":
            raise UserError(obstacle)
    if _HAS_ECOS and choices <= _MOST_CHOICES_FOR_ECOS:
        try:
            run(model, cp.ECOS_BB, mi_rel_eps=GAP, mi_max_iters=_MOST_BRANCHINGS)
            if model.status == cp.OPTIMAL:
                return "ECOS_BB", model.value * (1 + GAP)
        except SolverError:
            pass  # SCIP may still cope
    return "SCIP", solve_on_scip(model, GAP, time_limit_s)


def _size(model: cp.Problem) -> tuple[int, int]:
    """The variables and constraints that Gurobi would get: each row of a cone is one of both."""
    variables = sum(variable.size for variable in model.variables())
    in_cones = sum(rows.size for rows in model.constraints if isinstance(rows, cp.SOC))
    return variables + in_cones, variables + sum(rows.size for rows in model.constraints)
