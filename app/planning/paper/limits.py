"""|ΦP| ≤ C in CVXPY, for both steps."""

import cvxpy as cp
import numpy as np

from app.planning.problem import Supply


def within_limits(supply: Supply, group_kw: cp.Expression) -> list[cp.Constraint]:
    """One cone for each line and block that has a limit. `group_kw` is G×B."""
    line, block = np.nonzero(np.isfinite(supply.limit_kw))
    if not len(line):
        return []
    load_kw = group_kw + supply.fixed_kw[:, None]
    parts = [(part @ load_kw)[line, block] for part in (supply.weights.real, supply.weights.imag)]
    # Where fixed loads alone pass a limit, the cars may add nothing, but the model stays feasible.
    limit_kw = np.maximum(supply.limit_kw, np.abs(supply.weights @ supply.fixed_kw)[:, None])
    return [cp.SOC(limit_kw[line, block], cp.vstack(parts), axis=0)]
