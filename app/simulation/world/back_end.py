"""A billing back end that admits every card, and bills what it is told."""

import asyncio
import json
from dataclasses import dataclass

from app.simulation.contact import Json, Socket
from app.simulation.world.scene import Scene

_ACCEPTED = {"status": "Accepted"}


@dataclass
class Bill:
    first_wh: int | None = None
    last_wh: int | None = None


class BackEnd:
    def __init__(self, scene: Scene) -> None:
        self.bills: dict[object, Bill] = {}
        self.outages = 0
        self.delay_s = 0.0
        self._scene = scene
        self._sockets: list[Socket] = []

    def dial(self, url: str) -> Socket | None:
        if self.outages:
            return None
        self._sockets.append(socket := Socket())
        self._scene.spawn(self._serve(socket, url.rpartition("/")[2]))
        return socket.other

    def go_down(self) -> None:
        self.outages += 1
        while self._sockets:
            self._sockets.pop().close()

    async def _serve(self, socket: Socket, charger: str) -> None:
        while (text := await socket.receive()) is not None:
            kind, key, *call = json.loads(text)
            if kind == 2:
                answer = self._answer(charger, *call)
                await asyncio.sleep(self.delay_s)
                socket.send(json.dumps([3, key, answer]))

    def _answer(self, charger: str, action: str, payload: Json) -> Json:
        now = {"currentTime": self._scene.stamp(self._scene.now_s())}
        if action.endswith("Transaction") or payload.get("eventType") in ("Started", "Ended"):
            self._scene.note("back end", f"from {charger}: {action} {payload}")
        match action:
            case "BootNotification":
                return _ACCEPTED | now | {"interval": 3600}
            case "Heartbeat":
                return now
            case "Authorize":
                return {"idTagInfo" if "idTag" in payload else "idTokenInfo": _ACCEPTED}
            case "StartTransaction":
                number = 1000 + len(self.bills)
                self.bills[number] = Bill(payload["meterStart"])
                return {"transactionId": number, "idTagInfo": _ACCEPTED}
            case "StopTransaction":
                bill = self.bills.setdefault(payload["transactionId"], Bill())
                bill.last_wh = payload["meterStop"]
            case "TransactionEvent":
                bill = self.bills.setdefault(payload["transactionInfo"]["transactionId"], Bill())
                wh = payload["meterValue"][0]["sampledValue"][0]["value"]
                if payload["eventType"] == "Started":
                    bill.first_wh = wh
                elif payload["eventType"] == "Ended":
                    bill.last_wh = wh
                return {"idTokenInfo": _ACCEPTED} if "idToken" in payload else {}
        return {}
