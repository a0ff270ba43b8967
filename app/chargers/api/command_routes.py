"""What an operator can do to one charger, and see of its messages."""

import asyncio
import json
import time
from functools import partial
from typing import Annotated, Literal

from fastapi import Depends, Request
from pydantic import ConfigDict, Field

from app.api.auth import Operator, OperatorSite, ServiceDep
from app.api.bodies import WholeNumber
from app.api.fields import Answer, Body, Text, Time, stamp
from app.api.problems import Problem, documented
from app.api.routing import keyed_router
from app.chargers.links import batches, cards, records
from app.chargers.logic.requests import SENT_WITHIN_S
from app.chargers.model.orders import CommandName
from app.chargers.ocpp import redaction
from app.store import charger_frames, chargers, stranded_messages
from app.store.database import storable
from app.store.upstream_messages import Messages

router = keyed_router("chargers")

_ANSWER_WITHIN_S = SENT_WITHIN_S + 5
_LOOK_EVERY_S = 0.1
_MOST_MESSAGES = 1000


class Command(Body):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"command": "unlock", "connector": 1}]}
    )

    command: CommandName
    """`refresh` asks for its status, reads its settings, and sends its limits again."""
    connector: Annotated[WholeNumber, Field(ge=1, le=100)] | None = None
    """For `start`, `stop` and `unlock` on a charger that has several."""
    card: Annotated[Text, Field(max_length=20)] | None = None
    """For `start`: the id tag to start with, which a back end must know."""


class CommandOutcome(Answer):
    command: CommandName
    status: Literal["accepted", "refused", "unanswered"]


class Frame(Answer):
    at: Time
    direction: Literal["in", "out"]
    text: str
    """With passwords and erased cards hidden, and cut to 4,000 characters."""


class FrameList(Answer):
    frames: list[Frame]
    """The last 100, the oldest first. Through another replica, up to 2 s old."""


class WaitingMessage(Answer):
    action: str
    payload: str
    received_at: Time
    refused: bool
    """It is set aside until it is retried."""
    error: str | None


class WaitingList(Answer):
    messages: list[WaitingMessage]
    """The first 1,000, in order."""


async def _known(id: str, site: OperatorSite, service: ServiceDep) -> str:
    """Also an id that an edit has dropped, while its charger or its messages are kept."""
    if id in site.chargers or id in (await service.snapshot(site.id)).state.kept_chargers:
        return id
    first = partial(Messages(site.id, id).undelivered, limit=1)
    kept = await service.query(first) if storable(id) else []
    if not kept:
        raise Problem(404, "id", "this site has no such charger")
    return id


ChargerId = Annotated[str, Depends(_known)]


@router.post("/chargers/{id:path}/commands", responses=documented(409))
async def command_charger(
    name: ChargerId, caller: Operator, site: OperatorSite, service: ServiceDep, body: Command
) -> CommandOutcome:
    """Sends a command through whichever replica has the charger, and waits for its answer."""
    ask = batches.command_charger(name, body.command, body.connector, body.card)
    number, _ = await service.submit(site.id, ask, caller.actor)
    until = time.monotonic() + _ANSWER_WITHIN_S
    while time.monotonic() < until:
        await asyncio.sleep(_LOOK_EVERY_S)
        record = await service.query(partial(chargers.record_of, site_id=site.id, name=name))
        if record is None:
            break
        charger = records.decode(record)
        request = next((x for x in charger.requests if x.order.number == number), None)
        if request and request.outcome:
            return CommandOutcome(command=body.command, status=request.outcome)
        if not charger.link:
            break
    return CommandOutcome(command=body.command, status="unanswered")


@router.get("/chargers/{id:path}/frames")
async def get_frames(
    request: Request, name: ChargerId, site: OperatorSite, service: ServiceDep
) -> FrameList:
    """The last frames on the charger's socket, also after it has gone."""
    await request.app.state.links.store_frames()
    stored = await service.query(partial(charger_frames.latest, site_id=site.id, charger=name))
    return FrameList(
        frames=[
            Frame(at=stamp(x.at), direction="in" if x.incoming else "out", text=x.text)
            for x in stored
        ]
    )


@router.get("/chargers/{id:path}/waiting")
async def get_waiting(name: ChargerId, site: OperatorSite, service: ServiceDep) -> WaitingList:
    """The charger's messages that its back end has not taken yet."""
    found = await service.query(partial(Messages(site.id, name).undelivered, limit=_MOST_MESSAGES))
    texts = [(site.id, json.dumps(redaction.without_secrets(json.loads(x.payload)))) for x in found]
    payloads = await service.query(partial(cards.without_forgotten, frames=texts))
    return WaitingList(
        messages=[
            WaitingMessage(
                action=message.action,
                payload=payload,
                received_at=stamp(message.received_at),
                refused=message.state == "refused",
                error=message.error,
            )
            for message, payload in zip(found, payloads, strict=True)
        ]
    )


@router.post("/chargers/{id:path}/refused/retry", status_code=204)
async def retry_refused(name: ChargerId, site: OperatorSite, service: ServiceDep) -> None:
    """Sends the messages that the back end refused again, in their order."""
    await service.query(Messages(site.id, name).retry_refused)


@router.post("/chargers/{id:path}/refused/discard", status_code=204)
async def discard_refused(name: ChargerId, site: OperatorSite, service: ServiceDep) -> None:
    """Deletes the messages that the back end refused."""
    await service.query(Messages(site.id, name).discard_refused)


@router.post("/chargers/{id:path}/waiting/discard", status_code=204, responses=documented(409))
async def discard_stranded(name: ChargerId, site: OperatorSite, service: ServiceDep) -> None:
    """Deletes the messages of a charger for which the site file names no back end."""
    if name in site.upstreams:
        raise Problem(409, "id", "this charger has a back end, which is still to get its messages")
    await service.query(partial(stranded_messages.discard, site_id=site.id, charger=name))
