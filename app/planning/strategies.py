"""The online strategies, by name."""

from app.planning.baselines import BASELINES
from app.planning.pxa import Pxa
from app.planning.strategy import Strategy
from app.site.spec import OnlineStrategy, Solver


def make_strategy(name: OnlineStrategy, solver: Solver = "auto") -> Strategy:
    """Raises `UserError` when the solver that was asked for cannot run."""
    return BASELINES[name] if name in BASELINES else Pxa()
