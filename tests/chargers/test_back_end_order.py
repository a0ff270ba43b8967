"""The order of frames, the version and the faults between a charger and its back end."""

import asyncio
import base64

import pytest
import websockets

from app.chargers.simulated.dialects import Charge
from tests.chargers.back_end import profile
from tests.chargers.bench import until
from tests.chargers.test_back_end_outages import drained
from tests.postgres import sql

pytestmark = pytest.mark.anyio


@pytest.fixture
async def bench(start, scripted):
    return await start(upstream={"url": scripted.url}, min_a=6)


def authorize(version, card):
    token = {"idToken": {"idToken": card, "type": "ISO14443"}}
    return "Authorize", {"idTag": card} if version == "1.6" else token


async def test_a_cap_right_behind_the_answer_to_a_start_is_taken(bench, scripted, version):
    async def script(frame, result):
        name = result.get("transactionId") or frame[3].get("transactionInfo", {}).get(
            "transactionId"
        )
        cap = profile(version, 10, purpose="TxProfile", transactionId=name)
        return [[3, frame[1], result], *([[2, "cap", "SetChargingProfile", cap]] if name else [])]

    scripted.script = script
    charger = await bench.charger("ab-1")
    await charger.plug_in()
    await until(lambda: [3, "cap", {"status": "Accepted"}] in scripted.heard)
    await charger.reaches(10)


@pytest.mark.parametrize("call_first", [False, True])
async def test_its_calls_and_answers_reach_the_charger_in_order(
    bench, scripted, version, call_first
):
    async def script(frame, result):
        frames = [[3, frame[1], result], [2, frame[1], "DataTransfer", {"vendorId": "maker"}]]
        return frames[:: -1 if call_first else 1] if frame[2] == "Authorize" else frames[:1]

    scripted.script = script
    charger = await bench.charger("ab-1")
    await drained(bench)
    for count in range(1, 6):
        charger.wire.frames.clear()
        await charger.wire.call(*authorize(version, "CARD"))
        await until(lambda n=count: sum(frame[0] == 3 for frame in scripted.heard) == n)
        kinds = [x[0] for x in charger.wire.frames if x[0] == 3 or x[2] == "DataTransfer"]
        assert kinds == ([2, 3] if call_first else [3, 2])


async def test_every_kind_of_call_reaches_a_slow_back_end_in_order(bench, scripted, version):
    async def slowly(frame, result):
        await asyncio.sleep(0.3)
        return [[3, frame[1], result]]

    charger = await bench.charger("ab-1")
    await drained(bench)
    scripted.script, scripted.heard = slowly, []
    statuses = [charger.dialect.status(1, "Available", f"2026-01-05T16:00:0{n}Z") for n in range(6)]
    calls = [statuses[0], ("Heartbeat", {}), *statuses[1:], authorize(version, "CARD")]
    for call in calls:
        await charger.wire.call(*call)
    await until(lambda: len(scripted.heard) == len(calls))
    assert [tuple(frame[2:]) for frame in scripted.heard] == calls


async def test_the_chargers_answer_keeps_its_place_among_its_calls(bench, scripted):
    charger = await bench.charger("ab-1")
    await drained(bench)

    async def serve(action, request):
        await charger.send_status("Faulted")
        charger._follow_up(charger.wire.call("Heartbeat", {}))
        return {"status": "Accepted"}

    charger.wire._serve = lambda action, request, own=charger.serve: (
        serve(action, request) if action == "Reset" else own(action, request)
    )
    scripted.heard = []
    await scripted.call("Reset", {"type": "Soft" if bench.version == "1.6" else "OnIdle"})
    await until(lambda: len(scripted.heard) == 3)
    assert scripted.order() == ["StatusNotification", "call 500", "Heartbeat"]


async def test_a_card_is_asked_about_ahead_of_a_long_backlog(
    bench, scripted, version, database_url
):
    charger = await bench.charger("ab-1")
    await drained(bench)
    sql(
        database_url,
        "INSERT INTO upstream_messages (site, charger, message_id, action, payload, kind, state,"
        " received_at) SELECT 'test', 'ab-1', n, 'MeterValues', '{}', 'sample', 'waiting', 0"
        " FROM generate_series(1, 15000) AS n",
    )
    scripted.refused["LOST"] = "Blocked"
    assert list((await charger.wire.call(*authorize(version, "LOST"))).values()) == [
        {"status": "Blocked"}
    ]
    await scripted.down()


@pytest.mark.parametrize("version", ["1.6"])
async def test_a_stop_with_no_usable_id_is_billed_under_that_of_its_charge(bench, scripted):
    charger, charge = await bench.charger("ab-1"), Charge(1, 0, 0, 0)
    await charger.wire.call(*charger.dialect.start(charge, 1000, charger.time()))
    await bench.wait(3600)
    stop = charger.dialect.addressed(charge, charger.dialect.stop(charge, 4000, charger.time()))
    for _ in range(2):
        await charger.wire.call(*stop)
    await drained(bench)
    assert [x[3]["transactionId"] for x in scripted.heard if x[2] == "StopTransaction"] == [500]


async def back_end_fault(bench):
    shown = await bench.shown("ab-1")
    details = [fault["detail"] for fault in shown["faults"] if fault["kind"] == "back_end"]
    assert not (shown["upstream"]["connected"] and details)
    return "".join(details)


async def shows_fault(bench, words):
    async def is_shown():
        fault = await back_end_fault(bench)
        return words in fault if words else not fault

    await until(is_shown)


@pytest.mark.parametrize("status", ["Rejected", "Pending"])
async def test_a_boot_that_it_has_not_accepted_is_a_fault(bench, scripted, status):
    scripted.boot_status = status
    charger = await bench.charger("ab-1")
    await until(lambda: "StatusNotification" in scripted.order())
    await shows_fault(bench, f"its boot got {status}")
    scripted.boot_status = "Accepted"
    await charger.wire.call(*charger.dialect.boot())
    await shows_fault(bench, "")


@pytest.mark.parametrize("version", ["1.6"])
@pytest.mark.parametrize("words", ["does not answer", "answers with InternalError"])
async def test_an_open_socket_that_gives_no_good_answer_is_a_fault(start, scripted, words):
    bench = await start(upstream={"url": scripted.url, "answer_within_seconds": 0.5})
    charger, mended = await bench.charger("ab-1"), asyncio.Event()

    async def script(frame, result):
        if "Error" in words and not mended.is_set():
            return [[4, frame[1], "InternalError", "", {}]]
        await mended.wait()
        return [[3, frame[1], result]]

    scripted.script = script
    await charger.wire.call("Heartbeat", {})
    await shows_fault(bench, words)
    mended.set()
    await charger.wire.call("Heartbeat", {})
    await shows_fault(bench, "")


async def offer_both(bench, key, first="2.0.1"):
    offered = sorted(["ocpp1.6", "ocpp2.0.1"], key=lambda one: one != f"ocpp{first}")
    return await websockets.connect(
        f"{bench.url.replace('http', 'ws')}/ocpp/ab-1",
        subprotocols=offered,
        additional_headers={
            "Authorization": f"Basic {base64.b64encode(f'ab-1:{key}'.encode()).decode()}"
        },
        proxy=None,
    )


@pytest.mark.parametrize("is_up", [True, False])
async def test_a_charger_gets_the_version_that_its_back_end_has(bench, scripted, version, is_up):
    key, other = (await bench.key("ab-1"))["key"], "1.6" if version == "2.0.1" else "2.0.1"
    await scripted.down()
    if not is_up:
        socket = await offer_both(bench, key, first=other)
        assert socket.subprotocol == f"ocpp{other}"
        await shows_fault(bench, "cannot be reached")
    await scripted.up([version])
    if not is_up:
        await socket.wait_closed()
    for _ in range(2):
        async with await offer_both(bench, key, first=other) as socket:
            assert socket.subprotocol == f"ocpp{version}"
            await bench.shows("ab-1", lambda shown: shown["upstream"]["connected"])
