"""One charger's socket to its back end: one call of ours at a time, and the back end's own."""

import asyncio
import base64
import json
import ssl
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from urllib.parse import quote

from ocpp.messages import Call
from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import (
    ConnectionClosed,
    InvalidStatus,
    NegotiationError,
    WebSocketException,
)
from websockets.typing import Subprotocol

from app.chargers.ocpp import frames
from app.chargers.ocpp.frames import Answer
from app.chargers.upstream.frame_order import FrameOrder, Turn
from app.site.errors import UserError
from app.site.spec_fields import secret
from app.site.upstream_spec import UpstreamSpec

# A call is sent again only on a new socket, after this long: a slow start must not become two.
GIVE_UP_AFTER_S = 45.0
_OPEN_WITHIN_S = 10
_CALLS_WAITING = 100
_MAY_MEAN_THE_VERSION = (400, 404, 406, 412, 415, 426, 501, 505)  # HTTP statuses


class Down(Exception):
    """Its text completes "The back end …", and holds no secret."""


class WrongVersion(Down):
    """It may take the charger in another version of OCPP."""


class _NoRedirects(connect):
    def process_redirect(self, exc: Exception) -> Exception:
        return exc  # the charger's password would go along


class Socket:
    """Each frame that comes has a turn, which its taker ends."""

    def __init__(self, connection: ClientConnection) -> None:
        self._connection = connection
        self._order = FrameOrder()
        self._open: tuple[str, float, asyncio.Future[tuple[Answer, Turn]]] | None = None
        self._answered_at = time.monotonic()
        self.calls: asyncio.Queue[tuple[Call, Turn]] = asyncio.Queue(_CALLS_WAITING)

    @property
    def unanswered_s(self) -> float:
        return time.monotonic() - self._open[1] if self._open else 0.0

    def was_busy_within(self, seconds: float) -> bool:
        return self._open is not None or time.monotonic() < self._answered_at + seconds

    async def call(self, call: Call, sent: Callable[[], None]) -> tuple[Answer, Turn]:
        answer: asyncio.Future[tuple[Answer, Turn]] = asyncio.get_running_loop().create_future()
        self._open = call.unique_id, time.monotonic(), answer
        try:
            await self._send([2, call.unique_id, call.action, call.payload])
            sent()
            return await asyncio.wait_for(answer, GIVE_UP_AFTER_S)
        except TimeoutError:
            self._connection.transport.abort()
            raise Down(f"did not answer within {GIVE_UP_AFTER_S:g} s") from None
        finally:
            self._open, self._answered_at = None, time.monotonic()

    async def answer(self, call: Call, answer: Answer) -> None:
        await self._send(frames.as_answer(call.unique_id, answer))

    async def listen(self) -> None:
        """Raises `Down` when it closes."""
        with suppress(ConnectionClosed):
            async for text in self._connection:
                message = frames.parse(
                    text if isinstance(text, str) else text.decode(errors="replace")
                )
                if isinstance(message, Call) and self.calls.full():
                    await self._send([4, message.unique_id, "InternalError", "too many calls", {}])
                elif isinstance(message, Call):
                    self.calls.put_nowait((message, self._order.of_call()))
                elif message:
                    self._take_answer(message)
        await asyncio.sleep(0)  # an answer that came last is taken first
        raise Down("closed the connection")

    def _take_answer(self, answer: Answer) -> None:
        if self._open and self._open[0] == answer.unique_id and not self._open[2].done():
            self._open[2].set_result((answer, self._order.of_answer()))

    async def _send(self, frame: list[object]) -> None:
        try:
            await self._connection.send(json.dumps(frame))
        except ConnectionClosed:
            raise Down("closed the connection") from None


@asynccontextmanager
async def opened(
    spec: UpstreamSpec, charger: str, protocol: str, authorization: str | None
) -> AsyncIterator[Socket]:
    """`authorization` is the charger's own header."""
    try:
        if spec.password_env:
            pair = f"{spec.username or charger}:{secret(spec.password_env)}"
            authorization = f"Basic {base64.b64encode(pair.encode()).decode()}"
        connection = await _NoRedirects(
            f"{spec.url}/{quote(charger, safe='')}",
            subprotocols=[Subprotocol(protocol)],
            additional_headers={"Authorization": authorization} if authorization else None,
            proxy=None,
            compression=None,
            open_timeout=_OPEN_WITHIN_S,
            close_timeout=1,
            ping_timeout=None,  # some never answer one; an unanswered call shows a dead socket
            max_size=frames.MAX_FRAME_BYTES,
        )
    except UserError as error:
        raise Down(f"cannot be signed in to: {error}") from None
    except InvalidStatus as error:
        refusal = f"refuses this charger with HTTP {error.response.status_code}"
        if error.response.status_code in _MAY_MEAN_THE_VERSION:
            raise WrongVersion(f"{refusal}, and may not speak {protocol}") from None
        raise Down(refusal) from None
    except NegotiationError:
        raise WrongVersion(f"does not speak {protocol}") from None
    except ssl.SSLCertVerificationError as error:
        raise Down(f"has a certificate that cannot be verified ({error.verify_message})") from None
    except (OSError, WebSocketException, EOFError, UnicodeError):
        raise Down("cannot be reached") from None
    try:
        if connection.subprotocol != protocol:
            raise WrongVersion(f"does not speak {protocol}")
        yield Socket(connection)
    finally:
        await connection.close()
