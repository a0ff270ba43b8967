"""Bounds on a request's head, which uvicorn would otherwise wait for and hold without end."""

import asyncio

from app.api.limits import MAX_HEAD_BYTES
from app.api.problems import Problem
from app.cli.http_upgrades import DeclinedUpgrades

MAX_HEAD_WAIT_S = 75
# Well above the API's own limit, which gives the more exact answer for a head that does end.
_MAX_UNFINISHED_BYTES = 8 * MAX_HEAD_BYTES


class BoundedHeads(DeclinedUpgrades):
    _unfinished_bytes = 0
    _deadline: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._expect_head()

    def connection_lost(self, exc: Exception | None) -> None:
        self._stop_waiting()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        self._unfinished_bytes += len(data)
        super().data_received(data)
        if self._unfinished_bytes > _MAX_UNFINISHED_BYTES:
            self._refuse()
        elif self._unfinished_bytes and (self.cycle is None or self.cycle.response_complete):
            self._expect_head()

    def on_headers_complete(self) -> None:
        self._stop_waiting()
        super().on_headers_complete()

    def on_body(self, body: bytes) -> None:
        self._unfinished_bytes = 0
        super().on_body(body)

    def _expect_head(self) -> None:
        if self._deadline is None:
            self._deadline = self.loop.call_later(MAX_HEAD_WAIT_S, self.transport.close)

    def _stop_waiting(self) -> None:
        if self._deadline is not None:
            self._deadline.cancel()
        self._unfinished_bytes, self._deadline = 0, None

    def _refuse(self) -> None:
        cause = f"the address and headers may have {MAX_HEAD_BYTES:,} bytes at most"
        answer = Problem(431, "headers", cause, headers={"Connection": "close"}).response()
        head = [b"HTTP/1.1 431 Request Header Fields Too Large"]
        head += [b": ".join(header) for header in answer.raw_headers]
        self.transport.write(b"\r\n".join([*head, b"", answer.body]))
        self.transport.close()
