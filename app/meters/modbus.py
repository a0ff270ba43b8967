"""Polling a meter over Modbus TCP."""

import asyncio
import math
import time
from collections.abc import AsyncGenerator
from contextlib import closing, suppress

from app.meters import devices, sunspec
from app.meters.devices import Device
from app.meters.modbus_unit import ANSWER_WITHIN_S, NoSuchRegister, Unit
from app.meters.values import MeterFault, Silence, Values
from app.site.meter_spec import MeterSpec

_SHORTEST_WAIT_S = 0.6


class Poller:
    """It remembers where a meter keeps its values, so a short silence costs no new search."""

    def __init__(self, spec: MeterSpec, *, solar: bool) -> None:
        self._spec, self._solar = spec, solar
        self._device: Device | None = None
        self._heard_at, self._took_s = -math.inf, ANSWER_WITHIN_S

    async def read(self) -> AsyncGenerator[Values | MeterFault]:
        """Until the first fault."""
        with closing(Unit(self._spec)) as unit:
            # An answer that was lost must not use up the time for which a meter may be silent.
            if time.monotonic() < self._heard_at + self._spec.patience_s:
                unit.answer_within_s = min(max(3 * self._took_s, _SHORTEST_WAIT_S), ANSWER_WITHIN_S)
            while True:
                began = time.monotonic()
                values = await self._values(unit)
                self._heard_at = time.monotonic()
                self._took_s, unit.answer_within_s = self._heard_at - began, ANSWER_WITHIN_S
                yield values
                await asyncio.sleep(began + self._spec.poll_seconds - time.monotonic())

    async def _values(self, unit: Unit) -> Values:
        device = self._device or devices.known_device(self._spec)
        self._device = device = device or await sunspec.find(unit, solar=self._solar)
        try:
            words = await _words(unit, device, device.spans())
        except NoSuchRegister:
            self._device = None
            device = device.essentials()
            words = await _words(unit, device, device.spans())
            self._device = device
        if device.model and words[0] != device.model:  # its settings or its firmware changed
            self._device = None
            raise Silence(f"has moved its SunSpec model {device.model}")
        for span in device.further_spans(words):
            with suppress(NoSuchRegister):
                words |= await _words(unit, device, [span])
        return device.values(words)


async def _words(unit: Unit, device: Device, spans: list[range]) -> dict[int, int]:
    words: dict[int, int] = {}
    for span in spans:
        answer = await unit.read(device.table, device.base + span.start, len(span))
        words.update(zip(span, answer, strict=True))
    return words
