"""Connections that live on the event loop, and that give up on a server which hangs."""

import asyncio
import os
import socket
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager, suppress
from typing import Any

import psycopg
from psycopg import pq

from app.store.database import Database

AsyncConnection = psycopg.AsyncConnection[Any]

FAILURES = (psycopg.Error, OSError)
RETRY_S = 0.25
_PATIENCE_S = 3


class NoAnswer(psycopg.OperationalError):
    pass


@asynccontextmanager
async def connected(database: Database) -> AsyncIterator[AsyncConnection]:
    connection = await _connect(database)
    try:
        yield connection
    finally:
        await connection.close()


async def _connect(database: Database) -> AsyncConnection:
    """The driver's time-out also runs while this process is paused, so it may get another try."""
    waited_s = 0
    while True:
        attempt = psycopg.AsyncConnection.connect(autocommit=True, **database.settings)
        connecting = asyncio.create_task(attempt)
        try:
            while not connecting.done():
                await asyncio.wait([connecting], timeout=1)
                waited_s += 1
            return connecting.result()
        except psycopg.errors.ConnectionTimeout:
            if waited_s >= _PATIENCE_S:
                raise
        finally:
            connecting.cancel()


async def execute(
    connection: AsyncConnection, statement: str, values: Mapping[str, Any] | None = None
) -> psycopg.AsyncCursor[Any]:
    running = asyncio.create_task(connection.execute(statement, values))
    try:
        for _ in range(_PATIENCE_S):  # one by one, so that a pause of this process counts once
            if (await asyncio.wait([running], timeout=1))[0]:
                return running.result()
        raise NoAnswer("the server does not answer")
    finally:
        if not running.done():
            # If cancelled, the driver would wait for the server to confirm it.
            with suppress(*FAILURES), socket.socket(fileno=os.dup(connection.fileno())) as link:
                link.shutdown(socket.SHUT_RDWR)
            await asyncio.gather(running, return_exceptions=True)


async def fetch_row(connection: AsyncConnection, statement: str) -> list[bytes | None]:
    """Like `execute`, for one row as text, at a fraction of its cost to the event loop."""
    driver, loop, waited_s = connection.pgconn, asyncio.get_running_loop(), 0
    driver.send_query(statement.encode())
    results, woken = [], asyncio.Event()
    loop.add_reader(descriptor := driver.socket, woken.set)
    try:
        while True:
            driver.flush()
            if not driver.is_busy():
                if (result := driver.get_result()) is None:
                    break
                results.append(result)
                continue
            try:
                async with asyncio.timeout(1):
                    await woken.wait()
            except TimeoutError:
                if (waited_s := waited_s + 1) >= _PATIENCE_S:
                    raise NoAnswer("the server does not answer") from None
            woken.clear()
            driver.consume_input()
    finally:
        loop.remove_reader(descriptor)
    if (row := results[0]).status != pq.ExecStatus.TUPLES_OK:
        raise psycopg.errors.error_from_result(row)
    return [row.get_value(0, column) for column in range(row.nfields)]
