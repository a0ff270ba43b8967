"""Whose a charge is, where cards, confirmations and guesses meet."""

import pytest

from app.chargers.logic.access import Holder
from app.chargers.simulated.habits import Car
from app.control.errors import Conflict
from app.control.events import Arrival
from tests.chargers.direct import Garage
from tests.chargers.test_card_answers import token
from tests.chargers.test_placing import event, every_session, register

pytestmark = pytest.mark.anyio


def roomy(version, **keys):
    garage = Garage(version, line_a=200, **keys)
    garage.chargers.cards |= {name.upper(): Holder(name, False) for name in ("ann", "bob")}
    return garage


def ask(garage, name, **request):
    return garage.controller.arrive(name, Arrival(**{"energy_kwh": 40} | request))


def billed(garage):
    kwh = {}
    for session in every_session(garage):
        kwh[session.driver] = kwh.get(session.driver, 0) + session.delivered_kwh
    return {driver: round(sum_, 1) for driver, sum_ in kwh.items() if sum_}


async def charge(garage, charger, minutes, card=None):
    if card:
        await charger.plug_in(car=Car(card=card))
        await garage.settle()
    await garage.wait(60 * minutes)
    await charger.report()
    await garage.settle()


@pytest.mark.parametrize("how", ["sent", "confirmed"])
async def test_a_card_beats_a_guess_and_a_confirmation(version, how):
    garage = roomy(version)
    ann = ask(garage, "ann's", driver="ann", slot="ab-1" if how == "confirmed" else None)
    charger = await garage.charger(slot := ann.slot)
    await charger.plug_in(car=Car(card="BOB"))
    assert (ann.state, ann.plugged_at, ann.slot != slot) == ("assigned", None, True)
    await garage.settle()
    await charge(garage, charger, 60)
    assert billed(garage) == {"bob": 6.7}


async def test_a_card_that_comes_after_the_start_takes_the_whole_charge():
    garage = roomy("2.0.1")
    charger, ann = await garage.charger("ab-1"), ask(garage, "ann's", driver="ann", slot="ab-1")
    await event(garage, charger, "Started", state="Charging", **register(garage, 0))
    await garage.wait(300)
    await event(garage, charger, "Updated", **token("BOB"), **register(garage, 500))
    await garage.wait(300)
    await event(garage, charger, "Ended", **register(garage, 1000))
    assert (billed(garage), ann.state) == ({"bob": 1}, "assigned")


@pytest.mark.parametrize("confirmed", [None, "bc-1"])
async def test_a_known_drivers_request_follows_their_card(version, confirmed):
    garage = roomy(version)
    await garage.charger("bc-1")
    ann = ask(garage, "ann's", driver="ann", energy_kwh=7, slot=confirmed)
    slot = "ca-2" if ann.slot != "ca-2" else "ca-1"
    await charge(garage, await garage.charger(slot), 1, "ANN")
    assert (every_session(garage), ann.slot, ann.confirmed) == ([ann], slot, True)


async def test_a_confirmation_beats_a_guess_and_the_first_of_two_stands(version):
    garage = roomy(version)
    sent, there, third = (ask(garage, name, driver=name) for name in ("ann", "bob", "eve"))
    charger = await garage.charger(slot := sent.slot)
    await charge(garage, charger, 3, "FREE")
    assert (sent.state, sent.confirmed) == ("plugged", False)

    garage.controller.plug_in(there.id, slot)
    with pytest.raises(Conflict, match="occupied"):
        garage.controller.plug_in(third.id, slot)
    assert (sent.state, sent.delivered_kwh, there.confirmed) == ("assigned", 0, True)
    await charge(garage, charger, 57)
    await charger.unplug()
    assert (billed(garage), there.state) == ({"bob": 6.7}, "ended")


@pytest.mark.parametrize("access", ["anyone", "known_cards"])
async def test_a_driver_corrects_their_slot_and_the_strangers_charge_stays(version, access):
    garage = roomy(version, access=access)
    strangers, own = await garage.charger("ab-1"), await garage.charger("bc-1")
    ann = ask(garage, "ann's", driver="ann", slot="ab-1")
    await charge(garage, strangers, 9, "FREE")
    garage.controller.plug_in(ann.id, "bc-1")
    await garage.settle()
    await charge(garage, own, 60, "FREE")
    await strangers.report()
    assert billed(garage) == {"ann": 6.7, None: 7.7 if access == "anyone" else 1}
    assert bool(strangers.draw_a()) == (access == "anyone")


@pytest.mark.parametrize(("card", "minutes"), [("ANN", 1), ("FREE", 40)])
async def test_a_driver_cannot_walk_away_from_their_own_charge(version, card, minutes):
    garage = roomy(version)
    charger, ann = await garage.charger("ab-1"), ask(garage, "ann's", driver="ann", slot="ab-1")
    await charge(garage, charger, minutes, card)
    with pytest.raises(Conflict, match="already plugged in"):
        garage.controller.plug_in(ann.id, "bc-1")


async def test_a_resident_who_plugged_in_long_ago_takes_their_charge_with_one_tap(version):
    garage = roomy(version)
    await charge(garage, await garage.charger("ab-1"), 60, "ANN")
    with pytest.raises(Conflict, match="occupied"):
        ask(garage, "a stranger's", slot="ab-1")
    assert ask(garage, "ann's", driver="ann", slot="ab-1").delivered_kwh > 6


@pytest.mark.parametrize(
    ("card", "bills"),
    [("ANN", {"ann": 13.3}), ("BOB", {"ann": 6.7, "bob": 6.7}), ("X", {"ann": 6.7, None: 6.7})],
)
async def test_after_a_power_cut_a_charge_goes_on_only_for_the_same_card(version, card, bills):
    garage = roomy(version)
    charger = await garage.charger("ab-1", waits_for_start=True)
    charger.meddle = lambda action, _: {"status": "Rejected"} if "Start" in action else None
    await charger.plug_in(car=Car(card="ANN"))
    await charger._start(1)
    await garage.settle()
    await charge(garage, charger, 60)
    await charger._stop(charger.charges[1], "PowerLoss")
    await garage.wait(600)
    await charger.plug_in(car=Car(card=card))
    await charger._start(1)
    await garage.settle()
    await charge(garage, charger, 60)
    assert billed(garage) == bills


@pytest.mark.parametrize("online", [True, False])
async def test_a_confirmed_slot_is_released_once_its_charger_says_that_no_car_came(garage, online):
    charger = await garage.charger("ab-1")
    session = ask(garage, "driver", slot="ab-1")
    if not online:
        await charger.disconnect()
    await garage.wait(600)
    assert session.state == "plugged"
    await garage.wait(600)
    assert (session.state, garage.slot_state("ab-1")) == (
        ("expired", "free") if online else ("plugged", "occupied")
    )


async def test_a_car_on_an_offline_charger_is_not_said_to_charge_or_be_ready(garage):
    charger = await garage.charger("ab-1")
    session = await garage.park(charger, energy_kwh=20)
    await charge(garage, charger, 30)
    await charger.disconnect()
    for _ in range(2):
        await garage.wait(2 * 3600)
        assert garage.status(session) == "charger_offline"
        assert session.measured.energy_kwh == pytest.approx(3.328)
    await garage.connect(charger)
    assert garage.status(session) != "charger_offline"


@pytest.mark.parametrize("clock_error_s", [0, -1800, 1800])
@pytest.mark.parametrize("starts_online", [False, True])
async def test_a_charge_that_ran_offline_is_booked_and_priced_at_its_own_time(
    version, starts_online, clock_error_s
):
    prices = {"00:00": 0.5, "09:00": 0.1, "11:00": 0.9}
    garage = roomy(version, tariff={"periods": [{"prices": prices}]})
    charger = garage.add("ab-1")
    charger.clock_error_s = clock_error_s
    await garage.connect(charger)
    await garage.wait(3600)
    if not starts_online:
        await charger.disconnect()
    began = garage.now()
    await charger.plug_in(3)
    await garage.settle()
    if starts_online:
        await charger.disconnect()
    await charge(garage, charger, 60)
    await charger.unplug()
    await garage.wait(5 * 3600)
    await garage.connect(charger)
    [session] = every_session(garage)
    assert (session.plugged_at, session.ended_at) == pytest.approx((began, began + 3600), abs=1)
    assert (session.delivered_kwh, session.cost) == pytest.approx((3, 0.3), abs=0.002)


async def test_nothing_is_booked_for_a_power_cut_whose_stop_comes_after_it(garage):
    charger = await garage.charger("ab-1", waits_for_start=True)
    session = await garage.park(charger, energy_kwh=40)
    await charge(garage, charger, 30)
    await charger.disconnect()
    await charger._stop(charger.charges[1], "PowerLoss")
    await garage.wait(7200)
    await garage.connect(charger)
    assert (session.state, session.delivered_kwh) == ("plugged", pytest.approx(3.328, abs=0.01))


@pytest.mark.parametrize(("error_s", "minutes"), [(-7200, 30), (-56 * 365 * 86_400, 2)])
async def test_a_clock_that_is_set_during_a_charge_does_not_move_it(version, error_s, minutes):
    garage = roomy(version, tariff={"periods": [{"prices": {"00:00": 0.9, "08:00": 0.1}}]})
    charger = garage.add("ab-1")
    charger.clock_error_s = error_s
    await garage.connect(charger)
    await charge(garage, charger, minutes, card="ANN")
    charger.clock_error_s = 0
    await charge(garage, charger, 2)
    [session] = every_session(garage)
    assert session.cost == pytest.approx(0.1 * 6.656 * (minutes + 2) / 60, abs=0.002)
