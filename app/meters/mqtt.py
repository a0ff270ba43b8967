"""Following a meter through an MQTT broker."""

import asyncio
import logging
import math
import ssl
import time
from collections.abc import AsyncGenerator

import aiomqtt

from app.meters.rounds import Rounds, thinned
from app.meters.values import MeterFault, Silence, Unreachable, Values
from app.site.errors import UserError
from app.site.meter_spec import MeterSpec
from app.site.spec_fields import secret

_CONNECT_WITHIN_S = 5
_GATHER_S = 0.1  # messages are taken in batches, which bounds the work that a flood causes
_MOST_WAITING = 10_000

_quiet = logging.getLogger(f"{__name__}.client")
_quiet.setLevel(logging.CRITICAL)  # the reader tells of each fault once


class Subscriber:
    """It keeps the latest values through a reconnection."""

    def __init__(self, spec: MeterSpec) -> None:
        self._spec, self._rounds = spec, Rounds(spec)

    async def read(self) -> AsyncGenerator[Values | MeterFault]:
        """Until the broker is lost."""
        spec = self._spec
        try:
            async with _client(spec) as client:
                await client.subscribe([(name, 0) for name in self._rounds.topics])
                while True:
                    messages = await _batch(client, wait=math.isinf(self._rounds.due_at))
                    for heard in self._take(messages):
                        yield heard
        except aiomqtt.MqttError as error:
            cause = f"cannot be reached at its broker, {spec.host} port {spec.tcp_port}"
            raise Unreachable(f"{cause}: {error}") from None

    def _take(self, messages: list[aiomqtt.Message]) -> list[Values | Silence]:
        now, heard = time.monotonic(), list[Values | Silence]()
        for message in messages:
            if not message.retain:  # a retained one may be of any age
                heard += self._rounds.take(message.topic.value, message.payload, now)
        if now >= self._rounds.due_at:
            heard += self._rounds.end(now)
        return thinned(heard)


async def _batch(client: aiomqtt.Client, *, wait: bool) -> list[aiomqtt.Message]:
    messages = [await anext(client.messages)] if wait else []
    await asyncio.sleep(_GATHER_S)
    return messages + [await anext(client.messages) for _ in range(len(client.messages))]


def _client(spec: MeterSpec) -> aiomqtt.Client:
    try:
        password = secret(spec.password_env) if spec.password_env else None
    except UserError as error:
        raise Unreachable(f"cannot be read: {error}") from None
    return aiomqtt.Client(
        spec.host,
        spec.tcp_port,
        username=spec.username,
        password=password,
        tls_context=ssl.create_default_context() if spec.tls else None,
        timeout=_CONNECT_WITHIN_S,
        keepalive=10,
        max_queued_incoming_messages=_MOST_WAITING,
        logger=_quiet,
    )
