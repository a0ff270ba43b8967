"""One parking place: its wiring, its car, its meter and the charges that ran there."""

import asyncio
import math
from collections.abc import Callable
from dataclasses import dataclass, field

from app.simulation.world import electricity
from app.simulation.world.cars import Car
from app.simulation.world.profiles import Offer
from app.simulation.world.scene import HOUR_S, Scene


@dataclass(eq=False)
class Charge:
    """One transaction. Readings are pairs of a true time and the meter's Wh."""

    car: Car
    id: str | None  # in 1.6, None until the start is answered
    began_clock: float  # by the charger's clock
    readings: list[tuple[float, int]]
    reported: list[tuple[float, int]] = field(default_factory=list)  # those that were answered
    tag: str | None = None  # no current flows until there is one
    by_card: bool = False  # somebody showed the tag
    messages_lost: bool = False
    undated_s: tuple[float, ...] = ()  # the ends of the times in which a reading could not be dated
    events: int = 0

    @property
    def kwh(self) -> float:
        return (self.readings[-1][1] - self.readings[0][1]) / 1000


@dataclass(eq=False)
class Outlet:
    scene: Scene
    sign: str  # the slot's name, as drivers read it
    number: int  # on its charger
    wiring: str
    circuits: tuple[str, ...]  # all that feed it
    rating_a: float
    volts: float  # on each conductor
    meter_wh: float
    # The charger's offer and the seconds until it may change, and whom to tell of a new state
    offered: Callable[["Outlet"], tuple[Offer, float]] = field(init=False)
    on_change: Callable[["Outlet"], None] = field(init=False)
    closed: bool = False  # to drivers
    old_id_until_s: float = 0  # its charger kept an id from before the site had a back end
    car: Car | None = None
    charge: Charge | None = None
    charges: list[Charge] = field(default_factory=list)
    offer_a: float = 0
    amps: list[float] = field(default_factory=list)
    currents: dict[str, complex] = field(default_factory=dict)
    woke_s: float = -math.inf  # when its car last took more, with no order from the service
    _counted_s: float = 0
    _timer: asyncio.TimerHandle | None = None

    def read_meter(self) -> int:
        now_s = self.scene.now_s()
        wh = sum(self.amps) * self.volts * (now_s - self._counted_s) / HOUR_S
        self.meter_wh, self._counted_s = self.meter_wh + wh, now_s
        if self.car:
            self.car.taken_wh += wh
        return int(self.meter_wh)

    def update(self, *, by_order: bool = False) -> None:
        """After anything that may change the current."""
        self.read_meter()
        now_s, next_s = self._counted_s, math.inf
        amps: list[float] = []
        if self.car:
            offer, lasts_s = self.offered(self)
            self.offer_a = min(offer.amps, self.rating_a)
            phases = offer.phases if len(self.wiring) == 3 else 1
            amps, next_s = self.car.draw(self.offer_a, phases, now_s)
            next_s = min(next_s, now_s + lasts_s)
            if amps:
                steady_s = HOUR_S * self.car.steady_for_wh / (sum(amps) * self.volts)
                next_s = min(next_s, now_s + steady_s)
        if self._timer:
            self._timer.cancel()
        if next_s < math.inf:
            self._timer = self.scene.loop.call_at(next_s + 0.001, self.update)
        if amps != self.amps:
            if sum(amps) > sum(self.amps) and not by_order:
                self.woke_s = now_s
            self.amps = amps
            self.currents = electricity.line_currents(self.wiring, amps) if amps else {}
            self.scene.note(self.sign, f"draws {[round(a, 1) for a in amps]} A on {self.wiring}")
            self.scene.current_changed()
        self.on_change(self)
