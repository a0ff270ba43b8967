import asyncio
import re

import pytest
from starlette.applications import Starlette
from starlette.responses import Response
from starlette.routing import Route

from tests.cli.listening import listening

H2C = b"Connection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: AAMAAABk\r\n"
WEBSOCKET = b"Connection: Upgrade\r\nUpgrade: websocket\r\n"
SIZED = b"Content-Length: 5\r\n\r\nhello"
CHUNKED = b"Transfer-Encoding: chunked\r\n\r\n2\r\nhe\r\n3\r\nllo\r\n0\r\n\r\n"
POST = b"POST /?a=%20 HTTP/1.1\r\n"
LAST = POST + b"Connection: close\r\nContent-Length: 3\r\n\r\nbye"


async def echo(request):
    assert request.query_params["a"] == " "
    return Response(b"<%s>" % await request.body())


def talk(script):
    """Runs `script(reader, writer)`, and gives what the server sends until it hangs up."""

    async def scenario():
        async with listening(Starlette(routes=[Route("/", echo, methods=["GET", "POST"])])) as at:
            reader, writer = await asyncio.open_connection(*at)
            try:
                await script(reader, writer)
                return await reader.read()
            finally:
                writer.close()

    return asyncio.run(scenario())


def send(data, packet_bytes=1 << 30):
    async def script(_, writer):
        for start in range(0, len(data), packet_bytes):
            writer.write(data[start : start + packet_bytes])
            await asyncio.sleep(0.001)

    return talk(script)


def bodies(answer):
    return re.findall(rb"<(\w*)>", answer)


@pytest.mark.parametrize("packet_bytes", [1, 37, 10_000])
def test_every_body_and_every_later_request_is_kept(packet_bytes):
    posts = [POST + offer + body for offer in (H2C, WEBSOCKET) for body in (SIZED, CHUNKED)]
    requests = [*posts, b"GET /?a=%20 HTTP/1.1\r\n" + H2C + b"\r\n", LAST]
    assert bodies(send(b"".join(requests), packet_bytes)) == [*[b"hello"] * 4, b"", b"bye"]


@pytest.mark.parametrize(
    "head", [POST + b"Connection: close\r\n" + H2C, POST.replace(b"1.1", b"1.0") + H2C]
)
def test_the_last_request_of_a_connection_keeps_its_body(head):
    assert bodies(send(head + SIZED)) == [b"hello"]


def test_a_large_body_is_whole():
    request = POST + H2C + b"Content-Length: 900000\r\n\r\n" + b"a" * 900_000
    assert bodies(send(request + LAST)) == [b"a" * 900_000, b"bye"]


def test_a_client_that_waits_is_told_to_continue():
    async def script(reader, writer):
        writer.write(POST + H2C + b"Expect: 100-continue\r\nContent-Length: 5\r\n\r\n")
        assert await reader.readuntil(b"\r\n\r\n") == b"HTTP/1.1 100 Continue\r\n\r\n"
        writer.write(b"hello")
        await reader.readuntil(b"<hello>")
        writer.write(LAST)

    assert bodies(talk(script)) == [b"bye"]


def test_a_body_is_never_taken_for_a_request():
    request = POST + H2C + b"Content-Length: %d\r\n\r\n" % len(LAST)
    answer = send(request + LAST + LAST, packet_bytes=len(request))
    assert answer.count(b"HTTP/1.1 200") == 2
    assert b"<%s>" % LAST in answer


@pytest.mark.parametrize(
    ("request_", "status"),
    [
        (POST + H2C + b"Transfer-Encoding: chunked\r\n\r\nno size\r\n", b"400"),
        (b"CONNECT / HTTP/1.1\r\n" + H2C + b"\r\n", b"405"),
    ],
)
def test_what_cannot_be_served_is_refused_and_closed(request_, status):
    assert send(request_).startswith(b"HTTP/1.1 " + status)
