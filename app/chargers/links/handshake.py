"""Who may open a charger's socket, and in which version of OCPP."""

import logging

from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse, Response
from starlette.websockets import WebSocket

from app.chargers.links import admission, metrics, paths, refusals
from app.chargers.links.attempt_log import AttemptLog
from app.chargers.links.link import Link
from app.chargers.links.refusals import Peer
from app.chargers.links.registry import LinkRegistry
from app.chargers.ocpp import v16, v201
from app.service.service import Service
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
        protocol = next((one for one in peer.offered if one in _VERSIONS), None)
        if protocol is None:
            self._note(peer.attempt(site.id, name, "no_subprotocol", peer.ocpp_offered() or None))
            cause = f"Offer the subprotocol {' or '.join(_VERSIONS)}."
            return await _refuse(socket, peer, "no_subprotocol", PlainTextResponse(cause, 400))
        await socket.accept(protocol)
        metrics.HANDSHAKES.labels("accepted").inc()
        self._attempts.note(peer.attempt(site.id, name, "accepted"), key)
        link = Link(site, name, key.id if key else None, socket, _VERSIONS[protocol])
        return await self._registry.serve(link, protocol)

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
