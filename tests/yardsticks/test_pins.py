"""No change may lose energy or raise a bill unnoticed. docs/performance.md says how to renew."""

import pytest

from tests.yardsticks.pins import read_pins
from tests.yardsticks.yardsticks import YARDSTICKS


@pytest.mark.parametrize("name", YARDSTICKS)
def test_a_replay_keeps_its_pinned_figures(name, recorded):
    yardstick, pin = YARDSTICKS[name], read_pins()[name]
    if yardstick.recorded:
        recorded(yardstick.recorded)
    figures = yardstick.measure()
    assert figures["worst_line_load"] <= 1 + 1e-4
    assert (figures["fallbacks"], figures["empty_handed"]) == (0, 0)
    assert figures["delivered_percent"] >= pin["least_percent"]
    if yardstick.site.tariff:
        assert figures["bill"] <= pin["highest_bill"]
