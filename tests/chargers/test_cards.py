"""Cards at chargers, over real sockets."""

import pytest

from app.chargers.simulated.habits import Car
from tests.chargers.bench import until

pytestmark = pytest.mark.anyio


async def authorize(charger, card):
    if charger.dialect.number == "1.6":
        return (await charger.wire.call("Authorize", {"idTag": card}))["idTagInfo"]["status"]
    token = {"idToken": {"idToken": card, "type": "ISO14443"}}
    return (await charger.wire.call("Authorize", token))["idTokenInfo"]["status"]


async def test_only_known_unblocked_cards_are_admitted_and_an_unknown_one_can_be_given(start):
    bench = await start(access="known_cards")
    charger = await bench.charger("ab-1")
    await bench.call("PUT", "/drivers/good", cards=["Ab12"])
    await bench.call("PUT", "/drivers/barred", cards=["BAD"], blocked=True)
    verdicts = [await authorize(charger, card) for card in ("aB12", "bad", "NEW", "phasewise")]
    assert verdicts == ["Accepted", "Blocked", "Invalid", "Invalid"]
    [tried] = (await bench.call("GET", "/unknown-cards"))["cards"]
    assert (tried["card"], tried["charger"]) == ("NEW", "ab-1")

    await bench.call("POST", "/cards", card="new", driver="good")
    assert (await bench.call("GET", "/unknown-cards"))["cards"] == []
    await charger.plug_in(car=Car(card="NEW"))
    await charger.reaches(32)
    assert [session["driver"] for session in await bench.sessions()] == ["good"]


async def test_a_start_with_an_unknown_card_gets_no_power_until_its_driver_confirms(start):
    bench = await start(access="known_cards", line_a=200)
    charger = await bench.charger("ab-1")
    await charger.plug_in(car=Car(card="STRANGER"))
    await until(lambda: charger.draw_a() == 0)
    assert await bench.sessions() == []
    await bench.call("POST", "/sessions", slot="ab-1", energy_kwh=20)
    await until(lambda: charger.draw_a() > 31)


async def test_a_driver_who_confirmed_on_the_phone_needs_no_card(start):
    bench = await start(access="known_cards")
    charger = await bench.charger("ab-1", waits_for_start=True)
    await bench.park(charger)
    await until(lambda: charger.draw_a() > 31)
    assert await authorize(charger, "STRANGER") == "Invalid"


async def test_our_own_tag_is_good_only_while_a_confirmed_car_waits(start):
    bench = await start(access="known_cards")
    charger = await bench.charger("ab-1")
    assert await authorize(charger, "phasewise") == "Invalid"
    await bench.call("POST", "/sessions", slot="ab-1")
    assert await authorize(charger, "phasewise") == "Accepted"


async def test_where_anyone_may_charge_a_card_only_tells_who_it_is(start):
    bench = await start(line_a=200)
    await bench.call("PUT", "/drivers/known", cards=["K1"])
    for name, card in (("ab-1", "k1"), ("bc-1", "other")):
        charger = await bench.charger(name)
        await charger.plug_in(car=Car(card=card))
        await charger.reaches(32)
    assert {s["slot"]: s["driver"] for s in await bench.sessions()} == {
        "ab-1": "known",
        "bc-1": None,
    }


async def test_a_stranger_neither_takes_over_a_card_holders_charge_nor_learns_whose_it_is(start):
    bench = await start(line_a=200)
    await bench.call("PUT", "/drivers/known", cards=["K1"])
    held = await bench.call("POST", "/sessions")
    other = next(slot for slot in bench.site.slots if slot != held["slots"][0])
    await (await bench.charger(other)).plug_in(car=Car(card="K1"))
    token = {"Authorization": f"Bearer {held['token']}"}
    path = f"/sessions/{held['id']}"
    taken = await bench.http.post(f"{path}/plug-in", json={"slot": other}, headers=token)
    assert taken.status_code == 409

    await (await bench.charger(held["slots"][0])).plug_in(car=Car(card="K1"))
    assert (await bench.session(held["id"]))["driver"] == "known"
    assert (await bench.http.get(path, headers=token)).json()["driver"] is None


async def test_a_number_is_one_card_with_or_without_its_breaks(start):
    bench = await start(access="known_cards")
    charger = await bench.charger("ab-1")
    for card in ("1a-2b-3c-4d", "1A 2B 3C 4D"):
        assert await authorize(charger, card) == "Invalid"
    assert len((await bench.call("GET", "/unknown-cards"))["cards"]) == 1
    await bench.call("PUT", "/drivers/kim", cards=["1A2B3C4D"])
    assert await authorize(charger, "1A:2B:3C:4D") == "Accepted"
    assert (await bench.call("GET", "/unknown-cards"))["cards"] == []
    assert len((await bench.call("GET", "/drivers?search=2b:3c"))["drivers"]) == 1
    taken = await bench.http.put("/drivers/lee", json={"cards": ["1A:2B:3C:4D"]})
    assert taken.status_code == 409
