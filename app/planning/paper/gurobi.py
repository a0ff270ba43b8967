"""Whether Gurobi, an optional extra, can run here."""

from functools import cache
from typing import Any

# What the licence inside the gurobipy wheel allows, for a model with cones.
_TRIAL_VARIABLES = 200
_TRIAL_CONSTRAINTS = 2000


def quiet_environment() -> Any:
    """A Gurobi environment that does not print its licence banner."""
    import gurobipy

    return gurobipy.Env(params={"OutputFlag": 0})


def obstacle(variables: int = 0, constraints: int = 0) -> str | None:
    """Why Gurobi cannot solve a model of this size, as a message for the user."""
    cause, size_limited = _licence()
    if size_limited and (variables > _TRIAL_VARIABLES or constraints > _TRIAL_CONSTRAINTS):
        cause = (
            f"its size-limited licence allows {_TRIAL_VARIABLES} variables and"
            f" {_TRIAL_CONSTRAINTS} constraints, and this model has {variables} and {constraints}"
        )
    return cause and f"solver: Gurobi cannot run: {cause}; mend that, or use solver auto or ecos"


@cache
def _licence() -> tuple[str | None, bool]:
    """What stops Gurobi altogether, and whether its licence limits a model's size."""
    try:
        import gurobipy
    except ImportError:
        return "gurobipy is not installed (it comes with the extra named gurobi)", False
    try:
        with quiet_environment() as env, gurobipy.Model(env=env) as probe:
            probe.addVars(_TRIAL_CONSTRAINTS + 1)
            probe.optimize()
    except gurobipy.GurobiError as error:
        if error.errno == gurobipy.GRB.Error.SIZE_LIMIT_EXCEEDED:
            return None, True
        return " ".join(str(error).split()), False
    return None, False
