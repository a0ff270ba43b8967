"""Opening a socket to a charger's back end, in a version of OCPP that both of them speak."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress

from app.chargers.upstream import socket
from app.chargers.upstream.socket import Down, Socket, WrongVersion
from app.service.access import charger_claims
from app.service.service import Service
from app.site.errors import UserError
from app.site.model import Site

_FOUND_WITHIN_S = 4.0  # the charger's handshake waits for it


class SignIn:
    """`authorization` is the charger's own header. It is kept in memory alone."""

    def __init__(self, service: Service, site: Site, name: str, authorization: str | None) -> None:
        self._service, self._site, self._name = service, site, name
        self._authorization = authorization

    @asynccontextmanager
    async def opened(self, protocol: str) -> AsyncIterator[Socket]:
        try:
            is_ours = await charger_claims.may_sign_in(self._service, self._site, self._name)
        except UserError as error:
            raise Down(f"cannot be signed in to: {error}") from None
        if not is_ours:
            raise Down("knows another site's charger by this id; give this one an id of its own")
        spec = self._site.upstreams[self._name]
        async with socket.opened(spec, self._name, protocol, self._authorization) as opened:
            yield opened

    async def first_spoken(self, protocols: Sequence[str]) -> str | None:
        """None also while the back end is down, or refuses the charger for another cause."""
        with suppress(TimeoutError, Down):
            async with asyncio.timeout(_FOUND_WITHIN_S):
                for protocol in protocols:
                    with suppress(WrongVersion):
                        async with self.opened(protocol):
                            return protocol
        return None
