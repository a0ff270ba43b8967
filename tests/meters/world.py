"""Cars, a building and a meter that sees both, each with its own lag, around one controller."""

import cmath
import math
import random
from collections import deque
from dataclasses import dataclass, field

from app.control.estimation import phases
from app.control.events import Journal, Measurement, MeterReading
from app.meters.follower import Follower
from app.meters.values import Values
from app.site.meter_spec import MeterSpec

ANGLES = {"a": 0, "b": -120, "c": 120, "ab": 30, "bc": -90, "ca": 150}


@dataclass
class Car:
    session: object
    phases: int = 1
    max_a: float = 32
    wants_kwh: float = math.inf
    wakes_in_s: float = 0
    kwh: float = 0
    amps: float = 0
    samples_at: float = 0
    offers: deque = field(default_factory=deque)  # moments and amperes, not yet followed
    offer_a: float = 0
    offered_since: float = 0


class World:
    """`wired` gives slots' true phases. With `posted`, the meter's values come as over HTTP."""

    def __init__(
        self,
        garage,
        *,
        poll_s=1,
        car_lag_s=5,
        meter_lag_s=2,
        sample_s=None,
        wired=None,
        posted=False,
        circuit="main",
    ):
        self.garage, self.cars, self.wired = garage, [], wired or {}
        self.building_a = (0, 0, 0)
        self.shows = lambda values: values
        self.writes = 0
        self.amps = [0, 0, 0]
        self._poll_s, self._car_lag_s, self._sample_s = poll_s, car_lag_s, sample_s
        self._shown = deque(maxlen=1 + math.ceil(meter_lag_s / poll_s))
        self._dice, self._posted, self._circuit = random.Random(0), posted, circuit
        spec = MeterSpec(kind="sdm630", host="meter", includes_chargers=True, poll_seconds=poll_s)
        self._follower = Follower(circuit, spec, None, garage.state.now)

    def park(self, slot, *, declared=True, kwh=200, hours=24, **car):
        told = {"phases": car.get("phases", 1), "max_a": car.get("max_a", 32)} if declared else {}
        return self.add(Car(self.garage.arrive(kwh, hours, slot, **told), **car))

    def add(self, car):
        car.samples_at = self.garage.state.now + self._dice.uniform(0, self._sample_s or 0)
        self.cars.append(car)
        return car

    def leave(self, car):
        self.cars.remove(car)
        self.garage.do("end", car.session.id)

    def offers_a(self):
        return [round(phases.setpoint_a(self.garage.site, car.session), 1) for car in self.cars]

    def run(self, seconds):
        """Gives the offers after each poll."""
        return [self.poll() or self.offers_a() for _ in range(round(seconds / self._poll_s))]

    def poll(self):
        garage, controller = self.garage, self.garage.controller
        now = garage.state.now + self._poll_s
        lines = [cmath.rect(a, math.radians(ANGLES[n])) for a, n in zip(self.building_a, "abc")]  # noqa: B905
        readings = [reading for car in self.cars for reading in self._draw(car, lines, now)]
        self.amps = [abs(current) for current in lines]
        controller.advance(now)
        if readings:
            controller.record_readings(readings)
        self._shown.append(self._values(lines))
        values = self.shows(self._shown[0])
        if self._posted:
            amps = tuple(map(math.copysign, values.amps, values.watts))
            controller.report_site_load(self._circuit, Measurement(amps), includes_chargers=True)
        else:
            if values:
                self._follower.take(controller.site, garage.state, values, now, now)
            if report := self._follower.report(controller.site, garage.state, now, now):
                report.tell(controller)
                self.writes += 1
        if readings or self._posted or report or now % garage.site.step_s < self._poll_s:
            controller.settle()
        controller.journal = Journal()

    def _values(self, lines):
        volts = self.garage.site.spec.voltage / 3**0.5
        watts = [
            volts * (current / cmath.rect(1, math.radians(ANGLES[line]))).real
            for line, current in zip("abc", lines, strict=True)
        ]
        shown_v = tuple(volts + self._dice.gauss(0, 0.2) for _ in "abc")
        return Values(tuple(map(abs, lines)), tuple(watts), shown_v)

    def _draw(self, car, lines, now):
        site, session = self.garage.site, car.session
        car.offers.append((now - self._poll_s, phases.setpoint_a(site, session)))
        while car.offers and car.offers[0][0] <= now - self._car_lag_s:
            if not car.offer_a:
                car.offered_since = now
            car.offer_a = car.offers.popleft()[1]
        awake = now >= car.offered_since + car.wakes_in_s
        car.amps = min(car.offer_a, car.max_a) * (awake and car.kwh < car.wants_kwh)
        wired = self.wired.get(session.slot, session.phase)
        for leg in [wired] if len(wired) == 2 else wired[: car.phases]:
            volts = site.spec.voltage / (1 if len(leg) == 2 else 3**0.5)
            car.kwh += car.amps * volts * self._poll_s / 3.6e6
            for line, sign in zip(leg, (1, -1), strict=False):
                lines["abc".index(line)] += sign * cmath.rect(car.amps, math.radians(ANGLES[leg]))
        if self._sample_s and now >= car.samples_at:
            car.samples_at += self._sample_s
            amps = [car.amps * (conductor < car.phases) for conductor in range(3)]
            yield MeterReading(session.id, car.kwh, amps=amps)


class NoisyBuilding:
    """A slow swing, noise on each line, and appliances of one phase or three that come and go."""

    def __init__(self, seed, base_a):
        self._dice, self._base_a, self._appliances = random.Random(seed), base_a, []

    def amps(self, now, since_s):
        dice = self._dice
        self._appliances = [one for one in self._appliances if one[0] > now]
        if dice.random() < since_s / 120:
            lines = dice.choice(["a", "b", "c", "abc"])
            self._appliances.append((now + dice.expovariate(1 / 300), lines, dice.uniform(4, 16)))
        swing_a = self._base_a * (1 + 0.5 * math.sin(2 * math.pi * now / 86_400))
        return [
            swing_a + dice.gauss(0, 1) + sum(a for _, lines, a in self._appliances if line in lines)
            for line in "abc"
        ]
