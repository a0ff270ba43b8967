"""An event loop that never waits, has no threads or sockets, and always runs in one order."""

import asyncio
import contextvars
import itertools
import math
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Any, NoReturn

_LEAST_WAIT_S = 0.001  # a shorter one could be lost in the rounding of a Unix time
_MOST_TURNS_IN_A_MINUTE = 200_000


class Livelock(Exception):
    """The run does not get on: much is done, and time hardly passes."""


class InTurn(Executor):
    """Stands in for a pool of threads: each job is one turn of the loop."""

    def __init__(self, *_: object) -> None:
        pass

    def submit(self, job: Callable[..., Any], /, *args: Any, **keys: Any) -> Future[Any]:
        outcome: Future[Any] = Future()

        def run() -> None:
            if outcome.set_running_or_notify_cancel():
                try:
                    outcome.set_result(job(*args, **keys))
                except Exception as error:
                    outcome.set_exception(error)

        asyncio.get_running_loop().call_soon(run)
        return outcome


class _NumberedTask(asyncio.Task[Any]):
    """Hashed by its number and not its address, so that a set of tasks has one order."""

    def __init__(self, job: Any, number: int, **keys: Any) -> None:
        self._number = number
        super().__init__(job, **keys)

    def __hash__(self) -> int:
        return self._number


class VirtualLoop(asyncio.BaseEventLoop):
    """Its time is the seconds since it was made."""

    def __init__(self, cpu_limit_s: float = math.inf) -> None:
        super().__init__()
        self._cpu_limit_s, self._cpu_before_s = cpu_limit_s, time.process_time()
        self._selector = self
        self._now_s = 0.0
        self._minute = self._turns = 0
        self._numbers = itertools.count()
        # The tasks of whoever has set this, and of all that those start
        self.task_group: contextvars.ContextVar[set[asyncio.Task[Any]]]
        self.task_group = contextvars.ContextVar("task_group")

    def time(self) -> float:
        return self._now_s

    def select(self, timeout: float | None) -> list[object]:
        if timeout is None:
            raise Livelock("every task waits, and no timer is set")
        if timeout:
            self._now_s += max(timeout, _LEAST_WAIT_S)
        minute = int(self._now_s // 60)
        self._turns, self._minute = self._turns + 1 if minute == self._minute else 0, minute
        if self._turns > _MOST_TURNS_IN_A_MINUTE:
            self._turns = 0
            raise Livelock("the tasks do not come to rest")
        if not self._turns and time.process_time() > self._cpu_before_s + self._cpu_limit_s:
            limit_s, self._cpu_limit_s = self._cpu_limit_s, math.inf
            raise Livelock(f"the run was given up after {limit_s:g} s of CPU")
        return []

    def create_task(self, coro: Any, *, name: Any = None, context: Any = None) -> asyncio.Task[Any]:
        task = _NumberedTask(coro, next(self._numbers), loop=self, name=name, context=context)
        group = self.task_group.get(None) if context is None else context.get(self.task_group)
        if group is not None:
            group.add(task)
            task.add_done_callback(group.discard)
        return task

    def run_in_executor(self, _: Any, job: Any, *args: Any) -> Any:  # type: ignore[override]
        return asyncio.wrap_future(InTurn().submit(job, *args))

    async def create_connection(self, *_: Any, **__: Any) -> NoReturn:
        raise RuntimeError("the simulation opens no socket")

    async def getaddrinfo(self, *_: Any, **__: Any) -> NoReturn:
        raise RuntimeError("the simulation looks up no host")

    def _process_events(self, _: object) -> None:
        """There is no I/O."""

    def _write_to_self(self) -> None:
        """No other thread needs to wake it."""
