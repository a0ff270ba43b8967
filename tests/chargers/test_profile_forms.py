"""Chargers that take only some profiles, hold others' profiles, or answer late or never."""

import pytest

from app.chargers.model.capabilities import Capabilities
from app.chargers.model.reports import Answered
from app.chargers.simulated.holdings import HeldProfile
from tests.chargers.direct import Garage

pytestmark = pytest.mark.anyio

YEAR_S = 365 * 86_400
CLEAR = "ClearChargingProfile"
FUSSY = [
    {"kinds": ("Relative",)},
    {"kinds": ("Absolute",)},
    {"purposes": ("TxDefaultProfile",)},
    {"purposes": ("TxDefaultProfile",), "kinds": ("Absolute",)},
    {"purposes": ("MaxProfile",)},
    {"unit": "W", "tells_settings": False},
    {"unit": "W", "tells_settings": False, "kinds": ("Relative",)},
]


def foreign(purpose, level=5):
    return HeldProfile(
        900, 1, purpose, level, None, None, float("inf"), "A", ({"startPeriod": 0, "limit": 32},)
    )


async def under_another_back_end(garage, purpose, **make):
    a = garage.add("ab-1", **make)
    a.holdings.set(foreign(purpose))
    charge = await a.plug_in()
    a._queue.clear()
    charge.transaction = "77"
    await garage.limit(10)
    return a


@pytest.mark.parametrize("make", FUSSY, ids=str)
async def test_the_form_that_a_charger_takes_is_found_and_remembered(garage, make):
    a = await garage.charger("ab-1", **make)
    await garage.park(a)
    assert (a.limit_a(), garage.faults("ab-1")) == (32, set())
    await a.unplug()
    await garage.wait(60)
    assert a.limit_a() <= 9.3

    await a.lose_power()
    a.offered.clear()
    a._can_hold, can_hold = lambda profile: can_hold(profile) or pytest.fail("refused"), a._can_hold
    await garage.connect(a)
    await garage.park(a)
    await garage.limit(16)
    assert 15.8 < a.limit_a() <= 16


@pytest.mark.parametrize("make", FUSSY, ids=str)
@pytest.mark.parametrize("charged_s", [0, 1800])
async def test_every_form_steps_down_in_time_for_this_car_and_the_next(garage, make, charged_s):
    a = await garage.charger("ab-1", **make)
    await garage.park(a)
    await garage.wait(charged_s)
    await garage.limit(10, ahead_s=3600)
    assert a.limit_a() >= 9.9
    for ahead_s in (3600, YEAR_S):
        assert max(a.limit_a(ahead_s=ahead_s, new_car=new) for new in (False, True)) <= 10


async def test_a_relative_profile_does_not_hold_a_car_back_for_tomorrows_limit(garage):
    a = await garage.charger("ab-1", kinds=("Relative",))
    await garage.park(a)
    await garage.limit(0, ahead_s=20 * 3600)
    assert [a.limit_a(ahead_s=3600 * hours) for hours in (0, 19, 20)] == [32, 32, 0]


@pytest.mark.parametrize("purpose", ["TxProfile", "TxDefaultProfile"])
@pytest.mark.parametrize("refusal", [None, "NotSupported", "silent"])
async def test_anothers_profile_is_cleared_or_outranked(garage, purpose, refusal):
    a = await under_another_back_end(garage, purpose)
    a.meddle = lambda action, payload: refusal if action == CLEAR else None
    await garage.connect(a)
    await a.report()
    await garage.settle(30)
    assert 9.8 < a.limit_a() <= garage.reserved_a("ab-1") <= 10
    assert a.limit_a(new_car=True) <= 10
    assert garage.faults("ab-1") == set()


@pytest.mark.parametrize("purpose", ["TxProfile", "TxDefaultProfile"])
@pytest.mark.parametrize("refusal", ["NotSupported", "InternalError", "silent", {}])
async def test_the_rating_is_reserved_until_a_clear_is_answered(garage, purpose, refusal):
    a = await under_another_back_end(garage, purpose, tells_settings=False)
    a.meddle = lambda action, payload: (
        refusal if purpose in str(payload) and action == CLEAR else None
    )
    await garage.connect(a)
    await a.report()
    await garage.settle(30)
    assert (garage.reserved_a("ab-1"), garage.faults("ab-1")) == (32, {"uncleared"})

    a.meddle = lambda action, payload: None
    await garage.wait(300)
    assert 9.8 < a.limit_a() <= garage.reserved_a("ab-1") <= 10
    assert garage.faults("ab-1") == set()


async def test_a_clear_that_is_carried_out_late_brings_our_default_again(garage):
    a = garage.add("ab-1", clears_profiles=False, tells_settings=False)
    await garage.connect(a, within_s=0)
    a.holdings.profiles.clear()
    for order in a.wire.unanswered:
        garage.take("ab-1", Answered(order, None, late=True))
    assert garage.reserved_a("ab-1") == 32
    await garage.settle(0)
    assert a.limit_a() == garage.reserved_a("ab-1") == 9.2


async def test_settings_that_come_late_count(garage):
    a = garage.add("ab-1", max_periods=1)
    a.meddle = lambda action, payload: "silent" if action.startswith("Get") else None
    await garage.connect(a)
    asked = a.count("GetConfiguration", "GetVariables")
    assert asked > 2
    said = Capabilities(max_periods=1, stated=("max_periods",))
    garage.take("ab-1", Answered(a.wire.unanswered[0], None, said, late=True))
    await garage.park(a)
    await garage.limit(10, ahead_s=3600)
    assert (a.limit_a(), garage.faults("ab-1")) == (10, set())


async def test_a_limit_that_is_accepted_late_counts_unless_a_later_one_was(garage):
    a = await garage.charger("ab-1")
    await garage.park(a)
    a.treats = lambda profile: "hush"
    await garage.limit(20)
    a.treats, late = lambda profile: "accept", a.wire.unanswered[-1]
    assert garage.reserved_a("ab-1") == 32
    garage.take("ab-1", Answered(late, None, late=True))
    assert garage.reserved_a("ab-1") <= 20

    await garage.limit(10)
    garage.take("ab-1", Answered(late, None, late=True))
    assert garage.reserved_a("ab-1") > 19
    await garage.settle()
    assert garage.reserved_a("ab-1") <= 10


@pytest.mark.parametrize(
    ("make", "measurands", "interval"),
    [
        ({}, "Energy.Active.Import.Register,Current.Import,Voltage", "60"),
        ({"tells_settings": False}, "Energy.Active.Import.Register,Current.Import", "60"),
        (
            {"measures_current": False},
            "Energy.Active.Import.Register,Power.Active.Import,Voltage",
            "60",
        ),
        ({"fixed_settings": True}, "Voltage", "900"),
    ],
)
async def test_samples_are_asked_for_as_far_as_the_charger_allows(
    garage, make, measurands, interval
):
    a = garage.add("ab-1", **make)
    a.settings.changeable["TxUpdatedMeasurands"] = "Voltage"
    await garage.connect(a)
    assert list(a.settings.changeable.values()) == [measurands, interval]
    calls = len(a.calls)
    await garage.wait(3600)
    assert (len(a.calls), garage.faults("ab-1")) == (calls, set())


async def test_settings_that_serve_or_are_read_only_are_left_alone():
    garage = Garage("1.6")
    a, b = await garage.charger("ab-1", fixed_settings=True), await garage.charger("ab-2")
    b.settings.changeable["TxUpdatedInterval"] = "10"
    b.calls.clear()
    await b.lose_power()
    await garage.connect(b)
    assert a.count("ChangeConfiguration") == b.count("ChangeConfiguration") == 0


async def test_a_charger_that_takes_one_key_in_a_call_is_read_key_by_key(garage):
    a = garage.add("ab-1", unit="W")
    a.meddle = lambda action, payload: (
        "OccurrenceConstraintViolation"
        if action.startswith("Get") and len(*payload.values()) > 1
        else None
    )
    await garage.connect(a, within_s=30)
    known = garage.chargers.by_name["ab-1"].capabilities
    assert (known.unit, known.max_periods, known.max_stack_level) == ("W", 24, 8)


async def test_a_charger_that_never_boots_is_limited_and_asked_for_its_status(garage):
    a = await garage.connect(garage.add("ab-1"), greet=False)
    assert (a.limit_a(), a.count("TriggerMessage")) == (9.2, 1)
    assert garage.chargers.by_name["ab-1"].connectors[0].status.is_free


async def test_what_was_refused_before_a_late_boot_is_sent_again(garage):
    a = garage.add("ab-1", unit="W")
    a.meddle = lambda action, payload: "SecurityError"
    await garage.connect(a, greet=False, within_s=100)
    assert garage.reserved_a("ab-1") == 32
    a.meddle = lambda action, payload: None
    await a.greet()
    await garage.settle(0)
    assert a.held("TxDefaultProfile").unit == "W"
    assert (garage.reserved_a("ab-1"), garage.faults("ab-1")) == (9.3, set())


@pytest.mark.parametrize("refusal", ["SecurityError", {"status": "Rejected"}])
async def test_a_clear_that_was_refused_before_the_boot_was_accepted_comes_again(garage, refusal):
    charger = garage.add("ab-1")
    charger.meddle = lambda action, payload: refusal if "ChargingProfile" in action else None
    await garage.connect(charger)
    charger.meddle = lambda action, payload: None
    charger.calls.clear()
    await charger.wire.call(*charger.dialect.boot())
    await garage.settle()
    clears = str([payload for action, payload in charger.calls if action == "ClearChargingProfile"])
    assert "TxDefaultProfile" in clears
    assert "TxProfile" in clears
    assert (charger.held("TxDefaultProfile").stack_level, garage.faults("ab-1")) == (0, set())
