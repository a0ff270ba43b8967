"""What is missing, unsigned or not measured is never room on a line."""

import cmath
import math
import random

import pytest
from pytest import approx

from app.meters.interpreter import Interpreter, solar_measurement
from app.meters.values import MeterFault, Values
from app.site.meter_spec import MeterSpec
from tests.sites import european_keys, make_site

NAN = math.nan
FOUR_WIRES = make_site(**european_keys(line_a=63))
THREE_WIRES = make_site(voltage=230, line_a=63)


def spec(scale=1, **keys):
    topics = {"amps": [{"topic": "m", "scale": scale}] * 3}
    return MeterSpec(kind="mqtt", host="broker", topics=topics, **keys)


def shown(*values, site=FOUR_WIRES, **keys):
    """What counts after the last of a meter's values."""
    interpreter = Interpreter("main", spec(**keys))
    return [interpreter.measurement(site, one) for one in values][-1]


@pytest.mark.parametrize(
    ("values", "keys", "amps"),
    [
        (Values((60, 60, 60)), {"invert": True}, (60, 60, 60)),
        (Values((-60, -60, -60)), {"scale": -1}, (60, 60, 60)),
        (Values((60, -0.1, 60)), {"invert": True}, (60, 0.1, 60)),
        (Values((-20, 10, 5)), {"invert": True}, (20, -10, -5)),
        (Values((-20, 10, -1)), {}, (-20, 10, -1)),
        (Values((9, 9, 9), (NAN,) * 3, total_watts=-6200), {"invert": True}, (9, 9, 9)),
        (Values((9, 9, 9), (2070,) * 3, total_watts=-6200), {"invert": True}, (9, 9, 9)),
        (Values((9, 9, 9), (0, 0, 0)), {"invert": True}, (9, 9, 9)),
        (Values((-9, 9, 9), (NAN, -2070, 2070)), {}, (9, 9, 9)),
        (Values((9, 9, 9), (-900, 0, 2700)), {}, (9, 9, 9)),  # two wattmeters, and a motor
        (Values((20, 60, 60), total_watts=-23_000), {}, (20, -60, -60)),
        (Values((40, 5, 5), (-1150, 1150, 1150), age_s=9), {}, (40, 5, 5)),
    ],
)
def test_a_current_is_export_only_where_that_is_certain(values, keys, amps):
    assert shown(values, **keys).amps == amps


def test_an_inverted_meter_is_believed_once_it_has_shown_a_sign():
    assert shown(Values((-9, -9, -9)), Values((4, 5, 6)), invert=True).amps == (-4, -5, -6)


def test_a_power_of_nothing_beside_a_current_was_not_measured():
    assert shown(Values((10, 10, 10), (0, 0, 0))).power_kw(FOUR_WIRES) == approx(6.93, abs=0.01)
    assert shown(Values((0.4, 0.2, 0), (0, 0, 0))).kw == 0


def test_a_power_that_comes_before_its_current_counts_at_once():
    assert shown(Values((1, 1, 1), (9238, 230, 230), age_s=2)).amps == approx((40, 1, 1), abs=0.01)


@pytest.mark.parametrize(
    ("amps", "counted"),
    [
        ((30, 0, 2), (30, 32, 2)),
        ((0, 30, 2), (32, 30, 2)),
        ((30, 2, 0.02), (30, 2, 32)),
        ((30, 0, 0), (30, 30, 30)),
        ((30, 5, 4), (30, 34, 35)),
        ((20, 0, 20), (20, 40, 20)),
        ((20, 20, NAN), (20, 20, 40)),
        ((-30, 0, -2), (-30, 32, -2)),
        ((20, 20, 0), (20, 20, 0)),
        ((0, 20, 21), (0, 20, 21)),
        ((0, 0, 0), (0, 0, 0)),
    ],
)
def test_on_three_wires_an_unmeasured_line_has_the_sum_of_the_others(amps, counted):
    assert shown(Values(amps), site=THREE_WIRES).amps == approx(counted)
    assert shown(Values(amps), wires=3).amps == approx(counted)


def test_with_a_neutral_an_empty_line_is_empty():
    values = Values((30, 0, 2))
    assert shown(values).amps == values.amps
    assert shown(values, site=make_site(voltage=208)).amps == values.amps
    assert shown(values, site=THREE_WIRES, wires=4).amps == values.amps


def test_a_meter_shows_over_time_which_lines_it_measures():
    def last(*amps):
        return shown(*map(Values, amps), site=THREE_WIRES).amps

    assert last((9, 9, 9), (20, 0, 20)) == (20, 0, 20)
    assert last((30, 2, 0), (20, 20, 0)) == (20, 20, 40)
    assert last((30, 2, 0), (9, 9, 9), (20, 20, 0)) == (20, 20, 0)


def test_the_unmeasured_line_is_the_meters_and_does_not_inflate_the_bill():
    found = shown(Values((20, 0, 20)), site=THREE_WIRES, lines="bca")
    assert (found.amps, found.worked_out) == ((20, 20, 40), "c")
    assert found.kw == approx(0.23 * 20 * 3**0.5)


@pytest.mark.parametrize(
    ("values", "site", "cause"),
    [
        (Values((9, NAN, 9)), FOUR_WIRES, "no number for the current on its L2"),
        (Values((9, NAN, NAN)), THREE_WIRES, "L2 and L3"),
        (Values((9, 9, 0), volts=(230, 230, 0)), FOUR_WIRES, "no voltage or current on its L3"),
        (Values((0, 0, 0), total_watts=20_000), THREE_WIRES, "cannot carry"),
        (Values((20, 0, 20), (6900, 0, 6900)), FOUR_WIRES, "does it measure its L2"),
    ],
)
def test_what_cannot_be_worked_out_is_a_fault(values, site, cause):
    with pytest.raises(MeterFault, match=cause):
        shown(values, site=site)


@pytest.mark.parametrize("measures_l2", [False, True])
def test_two_wattmeters_never_hide_a_load_on_three_wires(measures_l2):
    dice = random.Random(0)
    volts = [cmath.rect(230 / 3**0.5, math.radians(degrees)) for degrees in (0, -120, 120)]
    for _ in range(500):
        a, c = (cmath.rect(dice.uniform(0, 60), dice.uniform(-math.pi, math.pi)) for _ in "ac")
        true = [a, -a - c, c]
        watts = tuple(
            ((v - volts[1]) * i.conjugate()).real for v, i in zip(volts, true, strict=True)
        )
        values = Values((abs(a), abs(true[1]) * measures_l2, abs(c)), watts)
        for counted, v, i in zip(shown(values, site=THREE_WIRES).amps, volts, true, strict=True):
            assert abs(counted) > abs(i) - 1e-3
            assert counted >= 0 or (v * i.conjugate()).real < 0


def test_two_wattmeters_do_not_make_export_of_a_motor_between_l1_and_l3():
    values = Values((20, 1, 20), (-400, 0, 4200))
    assert shown(values, site=THREE_WIRES).amps == values.amps


def test_a_solar_meter_with_no_voltage_at_night_gives_nothing():
    values = Values((0, 0, 0), (0, 0, 0), (0, 0, 0))
    assert solar_measurement(FOUR_WIRES, "main", spec(), values).kw == 0
