"""Fixed seeds, which together draw every fault."""

import pytest

from app.simulation.faults import FAULTS, draw
from app.simulation.run import simulate
from app.simulation.seeds import report

SEEDS = (28, 51, 116)


@pytest.mark.parametrize("seed", SEEDS)
def test_no_invariant_is_broken(seed):
    result = simulate(seed, 2, FAULTS)
    assert not result.breaches, report(result, 2)
    assert result.kwh > 30


def test_the_seeds_draw_every_fault():
    assert {name for seed in SEEDS for name in draw(seed, FAULTS)} == set(FAULTS)
