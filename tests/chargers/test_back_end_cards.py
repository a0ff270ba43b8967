"""What a charger is told of a card while its back end gives no answer, and erasing a card."""

import io
import zipfile

import pytest

from app.chargers.simulated.habits import Car
from app.store.backups import write_backup
from tests.chargers.bench import until
from tests.chargers.test_back_end_order import authorize, shows_fault
from tests.chargers.test_back_end_outages import drained
from tests.chargers.test_card_answers import said
from tests.processes import iso

pytestmark = pytest.mark.anyio


def local_list(version, update, **infos):
    def entry(card, info):
        if version == "1.6":
            return {"idTag": card} | ({"idTagInfo": info} if info else {})
        info = {key.replace("expiryDate", "cacheExpiryDateTime"): x for key, x in info.items()}
        return authorize(version, card)[1] | ({"idTokenInfo": info} if info else {})

    number = "listVersion" if version == "1.6" else "versionNumber"
    entries = [entry(card, info) for card, info in infos.items()]
    return "SendLocalList", {number: 1, "updateType": update, "localAuthorizationList": entries}


async def answers_while_down(bench, scripted, charger, *cards):
    await scripted.down()
    await charger.disconnect()  # nothing rests on one link's memory
    await charger.connect(bench.url)
    await shows_fault(bench, "cannot be reached")
    replies = [await charger.wire.call(*authorize(bench.version, card)) for card in cards]
    verdicts = [said(bench, reply) for reply in replies]
    assert {lasts_s for _, lasts_s in verdicts} == {300}
    return [status for status, _ in verdicts]


@pytest.mark.parametrize(("setting", "others"), [("accept", "Accepted"), ("refuse", "Invalid")])
async def test_its_list_counts_while_it_is_down(start, scripted, version, setting, others):
    bench = await start(upstream={"url": scripted.url, "starts_while_down": setting})
    charger = await bench.charger("ab-1")
    good, blocked = {"status": "Accepted"}, {"status": "Blocked"}
    old = good | {"expiryDate": iso(bench.now() - 1)}
    await scripted.call(*local_list(version, "Full", REPLACED=blocked))
    await scripted.call(*local_list(version, "Full", GOOD=good, OFF=blocked, OLD=old))
    await scripted.call(*local_list(version, "Differential", AA11=blocked, OFF={}))
    cards = ("GOOD", "aa:11", "OLD", "OFF", "REPLACED")
    answers = await answers_while_down(bench, scripted, charger, *cards)
    assert answers == ["Accepted", "Blocked", "Expired", others, others]


@pytest.mark.parametrize("cleared", [False, True])
async def test_its_last_refusal_counts_while_it_is_down(start, scripted, version, cleared):
    bench = await start(upstream={"url": scripted.url})
    charger = await bench.charger("ab-1")
    scripted.refused = dict.fromkeys(["LOST", "FOUND"], "Blocked") | {"BUSY": "ConcurrentTx"}
    for card in ("LOST", "FOUND", "BUSY"):
        await charger.wire.call(*authorize(version, card))
    scripted.refused = {}
    assert said(bench, await charger.wire.call(*authorize(version, "FOUND"))) == ("Accepted", None)
    if cleared:
        await scripted.call("ClearCache", {})
    await bench.wait(86_400)
    answers = await answers_while_down(bench, scripted, charger, "LOST", "FOUND", "BUSY")
    assert answers == ["Accepted" if cleared else "Blocked", "Accepted", "Accepted"]


async def stored_text(bench):
    await bench.call("GET", "/chargers/ab-1/frames")  # which stores those that are in memory
    write_backup(bench.service.database, file := io.BytesIO())
    with zipfile.ZipFile(file) as archive:
        return "".join(archive.read(name).decode() for name in archive.namelist()).upper()


async def test_an_erased_card_is_gone_from_everywhere(start, scripted):
    bench = await start(upstream={"url": scripted.url}, line_a=100)
    await bench.call("PUT", "/drivers/ann", cards=["1A2B3C4D", "LOST-ONE"])
    await bench.call("PUT", "/drivers/bob", cards=["BOBS-CARD"])
    charger = await bench.charger("ab-1")
    for card in ("LOST-ONE", "BOBS-CARD"):
        await charger.wire.call(*authorize(bench.version, card))
    await charger.plug_in(car=Car(card="1a:2b:3c:4d"))
    await drained(bench)
    assert "1A:2B:3C:4D" in await stored_text(bench)

    await bench.call("PUT", "/drivers/ann", cards=["1A2B3C4D"])
    await bench.call("DELETE", "/drivers/ann")
    charge = charger.charges[1]
    action, stop = charger.dialect.addressed(
        charge, charger.dialect.stop(charge, 0, charger.time())
    )
    await charger.wire.call(action, stop | authorize(bench.version, "1a:2b:3c:4d")[1])
    await drained(bench)
    text = await stored_text(bench)
    assert [card for card in ("1A:2B", "1A2B3C4D", "LOST-ONE") if card in text] == []
    assert "BOBS-CARD" in (await bench.http.get("/chargers/ab-1/frames")).text


async def test_a_start_that_waits_is_billed_to_an_erased_card_and_does_not_show_it(start, scripted):
    await scripted.down()
    bench = await start(upstream={"url": scripted.url})
    await bench.call("PUT", "/drivers/ann", cards=["ANN"])
    await (await bench.charger("ab-1")).plug_in(car=Car(card="ANN"))
    assert "ANN" in (await bench.http.get("/chargers/ab-1/waiting")).text
    await bench.call("DELETE", "/drivers/ann")
    for view in ("waiting", "frames"):
        assert "ANN" not in (await bench.http.get(f"/chargers/ab-1/{view}")).text
    await scripted.up()
    await until(lambda: "ANN" in str(scripted.heard))
