"""A pause of this process is not taken for a database that is down."""

import asyncio
import socket
import time

import psycopg
import pytest

from app.store.async_connection import connected, execute
from app.store.database import Database


async def ask(url):
    async with connected(Database(url)) as connection:
        return await (await execute(connection, "SELECT 1")).fetchone()


def test_connecting_outlasts_a_pause_of_the_event_loop(database_url, monkeypatch):
    wait, pauses = psycopg.waiting.wait_connect_async, [2.2]

    async def paused(*arguments, **options):
        if pauses:
            asyncio.get_running_loop().call_soon(time.sleep, pauses.pop())
        await wait(*arguments, **options)

    monkeypatch.setattr(psycopg.waiting, "wait_connect_async", paused)
    assert asyncio.run(ask(f"{database_url}&connect_timeout=2")) == (1,)
    assert not pauses


def test_connecting_gives_up_on_a_server_that_never_answers():
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"postgresql://nobody@127.0.0.1:{silent.getsockname()[1]}/none"
        with pytest.raises(psycopg.errors.ConnectionTimeout):
            asyncio.run(ask(url))
