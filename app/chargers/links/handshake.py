"""Who may open a charger's socket, and in which version of OCPP."""

import logging
from contextlib import suppress
from functools import partial

from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse, Response
from starlette.websockets import WebSocket

from app.chargers.links import admission, metrics, paths, records, refusals
from app.chargers.links.attempt_log import AttemptLog
from app.chargers.links.link import Link
from app.chargers.links.refusals import Peer
from app.chargers.links.registry import LinkRegistry
from app.chargers.model.state import Charger
from app.chargers.ocpp import v16, v201
from app.chargers.upstream.sign_in import SignIn
from app.service.service import Service
from app.store import chargers
from app.store.charger_attempts import Attempt
from app.store.errors import Unavailable

_VERSIONS = {"ocpp2.0.1": v201.VERSION, "ocpp1.6": v16.VERSION}
# The same for every cause, so that a stranger learns nothing of ids and keys.
_NO_KEY = "Sign in with HTTP Basic: the charger's id, and a charger key that names it."

log = logging.getLogger(__name__)


class Handshakes:
    def __init__(self, service: Service, registry: LinkRegistry, attempts: AttemptLog) -> None:
        self._service, self._registry, self._attempts = service, registry, attempts

    async def admit(self, socket: WebSocket, below: str) -> None:
        """Refuses the socket, or serves it until it closes. `below` is what follows /ocpp/."""
        if below.startswith(paths.SITES):
            await self._service.follow_sites()
        peer = self._peer(socket, below)
        name = peer.name
        try:
            found = await admission.identify(peer, self._service)
        except Unavailable as error:
            self._note(refusals.of_listed(peer, self._service.known_sites(), "unavailable"))
            retry = {"Retry-After": str(error.retry_after_s)}
            return await _refuse(
                socket, peer, "unavailable", PlainTextResponse(str(error), 503, retry)
            )
        if isinstance(found, Attempt):
            self._note(found)
            challenge = {"WWW-Authenticate": 'Basic realm="ocpp"'}
            return await _refuse(
                socket, peer, "unauthorized", PlainTextResponse(_NO_KEY, 401, challenge)
            )
        site, key = found
        protocols = [one for one in dict.fromkeys(peer.offered) if one in _VERSIONS]
        if not protocols:
            self._note(peer.attempt(site.id, name, "no_subprotocol", peer.ocpp_offered() or None))
            cause = f"Offer the subprotocol {' or '.join(_VERSIONS)}."
            return await _refuse(socket, peer, "no_subprotocol", PlainTextResponse(cause, 400))
        sign_in = None
        if name in site.upstreams:
            sign_in = SignIn(self._service, site, name, socket.headers.get("authorization"))
            protocols = await self._by_preference(site.id, name, protocols, sign_in)
        await socket.accept(protocols[0])
        metrics.HANDSHAKES.labels("accepted").inc()
        self._attempts.note(peer.attempt(site.id, name, "accepted"), key)
        link = Link(site, name, key.id if key else None, socket, _VERSIONS[protocols[0]], sign_in)
        return await self._registry.serve(link, protocols)

    async def _by_preference(
        self, site_id: str, name: str, offered: list[str], sign_in: SignIn
    ) -> list[str]:
        """Its last version, in which messages may wait, unless its back end has only another."""
        if len(offered) == 1:
            return offered
        record = None
        with suppress(Unavailable):
            record = await self._service.query(
                partial(chargers.record_of, site_id=site_id, name=name)
            )
        known = records.decode(record) if record else Charger()
        offered = sorted(offered, key=lambda one: one != known.protocol)
        if known.protocol in offered and not known.back_end_fault:
            return offered
        spoken = await sign_in.first_spoken(offered)
        return sorted(offered, key=lambda one: one != spoken)

    async def refuse_path(self, socket: WebSocket) -> None:
        peer = self._peer(socket, socket.scope["path"])
        self._note(refusals.wrong_path(peer, self._service.known_sites()))
        await socket.close()

    def note_plain_request(self, request: HTTPConnection, below: str) -> None:
        """As from a charger that speaks SOAP, or through a proxy that drops the upgrade."""
        peer = self._peer(request, below)
        self._note(refusals.of_listed(peer, self._service.known_sites(), "no_websocket"))

    def _peer(self, connection: HTTPConnection, below: str) -> Peer:
        site, name = paths.site_and_charger(below, self._service.known_sites())
        return Peer.of(connection, site, name, self._service.clock.now())

    def _note(self, attempt: Attempt | None) -> None:
        if attempt:
            self._attempts.note(attempt)


async def _refuse(socket: WebSocket, peer: Peer, outcome: str, answer: Response) -> None:
    metrics.HANDSHAKES.labels(outcome).inc()
    about = {"charger": peer.without_secrets(peer.name), "outcome": outcome}
    log.warning("a charger was refused", extra={"fields": about})
    await socket.send_denial_response(answer)
