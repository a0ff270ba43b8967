"""A charger caches what it is told of a card, so that must be true or else expire."""

from datetime import datetime

import pytest

from app.chargers.logic.access import Holder
from app.control.events import Arrival
from tests.chargers.direct import Garage
from tests.chargers.test_placing import event

pytestmark = pytest.mark.anyio


def said(garage, reply):
    """The status, and for how many seconds it holds."""
    info = reply.get("idTagInfo") or reply["idTokenInfo"]
    expiry = info.get("expiryDate") or info.get("cacheExpiryDateTime")
    return info["status"], expiry and datetime.fromisoformat(expiry).timestamp() - garage.now()


def token(card):
    return {"idToken": {"idToken": card, "type": "ISO14443"}}


async def closed_garage(version, **make):
    garage = Garage(version, access="known_cards")
    garage.chargers.cards |= {"1A:2B:3C:4D": Holder("ada", False), "LOST": Holder("bob", True)}
    return garage, await garage.charger("ab-1", **make)


@pytest.mark.parametrize(
    ("card", "confirmed", "answer"),
    [
        ("1A:2B:3C:4D", False, ("Accepted", None)),
        ("LOST", True, ("Blocked", None)),
        ("STRANGER", False, ("Invalid", None)),
        ("STRANGER", True, ("Accepted", 300)),
        ("phasewise", False, ("Invalid", 300)),
        ("phasewise", True, ("Accepted", 300)),
    ],
)
async def test_an_answer_that_rests_on_the_slot_expires(version, card, confirmed, answer):
    garage, charger = await closed_garage(version)
    if confirmed:
        garage.controller.arrive("driver", Arrival(slot="ab-1"))
    reply = await charger.wire.call("Authorize", {"idTag": card} | token(card))
    assert said(garage, reply) == answer


async def test_a_1_6_stop_gets_no_verdict():
    _, charger = await closed_garage("1.6")
    stop = {"transactionId": 5, "meterStop": 0, "idTag": "STRANGER"}
    assert await charger.wire.call("StopTransaction", stop) == {}


@pytest.mark.parametrize("kind", ["Updated", "Ended"])
@pytest.mark.parametrize(("card", "status"), [("STRANGER", "Invalid"), ("LOST", "Blocked")])
async def test_another_card_at_a_running_charge_is_judged_by_itself(kind, card, status):
    garage, charger = await closed_garage("2.0.1")
    await event(garage, charger, "Started", **token("1A:2B:3C:4D"))
    [session] = garage.state.sessions.values()
    assert said(garage, await event(garage, charger, kind, **token(card))) == (status, None)
    assert (session.driver, session.state) == ("ada", "plugged" if kind == "Updated" else "ended")


async def test_a_charge_goes_on_when_its_card_is_blocked_and_the_answer_expires():
    garage, charger = await closed_garage("2.0.1")
    await event(garage, charger, "Started", **token("1A:2B:3C:4D"))
    garage.chargers.cards["1A:2B:3C:4D"] = Holder("ada", blocked=True)
    again = await event(garage, charger, "Updated", **token("1A:2B:3C:4D"))
    at_the_end = await event(garage, charger, "Ended", **token("1A:2B:3C:4D"))
    assert [said(garage, again), said(garage, at_the_end)] == [("Accepted", 300), ("Blocked", None)]


@pytest.mark.parametrize("listed", ["1A:2B:3C:4D", "1A2B3C4D"])
async def test_a_charger_that_starts_only_for_cards_on_its_list_gets_the_drivers(version, listed):
    garage, charger = await closed_garage(version, waits_for_start=True)

    def meddle(action, payload):
        tag = payload.get("idTag") or payload.get("idToken", {}).get("idToken")
        return {"status": "Rejected"} if tag not in (None, listed) else None

    charger.meddle = meddle
    garage.controller.arrive("visit", Arrival(20, slot="ab-1", driver="ada"))
    await charger.plug_in()
    await garage.settle(within_s=30)
    assert (charger.draw_a(), garage.faults("ab-1")) == (32, set())
