import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from app.planning.problem import Cars, Problem, Supply
from app.planning.pxa import Pxa
from app.planning.socp import solve_socp
from app.planning.strategy import Arrivals, Option
from tests.sites import make_site

WIRING = make_site(
    circuits=[{"id": "main", "max_a": 40}, {"id": "pod", "parent": "main", "max_a": 20}],
    slots=[
        {"ids": [circuit + phase], "phase": phase, "circuit": circuit, "max_a": 32}
        for circuit in ("main", "pod")
        for phase in ("ab", "bc", "ca")
    ],
).wiring
cars = st.tuples(st.integers(0, 5), st.floats(1, 25), st.floats(0.5, 6))


@given(
    st.lists(cars, min_size=1, max_size=8),
    st.lists(st.sampled_from([3.0, 6.0]), min_size=6, max_size=6),
)
def test_ruling_candidates_out_by_price_never_loses_the_best(rows, ratings_kw):
    group, need_kwh, end_h = zip(*rows, strict=True)
    everyone = Cars.of(group, 6.0, need_kwh, 0, end_h)
    limit_kw = np.repeat(WIRING.max_kw[:, None], 6, axis=1)
    supply = Supply(WIRING.weights, limit_kw, np.zeros(6), WIRING.group_phase)
    problem = Problem(everyone.take(slice(1, None)), supply, np.arange(7.0), 1 - np.arange(6) / 6)
    options = [Option(index, kw, 1) for index, kw in enumerate(ratings_kw)]
    arrivals = Arrivals(problem, everyone.take(slice(1)), options, turn=0, seed=0)

    values = [p.value(solve_socp(p).kw) for p in (arrivals.placed([index]) for index in range(6))]
    assert values[Pxa().place(arrivals).options[0]] >= max(values) - 2e-3
