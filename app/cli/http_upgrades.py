"""Serves a request as plain HTTP/1.1 when it offers an upgrade that we do not take.

The parser ends every such request at its head, so uvicorn would lose the body and all that
follows in the packet. Java's client and `curl --http2` offer HTTP/2 in this way.
"""

import httptools
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol


class DeclinedUpgrades(HttpToolsProtocol):
    _declining = False

    def data_received(self, data: bytes) -> None:
        self._unset_keepalive_if_required()
        unread: bytes | memoryview = data
        try:
            while (head_end := self._parse(unread)) is not None:
                if not self._declining:
                    self._leave_http()
                    return
                self._parse_head_without_offer()
                unread = memoryview(unread)[head_end:]
        except httptools.HttpParserError:
            self.logger.warning(cause := "Invalid HTTP request received.")
            self.send_400_response(cause)

    def on_headers_complete(self) -> None:
        self._declining = (
            self.parser.should_upgrade()
            and not self._should_upgrade()
            and self.parser.get_method() != b"CONNECT"  # an upgrade with or without the header
        )
        if not self._declining:
            super().on_headers_complete()

    def on_message_complete(self) -> None:
        if not self._declining:
            super().on_message_complete()

    def _should_upgrade(self) -> bool:
        return self.parser.get_method() == b"GET" and super()._should_upgrade()

    def _parse(self, data: bytes | memoryview) -> int | None:
        """Where the parser stopped for an upgrade, if it did."""
        try:
            self.parser.feed_data(data)
        except httptools.HttpParserUpgrade as upgrade:
            return int(upgrade.args[0])
        return None

    def _leave_http(self) -> None:
        if self._should_upgrade():
            self.handle_websocket_upgrade()
        else:
            self.cycle.keep_alive = False  # what follows a CONNECT is no request

    def _parse_head_without_offer(self) -> None:
        """With a new parser: after `Connection: close`, the old one takes nothing more."""
        version = self.parser.get_http_version().encode()
        lines = [b"%s %s HTTP/%s" % (self.parser.get_method(), self.url, version)]
        lines += [b"%s: %s" % header for header in self.headers if header[0] != b"upgrade"]
        self.parser = httptools.HttpRequestParser(self)
        self.parser.set_dangerous_leniencies(lenient_data_after_close=True)  # as uvicorn's has
        self.parser.feed_data(b"\r\n".join([*lines, b"", b""]))
