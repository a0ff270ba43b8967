"""A driver's visit, from the request to its end. A repeated request opens no second session."""

import base64
import hmac
import json
import secrets
import uuid
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

from app.control.controller import Controller
from app.control.errors import Conflict, Invalid, NotFound
from app.control.events import Arrival, MeterReading
from app.control.sessions import slot_names
from app.control.sessions.session import Session
from app.service.access.keys import TOKEN_PREFIX, digest
from app.service.commands import drivers
from app.service.work import Work, command
from app.service.write_queue import READINGS
from app.store import sessions
from app.store.sessions import Credentials


class SessionClosed(Conflict):
    """It has ended or expired."""


@dataclass(frozen=True)
class Retry:
    """Neither is stored, so the token that is made from them cannot be had from the database."""

    caller: str  # the same for each of one caller's requests, and best a secret of theirs
    idempotency_key: str


class Opened(NamedTuple):
    session: Session
    token: str
    repeated: bool  # an earlier request made it, and it may have closed since


@command()
def arrive(
    work: Work, request: Arrival, retry: Retry | None = None, phone: str | None = None
) -> Opened:
    driver = drivers.by_phone(work, phone, make=False) if phone else request.driver
    # A retry that spells the slot otherwise is the same request.
    slot = request.slot and slot_names.spelling(work.controller.site, request.slot)
    return open_session(work, replace(request, driver=driver, slot=slot), retry)


@command()
def plug_in(work: Work, session_id: str, slot: str) -> Session:
    return _controller_of_open(work, session_id).plug_in(session_id, slot)


@command()
def change_session(work: Work, /, session_id: str, driver: str | None, **terms: Any) -> Session:
    if driver is not None:
        moved = drivers.move_charge(work, session_id, driver)
        if not terms:
            return moved
    return _controller_of_open(work, session_id).change(session_id, **terms)


@command()
def end_session(work: Work, session_id: str) -> Session:
    """One that is already over stays as it is."""
    return closed_session(work, session_id) or _controller_of_open(work, session_id).end(session_id)


@command(READINGS, routine=True)
def record_readings(work: Work, readings: Sequence[MeterReading]) -> tuple[list[str], int]:
    """Returns the session of each reading that came after its end, and the count set aside."""
    controller = work.controller
    controller.record_readings(readings)
    over = [r.session for r in readings if r.session not in controller.state.sessions]
    return over, controller.journal.readings_set_aside


def open_session(work: Work, request: Arrival, retry: Retry | None = None) -> Opened:
    """The same `retry` gives the same session and token again."""
    controller, session_id = work.controller, str(uuid.uuid4())
    retry_hash = request_hash = None
    seed = secrets.token_bytes(32)
    if retry is not None:
        seed = digest(f"{len(retry.caller)} {retry.caller} {retry.idempotency_key}")
        retry_hash = hmac.digest(seed, b"retry", "sha256")
        stated = {name: value for name, value in asdict(request).items() if value is not None}
        request_hash = digest(json.dumps(stated, sort_keys=True))
        if earlier := sessions.by_retry(work.connection, controller.site.id, retry_hash):
            stored, earlier_hash = earlier
            if earlier_hash != request_hash:
                raise Invalid("Idempotency-Key", "was already used for a different request")
            return Opened(_in_hand(work, stored.id) or stored, _token(seed, stored.id), True)
    if request.driver is not None:
        drivers.admit(work, request.driver)
    session, token = controller.arrive(session_id, request), _token(seed, session_id)
    work.credentials[session_id] = Credentials(digest(token), retry_hash, request_hash)
    return Opened(session, token, False)


def closed_session(work: Work, session_id: str) -> Session | None:
    """This site's session, if it has ended or expired."""
    session = _in_hand(work, session_id)
    if session is None and (stored := sessions.by_id(work.connection, session_id)):
        session = stored.session if stored.site == work.controller.site.id else None
    return session if session and session.ended_at is not None else None


def _controller_of_open(work: Work, session_id: str) -> Controller:
    if session_id in work.controller.state.sessions:
        return work.controller
    if (session := closed_session(work, session_id)) is None:
        raise NotFound("id", "there is no such session")
    raise SessionClosed("state", f"the session has {session.state}; start a new one")


def _in_hand(work: Work, session_id: str) -> Session | None:
    """A session that is open, or that closed in this very transaction."""
    closed = (session for session in work.controller.journal.closed if session.id == session_id)
    return work.controller.state.sessions.get(session_id) or next(closed, None)


def _token(seed: bytes, session_id: str) -> str:
    raw = hmac.digest(seed, session_id.encode(), "sha256")
    return TOKEN_PREFIX + base64.urlsafe_b64encode(raw).rstrip(b"=").decode()
