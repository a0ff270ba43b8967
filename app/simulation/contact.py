"""The terms in which the world meets the product. They are those of any outside party."""

import asyncio
from collections.abc import AsyncIterator
from typing import Any, NamedTuple, Protocol

Json = dict[str, Any]


class Answer(NamedTuple):
    status: int  # 0 if the service gave none
    body: Json

    @property
    def ok(self) -> bool:
        return 200 <= self.status < 300


class Socket:
    """One end of a websocket."""

    def __init__(self, other: "Socket | None" = None) -> None:
        self.is_open = True
        self._arrived: asyncio.Queue[str | None] = asyncio.Queue()
        self.other: Socket = other or Socket(self)

    def send(self, text: str) -> None:
        if self.is_open:
            self.other._arrived.put_nowait(text)

    async def receive(self) -> str | None:
        """None once it has closed, and all that was sent before has been read."""
        return await self._arrived.get() if self.is_open or self._arrived.qsize() else None

    def close(self) -> None:
        for end in (self, self.other):
            if end.is_open:
                end.is_open = False
                end._arrived.put_nowait(None)


class MeterValues(NamedTuple):
    """On the meter's L1, L2 and L3."""

    amps: tuple[float, ...]
    watts: tuple[float, ...]


class Surroundings(Protocol):
    """What the product reaches out to."""

    def dial_back_end(self, url: str, protocol: str) -> Socket | None: ...

    def meter_values(self) -> AsyncIterator[MeterValues | None]:
        """None stands for a failed attempt to reach the meter."""


class Product(Protocol):
    clock_error_s: float
    running: bool

    async def start(self) -> None:
        """From what is stored, and nothing else."""

    async def kill(self) -> None:
        """Without warning, as by a power cut."""

    def set_clock(self, error_s: float) -> None:
        """Sets its machine's clock so much ahead of the true time."""

    async def request(self, method: str, path: str, body: Json | None = None) -> Answer:
        """To the HTTP API, with an operator's key."""

    async def dial(self, charger: str, password: str, protocol: str) -> Socket | None:
        """None if the handshake fails."""
