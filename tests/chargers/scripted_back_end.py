"""A back end that sends exactly the frames that a test wants, at the moments that it wants."""

import asyncio
import itertools
import json
from contextlib import suppress

import websockets

from tests.processes import free_port


class ScriptedBackEnd:
    """`script(frame, result)` is awaited for each call, and gives the frames to send back."""

    def __init__(self):
        self.port, self.server, self.heard, self.refused = free_port(), None, [], {}
        self.url = f"ws://127.0.0.1:{self.port}/ocpp"
        self.script, self.boot_status = self.answer_at_once, "Accepted"
        self._numbers = itertools.count(500)

    async def up(self, versions=("1.6", "2.0.1")):
        protocols = [f"ocpp{version}" for version in versions]
        self.server = await websockets.serve(
            self._talk, "127.0.0.1", self.port, subprotocols=protocols
        )

    async def down(self):
        if self.server:
            self.server.close()
            await self.server.wait_closed()

    async def answer_at_once(self, frame, result):
        return [[3, frame[1], result]]

    async def call(self, action, payload):
        await self.socket.send(
            json.dumps([2, name := f"call {next(self._numbers)}", action, payload])
        )
        while not (found := [frame for frame in self.heard if frame[1] == name]):
            await asyncio.sleep(0.01)
        return found[0][2]

    def order(self):
        """Of the frames that it has heard: each call's action, and each answer's id."""
        return [frame[2] if frame[0] == 2 else frame[1] for frame in self.heard]

    async def _talk(self, socket):
        self.socket = socket
        with suppress(websockets.ConnectionClosed):
            async with asyncio.TaskGroup() as replies:
                async for text in socket:
                    self.heard.append(frame := json.loads(text))
                    if frame[0] == 2:
                        replies.create_task(self._reply(socket, frame))

    async def _reply(self, socket, frame):
        with suppress(websockets.ConnectionClosed):
            for one in await self.script(frame, self._result(*frame[2:])):
                await socket.send(json.dumps(one))

    def _result(self, action, payload):
        if action == "BootNotification":
            return {
                "status": self.boot_status,
                "currentTime": "2026-01-05T16:00:00Z",
                "interval": 9,
            }
        card = payload.get("idTag") or payload.get("idToken", {}).get("idToken")
        info = {"status": self.refused.get(card, "Accepted")}
        result = {"idTagInfo" if "idTag" in payload else "idTokenInfo": info} if card else {}
        return result | ({"transactionId": next(self._numbers)} if "meterStart" in payload else {})
