"""Handshakes, frames, and sockets that come and go."""

import asyncio
import base64
import json

import pytest
from websockets.asyncio.client import connect
from websockets.exceptions import InvalidStatus

from app.chargers import MAX_FRAME_BYTES
from app.chargers.links import batches
from app.chargers.simulated.wire import CallFailed
from app.store.errors import Unavailable
from tests.chargers.bench import until
from tests.postgres import OPERATOR_KEY

pytestmark = pytest.mark.anyio


def dial(bench, name, user, secret, protocols=None):
    credentials = base64.b64encode(f"{user}:{secret}".encode()).decode()
    return connect(
        f"ws{bench.url.removeprefix('http')}/ocpp/{name}",
        subprotocols=protocols or [f"ocpp{bench.version}"],
        additional_headers={"Authorization": f"Basic {credentials}"} if secret else {},
        proxy=None,
    )


async def raw(bench, name="ab-2"):
    return await dial(bench, name, name, (await bench.key(name))["key"])


async def test_only_a_chargers_own_key_opens_its_socket(bench):
    key = (await bench.key("ab-1"))["key"]
    for attempt, status in [
        (("ab-1", "ab-1", None), 401),
        (("ab-1", "ab-1", key[:-1]), 401),
        (("ab-1", "ab-1", OPERATOR_KEY), 401),
        (("ab-1", "ab-2", key), 401),
        (("ab-2", "ab-2", key), 401),
        (("nobody", "nobody", key), 401),
        (("ab-1", "ab-1", key, ["ocpp1.5"]), 400),
    ]:
        with pytest.raises(InvalidStatus) as refusal:
            await dial(bench, *attempt)
        assert refusal.value.response.status_code == status
    assert not (await bench.shown("ab-1"))["known"]
    async with dial(bench, "ab-1", "ab-1", key, ["ocpp1.5", f"ocpp{bench.version}"]) as socket:
        assert socket.subprotocol == f"ocpp{bench.version}"
    reply = await bench.http.get("/chargers", headers={"Authorization": f"Bearer {key}"})
    assert reply.status_code == 403


async def test_a_revoked_key_loses_its_socket(bench):
    made = await bench.key("ab-1")
    socket = await dial(bench, "ab-1", "ab-1", made["key"])
    await bench.call("DELETE", f"/keys/{made['id']}")
    await until(lambda: socket.close_code == 1008)


async def test_heartbeats_and_authorizations_are_answered(bench, version):
    a = await bench.charger("ab-1")
    assert await a.wire.call("Heartbeat", {}) == {"currentTime": "2026-01-05T16:00:00Z"}
    token = {"idTag": "x"} if version == "1.6" else {"idToken": {"idToken": "x", "type": "Local"}}
    assert list((await a.wire.call("Authorize", token)).values()) == [{"status": "Accepted"}]


async def test_other_calls_get_the_proper_error(bench, version):
    a = await bench.charger("ab-1")
    malformed = "FormationViolation" if version == "1.6" else "FormatViolation"
    action, status = a.dialect.status(1, "Available", a.time())
    for call, code in [
        (("Dance", {}), "NotImplemented"),
        (([], {}), "NotImplemented"),
        (("Reset", {}), "NotSupported"),
        (("Heartbeat", []), malformed),
        ((action, {}), "ProtocolError"),
        ((action, status | {"connectorId": [1], "evseId": [1]}), "TypeConstraintViolation"),
        (a.dialect.status(1, "Sleepy", a.time()), "PropertyConstraintViolation"),
    ]:
        with pytest.raises(CallFailed, match=code):
            await a.wire.call(*call)
        assert [type(part) for part in a.wire.frames[-1]] == [int, str, str, str, dict]


async def test_malformed_frames_harm_nobody(bench):
    a, socket = await bench.charging("ab-1"), await raw(bench)
    frames = ["", "{", "{}", "[]", "null", b"\xff\x00", "[2]", '[2,"short"]', '[9,"x",{}]']
    frames += ['[2,[],"Heartbeat",{}]', '[3,"stray",{}]', "[3,[],1]", '[4,"x"]', "[" * 100_000]
    frames += [f'[2,"deep","Heartbeat",{{"a":{"[" * 9000}{"]" * 9000}}}]', f"[{'9' * 5000}]"]
    for frame in [*frames, '[2,"last","Heartbeat",{}]']:
        await socket.send(frame)
    errors = []
    while (reply := json.loads(await socket.recv()))[1] != "last":
        errors.append(reply)
    assert {reply[0] for reply in errors} == {4}
    assert {"short", "deep"} <= {reply[1] for reply in errors}
    await socket.close()
    await bench.shows("ab-2", lambda c: not c["connected"])
    await bench.call("DELETE", "/chargers/ab-2")
    await bench.limit(10)
    await a.reaches(10)


async def test_a_chargers_text_stays_text_and_strange_numbers_touch_no_slot(bench, version):
    a = await bench.charger("ab-1")
    action, boot = a.dialect.boot()
    await a.wire.call(action, json.loads(json.dumps(boot).replace("simulated", r"\u0000\ud800<b>")))
    for connector in (-1, 2, 10**30):
        await a.send_status("Faulted", connector)
    await a.wire.call(*a.dialect.status(1, "Available", "the day before"))
    shown = await bench.shown("ab-1")
    assert shown["model"] == "\ufffd\ufffd<b>"
    assert [fault["kind"] for fault in shown["faults"]] == ["unlisted"]
    assert await bench.slot_state("ab-1") == "free"


async def test_a_frame_over_the_limit_closes_the_socket(bench):
    socket = await raw(bench)
    await socket.send('[2,"big","Heartbeat",{}]'.ljust(MAX_FRAME_BYTES))
    assert json.loads(await socket.recv())[:2] == [3, "big"]
    await socket.send(" " * (MAX_FRAME_BYTES + 1))
    await socket.wait_closed()
    assert socket.close_code == 1009


@pytest.mark.parametrize("elsewhere", [False, True])
async def test_an_old_sockets_end_leaves_the_new_one_alone(start, elsewhere):
    bench = await start()
    url = (await start()).url if elsewhere else bench.url
    a = await bench.charging("ab-1")
    old = a.wire
    await a.connect(url)
    await until(lambda: not old.is_open)
    await old.close()
    await a.drain()
    await bench.limit(16)
    await a.reaches(16)
    await bench.shows("ab-1", lambda c: c["connected"] and c["limit_a"] <= 16 and not c["faults"])


async def test_a_report_that_cannot_be_stored_is_left_with_the_charger(bench, monkeypatch):
    a = await bench.charger("ab-1")

    def down(*_):
        raise Unavailable("the database is unavailable")

    with monkeypatch.context() as patch:
        patch.setattr(batches, "take_reports", down)
        await a.plug_in()
        assert a.wire.socket.close_code == 1013
    await a.connect(bench.url)
    await a.reaches(32)
    assert len(await bench.sessions()) == 1


async def test_a_report_that_breaks_a_batch_costs_only_its_own_charger(bench, monkeypatch):
    a, b = await bench.charger("ab-1"), await bench.charger("bc-1")
    take_reports = batches.take_reports

    def allergic(batch):
        if any(name == "ab-1" for name, _, _ in batch.reports):
            raise ZeroDivisionError
        return take_reports(batch)

    monkeypatch.setattr(batches, "take_reports", allergic)
    await asyncio.gather(a.send_status("Faulted"), b.send_status("Faulted"))
    assert (a.online, b.online) == (False, True)
    assert await bench.slot_state("bc-1") == "out_of_service"


async def test_the_api_and_the_metrics_show_a_charger(bench, version):
    a = await bench.charging("ab-1")
    await a.report()
    shown = await bench.shows("ab-1", lambda c: True)
    assert (shown["connected"], shown["protocol"]) == (True, f"ocpp{version}")
    assert (shown["limit_a"], shown["measured_a"], shown["session"]) == (32, 32, a.session)
    assert (await bench.http.delete("/chargers/ab-1")).status_code == 409
    assert (await bench.http.delete("/chargers/ab-2")).status_code == 404

    text = (await bench.http.get("/metrics")).text
    assert 'phasewise_charger_links{site="test"} 1.0' in text
    assert 'phasewise_charger_profiles_total{outcome="accepted",site="test"}' in text
