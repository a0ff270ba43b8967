"""One call of a charger, from when it is read until the charger has its answer."""

import asyncio
import uuid

from ocpp.messages import Call

from app.chargers.ocpp.frames import Answer
from app.chargers.upstream.frame_order import Turn


class Passage:
    def __init__(self, call: Call, turn: Turn) -> None:
        self.call = Call(str(uuid.uuid4()), call.action, call.payload)  # as the back end gets it
        self.turn = turn
        self.before: int | None = None  # the first stored message that came after it
        # Cancelled once the charger is answered without it
        self.answer: asyncio.Future[Answer | None] = asyncio.get_running_loop().create_future()
        self.answer_turn: Turn | None = None
        self.replied = asyncio.Event()

    def give(self, answer: Answer | None, turn: Turn | None = None) -> bool:
        """False if the charger no longer waits for it."""
        self.turn.end()
        if self.answer.done():
            return False
        self.answer.set_result(answer)
        self.answer_turn = turn
        return True
