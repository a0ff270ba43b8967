"""A meter's values and faults, through every reconnection."""

import asyncio
import logging
import time
from collections.abc import AsyncGenerator
from contextlib import aclosing

from app.meters.modbus import Poller
from app.meters.mqtt import Subscriber
from app.meters.values import MeterFault, Silence, Unreachable, Values
from app.site.meter_spec import MeterSpec

_RETRY_S = 0.5

log = logging.getLogger(__name__)


async def values_of(spec: MeterSpec, *, solar: bool = False) -> AsyncGenerator[Values | MeterFault]:
    source = Subscriber(spec) if spec.kind == "mqtt" else Poller(spec, solar=solar)
    while True:
        began = time.monotonic()
        try:
            async with aclosing(source.read()) as read:
                async for values in read:
                    yield values
        except Unreachable as fault:  # after a wait that ran out, it is asked again at once
            yield fault
            await asyncio.sleep(began + _RETRY_S - time.monotonic())
            continue
        except MeterFault as fault:
            yield fault
        except Exception as error:  # whatever a device sends, reading goes on
            log.debug("a meter's answer could not be read", exc_info=True)
            yield Silence(f"gives an answer that cannot be read ({type(error).__name__})")
        await asyncio.sleep(_RETRY_S)
