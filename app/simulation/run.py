"""One seed, from the empty database to the audit."""

import asyncio
import hashlib
import math
from collections.abc import AsyncIterator, Collection
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from random import Random
from typing import Any

from app.simulation import faults
from app.simulation.adapter.product import SimulatedProduct
from app.simulation.contact import MeterValues, Socket
from app.simulation.invariants import books, drivers
from app.simulation.invariants.lines import LineWatch
from app.simulation.record import Breach, Record, elapsed
from app.simulation.virtual_time import Livelock, VirtualLoop
from app.simulation.world.caretaker import Caretaker
from app.simulation.world.garage import Garage
from app.simulation.world.mishaps import Mishaps
from app.simulation.world.people import People
from app.simulation.world.scene import HOUR_S, Scene

# Most runs cross the end of a month. In March and October 2026, clocks change too.
_FIRST_DAYS = ((1, 31), (3, 28), (3, 31), (6, 30), (10, 24), (10, 31), (12, 31))


@dataclass(frozen=True)
class Result:
    seed: int
    faults: tuple[str, ...]
    breaches: dict[str, Breach]  # one for each invariant that was broken
    charges: int
    kwh: float
    trace: list[str]

    @property
    def digest(self) -> str:
        """Of all that happened."""
        return hashlib.sha256("\n".join(self.trace).encode()).hexdigest()[:16]


def simulate(
    seed: int,
    days: int = 2,
    allowed: Collection[str] = faults.FAULTS,
    cpu_limit_s: float = math.inf,
) -> Result:
    """Replaces the process's clocks while it runs, so no other thread may be at work."""
    return _Run(seed, days, faults.draw(seed, allowed), cpu_limit_s).result()


class _Run:
    def __init__(self, seed: int, days: int, drawn: tuple[str, ...], cpu_limit_s: float) -> None:
        self._seed, self._length_s, self._faults = seed, days * 24 * HOUR_S, drawn
        dice = Random(f"{seed} start")
        month, day = dice.choice(_FIRST_DAYS)
        self._start = datetime(2026, month, day, dice.randrange(16), tzinfo=UTC).timestamp()
        self._loop = VirtualLoop(cpu_limit_s)
        self._record = Record(self._loop.time)
        on_error = partial(self._record.breach, "error")
        self._product = SimulatedProduct(self._loop, self._start, on_error)

    def result(self) -> Result:
        record = self._record
        with (
            self._product.installed(self._seed, self),
            asyncio.Runner(loop_factory=lambda: self._loop) as runner,
        ):
            try:
                runner.run(self._play())
            except Livelock as error:
                record.breach("error", str(error))
            except Exception as error:
                if logged := record.breaches.get("error"):
                    error.add_note(f"Before that, the service logged: {logged.figures}")
                raise
            finally:
                events, breaches = list(record.events), dict(record.breaches)
                runner.run(self._product.kill())
        charges = [charge for outlet in self._garage.outlets for charge in outlet.charges]
        trace = [f"{elapsed(at_s)}  {who:<10} {what}" for at_s, who, what in events]
        kwh = sum(charge.kwh for charge in charges)
        return Result(self._seed, self._faults, breaches, len(charges), kwh, trace)

    def dial_back_end(self, url: str, protocol: str) -> Socket | None:
        return self._garage.back_end.dial(url)

    def meter_values(self) -> AsyncIterator[MeterValues | None]:
        assert self._garage.building
        return self._garage.building.meter_values()

    async def _play(self) -> None:
        scene = Scene(
            self._seed, self._faults, self._start, self._length_s, self._product, self._record
        )

        def crashed(_: object, context: dict[str, Any]) -> None:
            # Others tell of tasks that nobody awaited, whenever the garbage is collected.
            if "handle" in context and not scene.crashed.done():
                scene.crashed.set_exception(context["exception"])

        self._loop.set_exception_handler(crashed)
        story = scene.spawn(self._story(scene))
        ends: list[asyncio.Future[None]] = [story, scene.crashed]
        await asyncio.wait(ends, return_when=asyncio.FIRST_COMPLETED)
        if not scene.crashed.cancel():
            scene.crashed.result()

    async def _story(self, scene: Scene) -> None:
        scene.note("run", f"begins at {scene.stamp(0)}, with the faults {list(scene.faults)}")
        self._garage = garage = Garage(scene)
        people = People(garage, partial(drivers.check_told, garage))
        caretaker = Caretaker(garage, partial(books.closed_month_kept, scene))
        LineWatch(garage)
        await scene.product.start()
        await caretaker.set_up(people.persons)
        caretaker.schedule()
        Mishaps(garage).schedule()
        await asyncio.gather(people.live(), drivers.check_nobody_starves(garage, people))
        await asyncio.sleep(HOUR_S)
        await books.Audit(garage, people.persons).run()
