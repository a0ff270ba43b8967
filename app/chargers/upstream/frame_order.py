"""Keeping the calls and the answers that travel one way in the order in which they came.

Each side has one call open at a time, so calls keep their order among themselves, and so do
answers. But the two take different paths through the service, and one could overtake the other.
"""

import asyncio
import time
from contextlib import suppress

# A call cannot go out while another is open, and the other side may hold back its answer to that
# one until it has ours. So an answer gives up first.
_ANSWER_WAITS_S, _CALL_WAITS_S = 3.0, 10.0


class Turn:
    def __init__(self, after: asyncio.Event | None, waits_s: float) -> None:
        self.over = asyncio.Event()
        self._after, self._until = after, time.monotonic() + waits_s

    async def comes(self) -> None:
        if self._after and not self._after.is_set():
            with suppress(TimeoutError):
                await asyncio.wait_for(self._after.wait(), self._until - time.monotonic())

    def end(self) -> None:
        """Its frame has been passed on, or will not be for now."""
        self.over.set()


class FrameOrder:
    """Take a frame's turn at the moment that it is read."""

    def __init__(self) -> None:
        self._call: asyncio.Event | None = None
        self._answer: asyncio.Event | None = None

    def of_call(self) -> Turn:
        turn = Turn(self._answer, _CALL_WAITS_S)
        self._call = turn.over
        return turn

    def of_answer(self) -> Turn:
        turn = Turn(self._call, _ANSWER_WAITS_S)
        self._answer = turn.over
        return turn
