"""Messages between replicas, over LISTEN/NOTIFY."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import orjson
import psycopg
from psycopg.pq.abc import PGconn
from sqlalchemy import Connection, bindparam, func, select

from app.store.database import Database, cause_of

# Called on the event loop with a message, or with None when some may have been missed.
Listener = Callable[[Any], None]

_CHANNEL = "phasewise"
_NOTIFY = select(func.pg_notify(_CHANNEL, bindparam("payload")))
_CHECK_EVERY_S = 1
_MISSED_CHECKS = 3
_RETRY_S = 0.25

log = logging.getLogger(__name__)


def notify(connection: Connection, topic: str, message: Any) -> None:
    """Tells every replica, this one too, when the transaction commits. Under 8 kB of JSON."""
    connection.execute(_NOTIFY, {"payload": orjson.dumps([topic, message]).decode()})


class Channel:
    """One replica's ear on the database. It reconnects by itself."""

    def __init__(self, database: Database) -> None:
        self.fault: str | None = None  # why the database is out of reach, if it is
        self._database = database
        self._listeners: dict[str, list[Listener]] = defaultdict(list)
        self._server: PGconn | None = None
        self._lost = asyncio.Event()
        self._answers = 0
        self._asked: list[asyncio.Future[bool]] | None = None  # wait on the round trip under way
        self._next: list[asyncio.Future[bool]] = []  # came too late for it

    @contextmanager
    def listening(self, topic: str, listener: Listener) -> Iterator[None]:
        self.listen(topic, listener)
        try:
            yield
        finally:
            self._listeners[topic].remove(listener)

    def listen(self, topic: str, listener: Listener) -> None:
        self._listeners[topic].append(listener)

    async def caught_up(self) -> bool:
        """True once every message committed before this call was delivered; False if cut off.

        PostgreSQL signals listeners before it confirms a commit, and sends a listener its pending
        messages before it answers a query. So one empty query does it, shared by all who wait.
        """
        if self._server is None:
            return False
        waiter = asyncio.get_running_loop().create_future()
        self._next.append(waiter)
        self._ask()
        return await waiter

    async def run(self, tried: asyncio.Event) -> None:
        """Listens until cancelled. Sets `tried` after the first attempt to connect."""
        try:
            while True:
                try:
                    connection = await psycopg.AsyncConnection.connect(
                        autocommit=True, **self._database.settings
                    )
                    try:
                        await self._serve(connection, tried)
                    finally:
                        await connection.close()
                except (psycopg.Error, OSError) as error:
                    self._cut_off(cause_of(error))
                tried.set()
                await asyncio.sleep(_RETRY_S)
        finally:
            self.fault = None

    async def _serve(self, connection: psycopg.AsyncConnection[Any], tried: asyncio.Event) -> None:
        await connection.execute(f"LISTEN {_CHANNEL}")
        loop, socket = asyncio.get_running_loop(), connection.fileno()
        if self.fault:
            log.info("the database is back")
            self._database.close()
        self._server, self.fault, self._lost = connection.pgconn, None, asyncio.Event()
        loop.add_reader(socket, self._read, socket)
        try:
            for topic in list(self._listeners):
                self._deliver(topic, None)
            tried.set()
            await self._watch()
        finally:
            if not self._lost.is_set():
                loop.remove_reader(socket)
            self._release_waiters()

    async def _watch(self) -> None:
        """Returns when the server hangs up or stops answering."""
        missed = 0
        while missed < _MISSED_CHECKS:
            answers = self._answers
            self._ask()
            try:
                async with asyncio.timeout(_CHECK_EVERY_S):
                    await self._lost.wait()
                return
            except TimeoutError:
                missed = missed + 1 if self._answers == answers else 0
        self._cut_off("the server does not answer")

    def _ask(self) -> None:
        if self._server is not None and self._asked is None:
            self._asked, self._next = self._next, []
            try:
                self._server.send_query(b"")
            except psycopg.Error as error:
                self._cut_off(cause_of(error))

    def _read(self, socket: int) -> None:
        try:
            if self._server is None:
                raise psycopg.OperationalError(str(self.fault))
            self._receive(self._server)
        except psycopg.Error as error:
            asyncio.get_running_loop().remove_reader(socket)
            self._cut_off(cause_of(error))
            self._lost.set()

    def _receive(self, server: PGconn) -> None:
        server.consume_input()
        answered = False
        while self._asked is not None and not answered and not server.is_busy():
            answered = server.get_result() is None
        while note := server.notifies():
            self._deliver(*orjson.loads(note.extra))
        if answered:
            _resolve(self._asked or [], True)
            self._asked, self._answers = None, self._answers + 1
            if self._next:
                self._ask()

    def _deliver(self, topic: str, message: Any) -> None:
        for listener in list(self._listeners.get(topic, ())):
            try:
                listener(message)
            except Exception:  # one listener's fault must not deafen the others
                log.exception("a listener failed", extra={"fields": {"topic": topic}})

    def _cut_off(self, cause: str) -> None:
        if self.fault is None:
            log.error("lost the database", extra={"fields": {"cause": cause}})
        self.fault = cause
        self._release_waiters()

    def _release_waiters(self) -> None:
        _resolve([*(self._asked or []), *self._next], False)
        self._server, self._asked, self._next = None, None, []


def _resolve(waiters: list[asyncio.Future[bool]], outcome: bool) -> None:
    for waiter in waiters:
        if not waiter.done():
            waiter.set_result(outcome)
