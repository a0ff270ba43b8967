import asyncio
import socket

import uvicorn
from starlette.responses import PlainTextResponse

from app.cli import connections


def exchange(*pieces):
    """Sends to a server of our own on loopback, and reads until that hangs up."""

    async def scenario(port):
        config = uvicorn.Config(
            PlainTextResponse("hello"),
            http=connections.BoundedHeads,
            lifespan="off",
            log_config=None,
            timeout_keep_alive=1000,
        )
        server = uvicorn.Server(config)
        serving = asyncio.create_task(server.serve([port]))
        reader, writer = await asyncio.open_connection(*port.getsockname())
        try:
            async with asyncio.timeout(60):
                answer = b""
                for piece in pieces[:-1]:
                    writer.write(piece)
                    answer += await reader.readuntil(b"hello")
                writer.write(pieces[-1])
                return answer + await reader.read()
        finally:
            writer.close()
            server.should_exit = True
            await serving

    with socket.create_server(("127.0.0.1", 0)) as port:
        return asyncio.run(scenario(port))


def test_a_head_that_grows_without_end_is_refused():
    start = b"GET / HTTP/1.1\r\nX-Long: "
    answer = exchange(start.ljust(connections._MAX_UNFINISHED_BYTES + 1, b"a"))
    assert answer.startswith(b"HTTP/1.1 431")
    assert b'"field": "headers"' in answer


def test_many_requests_and_a_large_body_are_no_large_head():
    request = b"POST / HTTP/1.1\r\nX-Long: " + b"a" * 10_000 + b"\r\nContent-Length: 400000\r\n\r\n"
    last = b"GET / HTTP/1.1\r\nConnection: close\r\n\r\n"
    assert exchange(*[request + bytes(400_000)] * 20, last).count(b"HTTP/1.1 200") == 21


def test_a_head_that_never_comes_is_not_waited_for(monkeypatch):
    monkeypatch.setattr(connections, "MAX_HEAD_WAIT_S", 0.1)
    assert exchange(b"") == exchange(b"GET / HT") == b""
