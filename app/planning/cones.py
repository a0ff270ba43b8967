"""A cone program, assembled straight into Clarabel's sparse form."""

from dataclasses import dataclass
from typing import Any

import clarabel
import numpy as np
from numpy.typing import ArrayLike

from app.planning.problem import Floats, Ints, SolverError

TIME_LIMIT_S = 5.0  # a solve holds its site's lock, and a new limit may be waiting

_EQUAL, _AT_MOST, _CONE = range(3)


@dataclass(frozen=True)
class Rows:
    """A run of constraints of one kind."""

    kind: int
    first: int
    count: int


@dataclass(frozen=True)
class Answer:
    x: Floats
    _duals: Floats
    _offsets: list[int]

    def duals(self, rows: Rows) -> Floats:
        first = self._offsets[rows.kind] + rows.first
        return self._duals[first : first + rows.count]


@dataclass(frozen=True)
class _Columns:
    """What Clarabel reads of a SciPy CSC matrix. It reads lists much faster than arrays."""

    shape: tuple[int, int]
    indptr: list[int]
    indices: list[int]
    data: list[float]
    has_canonical_format = True


class ConeProgram:
    """Minimize Σ cost·x + ½·curvature·x², where each row has the value `bound` − Σ entry·x."""

    def __init__(self) -> None:
        self._costs: list[Floats] = []
        self._curvatures: list[Floats] = []
        self._width = 0
        self._heights = [0, 0, 0]
        self._bounds: list[list[Floats]] = [[], [], []]
        self._entries: list[tuple[Rows, Ints, Ints, ArrayLike]] = []

    def variables(self, cost: Floats, curvature: Floats | None = None) -> Ints:
        """One new variable for each cost; returns their columns."""
        self._costs.append(cost)
        self._curvatures.append(np.zeros(len(cost)) if curvature is None else curvature)
        self._width += len(cost)
        return np.arange(self._width - len(cost), self._width)

    def equal(self, bound: Floats) -> Rows:
        return self._rows(_EQUAL, bound)

    def at_most(self, bound: Floats) -> Rows:
        return self._rows(_AT_MOST, bound)

    def cones(self, bound: Floats) -> Rows:
        """Rows in threes: the first one's value bounds the length of the other two's."""
        return self._rows(_CONE, bound)

    def put(self, rows: Rows, row: Ints, column: Ints, entry: ArrayLike) -> None:
        """Sets entries; `row` counts within `rows`. No place may be set twice."""
        self._entries.append((rows, row, column, entry))

    def between(self, columns: Ints, upper: Floats | None = None) -> Rows:
        """Keeps variables at zero or more, and at most `upper`. Returns the rows of the zeros."""
        each, zeros = np.arange(len(columns)), self.at_most(np.zeros(len(columns)))
        self.put(zeros, each, columns, -1.0)
        if upper is not None:
            capped = np.flatnonzero(np.isfinite(upper))
            self.put(self.at_most(upper[capped]), each[: len(capped)], columns[capped], 1.0)
        return zeros

    def solve(self, tolerance: float) -> Answer:
        equal, at_most, in_cones = self._heights
        offsets = [0, equal, equal + at_most]
        cones = [clarabel.ZeroConeT(equal), clarabel.NonnegativeConeT(at_most)]
        cones += [clarabel.SecondOrderConeT(3)] * (in_cones // 3)
        program = (
            self._curvature_matrix(),
            np.concatenate(self._costs).tolist(),
            self._constraint_matrix(offsets),
            np.concatenate([bound for kind in self._bounds for bound in kind]).tolist(),
            cones,
        )
        solution = _solved(program, tolerance)
        return Answer(np.array(solution.x), np.array(solution.z), offsets)

    def _rows(self, kind: int, bound: Floats) -> Rows:
        rows = Rows(kind, self._heights[kind], len(bound))
        self._heights[kind] += len(bound)
        self._bounds[kind].append(bound)
        return rows

    def _curvature_matrix(self) -> _Columns:
        curvature = np.concatenate(self._curvatures)
        curved = np.flatnonzero(curvature)
        starts = np.searchsorted(curved, np.arange(self._width + 1))
        return _Columns(
            (self._width, self._width), starts.tolist(), curved.tolist(), curvature[curved].tolist()
        )

    def _constraint_matrix(self, offsets: list[int]) -> _Columns:
        row = np.concatenate([at + (offsets[r.kind] + r.first) for r, at, _, _ in self._entries])
        column = np.concatenate([columns for _, _, columns, _ in self._entries])
        entry, filled = np.empty(len(row)), 0
        for _, at, _, values in self._entries:
            entry[filled : filled + len(at)] = values
            filled += len(at)
        height = sum(self._heights)
        order = np.argsort(column * height + row)
        starts = np.searchsorted(column[order], np.arange(self._width + 1))
        return _Columns(
            (height, self._width), starts.tolist(), row[order].tolist(), entry[order].tolist()
        )


def _solved(program: tuple[object, ...], tolerance: float) -> Any:
    """Clarabel's solution, within one time limit for both tries.

    When it stalls or runs out of time, it calls its last iterate `AlmostSolved` if that meets
    looser tolerances. Such an answer is used: every plan still has to pass the safety check.
    """
    usable, left_s = None, TIME_LIMIT_S
    # Refinement takes time, and only the rare ill-conditioned program needs it.
    for refine in (False, True):
        solution = clarabel.DefaultSolver(*program, _settings(tolerance, refine, left_s)).solve()
        status, left_s = str(solution.status), left_s - solution.solve_time
        if status in ("Solved", "AlmostSolved"):
            usable = solution
        if status == "Solved" or left_s <= 0:
            break
    if usable is None:
        raise SolverError(f"Clarabel stopped with {status}")
    return usable


def _settings(tolerance: float, refine: bool, limit_s: float) -> "clarabel.DefaultSettings":
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.time_limit = limit_s
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
    # "Almost" must be looser than solved, which Clarabel's fixed defaults are not for every caller.
    settings.reduced_tol_gap_abs = settings.reduced_tol_gap_rel = 50 * tolerance
    settings.reduced_tol_feas = max(settings.reduced_tol_feas, 10 * tolerance)
    settings.direct_solve_method = "qdldl"
    settings.presolve_enable = False
    settings.iterative_refinement_enable = refine
    return settings
