"""What all parts of the world share."""

import asyncio
import contextvars
from collections.abc import Callable, Collection, Coroutine
from datetime import UTC, datetime
from random import Random
from typing import Any

from app.simulation.contact import Answer, Json, Product
from app.simulation.record import Record

HOUR_S = 3600
CALM_S = 10 * HOUR_S  # at the end of a run, with no faults


class Scene:
    """Moments that end in `_s` are seconds since the run began."""

    def __init__(
        self,
        seed: int,
        faults: Collection[str],
        start: float,
        length_s: float,
        product: Product,
        record: Record,
    ) -> None:
        self.seed, self.faults, self.start, self.length_s = seed, faults, start, length_s
        self.calm_from_s = length_s - CALM_S
        self.product, self.record, self.note = product, record, record.note
        self.loop = asyncio.get_running_loop()
        self.now_s = self.loop.time
        self.crashed: asyncio.Future[None] = self.loop.create_future()
        self.on_current_change: list[Callable[[], None]] = []
        self._tasks: set[asyncio.Task[None]] = set()

    def dice(self, purpose: str) -> Random:
        """Each part has its own, so that leaving out a fault changes as little else as it can."""
        return Random(f"{self.seed} {purpose}")

    def strikes(self, fault: str, dice: Random, chance: float) -> bool:
        return dice.random() < chance and fault in self.faults

    def stamp(self, at_s: float) -> str:
        return datetime.fromtimestamp(int(self.start + at_s), UTC).strftime("%Y-%m-%dT%H:%M:%SZ")

    async def until(self, at_s: float) -> None:
        await asyncio.sleep(max(at_s - self.now_s(), 0))

    def spawn(self, job: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        """An error in it ends the run. It is the world's, even if the product led to it."""
        self._tasks.add(task := self.loop.create_task(job, context=contextvars.Context()))
        task.add_done_callback(self._ended)
        return task

    def current_changed(self) -> None:
        for listener in self.on_current_change:
            listener()

    async def ask(self, who: str, method: str, path: str, body: Json | None = None) -> Answer:
        answer = await self.product.request(method, path, body)
        keys = ("detail", "id", "state", "status", "slot", "delivered_kwh", "warnings")
        gist = {key: answer.body[key] for key in keys if answer.body.get(key)}
        self.note(who, f"{method} {path} {body or ''} -> {answer.status} {gist}")
        return answer

    def _ended(self, task: asyncio.Task[None]) -> None:
        self._tasks.discard(task)
        if not task.cancelled() and (error := task.exception()) and not self.crashed.done():
            self.crashed.set_exception(error)
