"""Independent tasks on several cores, with one count of their progress."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from app.site.errors import UserError

T = TypeVar("T")

Tick = Callable[[int], None]  # is told how much more has been done
Task = Callable[[Tick], T]  # must pickle

_POLL_S = 0.2
_done: Any = None  # in a worker, the count that all share


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class Workers:
    processes: int = 1
    # Given a stage's name and its amount of work, returns what to tell of its progress.
    stage: Callable[[str, int], Tick] = lambda name, total: lambda count: None

    def run(self, name: str, tasks: Sequence[Task[T]], total: int) -> list[T]:
        """The tasks' results, in their order."""
        tick = self.stage(name, total)
        if (processes := min(self.processes, len(tasks))) <= 1:
            return [task(tick) for task in tasks]
        try:
            return _run_apart(tasks, processes, tick)
        except BrokenProcessPool:
            raise UserError("a worker process died, perhaps out of memory; try --jobs 1") from None


def _run_apart(tasks: Sequence[Task[T]], processes: int, tick: Tick) -> list[T]:
    context = multiprocessing.get_context("spawn")  # a fork would copy the progress bar's locks
    for library in ("OPENBLAS", "OMP", "MKL"):  # each worker has one core, so threads only fight
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    done = context.Value("q", 0)
    lifeline, our_end = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(processes, context, _start_worker, (done, lifeline))
    # Leaving closes our end first, so that Ctrl-C or one task's error stops the rest at once.
    with pool, lifeline, our_end:
        futures = [pool.submit(_run_task, task) for task in tasks]
        # The pool notices the death of its newest worker only after one more submission.
        pool.submit(int)
        pending, told = set(futures), 0
        while pending:
            finished, pending = wait(pending, _POLL_S, FIRST_EXCEPTION)
            for future in finished:
                future.result()
            count = done.get_obj().value
            tick(count - told)
            told = count
        pool.shutdown()
    return [future.result() for future in futures]


def _start_worker(done: Any, lifeline: Connection) -> None:
    global _done
    _done = done
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_when_cut, args=(lifeline,), daemon=True).start()


def _exit_when_cut(lifeline: Connection) -> None:
    lifeline.poll(None)
    os._exit(1)


def _run_task(task: Task[T]) -> T:
    return task(_count)


def _count(amount: int) -> None:
    with _done.get_lock():
        _done.value += amount
