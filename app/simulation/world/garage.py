"""One seed's garage: what is built, and the site file that describes it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from random import Random

from app.simulation.contact import Json
from app.simulation.world import electricity
from app.simulation.world.back_end import BackEnd
from app.simulation.world.building import Building
from app.simulation.world.chargers import Charger, Model
from app.simulation.world.dialects import Ocpp16, Ocpp201
from app.simulation.world.outlets import Outlet
from app.simulation.world.prices import Prices, draw_tariff
from app.simulation.world.scene import Scene

# Volts between lines, time zone, currency, and how slots are wired
_REGIONS = (
    (208, "America/Los_Angeles", "USD", ("ab", "bc", "ca")),
    (230, "Europe/Oslo", "NOK", ("ab", "bc", "ca")),
    (400, "Europe/Berlin", "EUR", ("abc", "bca", "cab")),
    (400, "Europe/London", "GBP", ("a", "b", "c", "abc", "bca")),
)


@dataclass(frozen=True)
class Limit:
    """A temporary one, on the main circuit."""

    posted_s: float
    from_s: float
    until_s: float
    amps: float


class Garage:
    """`site_file` is the one in force. Each of its slots and chargers has an entry of its own."""

    def __init__(self, scene: Scene) -> None:
        self.scene, dice = scene, scene.dice("garage")
        voltage, zone, currency, wirings = dice.choice(_REGIONS)
        self.wirings: tuple[str, ...] = wirings
        access = dice.choice(["anyone", "anyone", "known_cards"])
        circuits: list[Json] = [{"id": "main", "max_a": dice.choice([20, 25, 32, 20, 40])}]
        if dice.random() < 0.3:
            circuits.append({"id": "wing", "parent": "main", "max_a": dice.choice([16, 20, 32])})
        self.chargers: list[Charger] = []
        self.outlets: list[Outlet] = []
        for number in range(1, dice.choice([2, 2, 2, 3]) + 1):
            path = ("wing", "main") if len(circuits) > 1 and number % 2 else ("main",)
            outlets = []
            for connector in range(1, dice.choice([1, 1, 2]) + 1):
                wiring = dice.choice(wirings)
                volts = electricity.conductor_volts(wiring, voltage)
                sign, rating_a = f"P{len(self.outlets) + connector}", dice.choice([16, 32, 32])
                meter_wh = dice.uniform(0, 9e6)
                outlets.append(
                    Outlet(scene, sign, connector, wiring, path, rating_a, volts, meter_wh)
                )
            self.outlets += outlets
            name = f"box-{number}" if len(outlets) > 1 or dice.random() < 0.5 else outlets[0].sign
            self.chargers.append(Charger(scene, name, self._draw_model(dice, access), outlets))
        self.building: Building | None = None
        if dice.random() < 0.3:
            worst_a, volts = dice.choice([10, 20, 40]), voltage / math.sqrt(3)
            self.building = Building(scene, worst_a, volts, self.outlets, self.main_limit_a)
            circuits[0] |= self.building.site_file_keys()
            circuits[0]["max_a"] = worst_a + dice.choice([12, 16, 25])
        self.site_file: Json = {
            "id": "garage",
            "timezone": zone,
            "voltage": voltage,
            "access": access,
            "objective": dice.choice(["quick_charge", "quick_charge", "energy", "cost"]),
            "step_minutes": dice.choice([5, 15, 15, 15, *[30] * 8]),
            "tariff": draw_tariff(dice, currency),
            "circuits": circuits,
            "slots": [
                {"ids": [o.sign], "phase": o.wiring, "circuit": o.circuits[0]}
                | {"max_a": o.rating_a, "min_a": 6}
                for o in self.outlets
            ],
            "chargers": [
                {"id": c.name, "slots": [o.sign for o in c.outlets]} for c in self.chargers
            ],
        }
        self.back_end = BackEnd(scene)
        self.back_end_since_s = math.inf
        if dice.random() < 0.25:
            self.site_file["upstream"] = {"url": "ws://billing.invalid/ocpp"}
            self.back_end_since_s = 0.0
        self.prices = Prices(scene.start)
        self.limits: list[Limit] = []
        self.listed_as = {charger: charger.name for charger in self.chargers}  # in the site file
        self.tightened_s = -math.inf  # when an edit last left less room than was planned on
        self.misdescribed_until_s = -math.inf  # the site file is untrue to the wiring

    def limits_in_force(self) -> list[Limit]:
        return [x for x in self.limits if x.from_s <= self.scene.now_s() < x.until_s]

    def main_limit_a(self) -> float:
        rating_a: float = self.site_file["circuits"][0]["max_a"]
        return min([rating_a, *(limit.amps for limit in self.limits_in_force())])

    def charger_of(self, outlet: Outlet) -> Charger:
        return next(charger for charger in self.chargers if outlet in charger.outlets)

    def busy_charger(self, dice: Random) -> Charger:
        """One with a car, if any has one: a fault at an empty charger shows little."""
        busy = [charger for charger in self.chargers if any(o.car for o in charger.outlets)]
        return dice.choice(busy or self.chargers)

    def listed_slots(self) -> Iterator[tuple[str, Outlet]]:
        """Each slot's name, and the outlet that the site file gives it."""
        slots = {entry["id"]: entry["slots"] for entry in self.site_file["chargers"]}
        for charger, name in self.listed_as.items():
            yield from zip(slots.get(name, ()), charger.outlets, strict=False)

    def _draw_model(self, dice: Random, access: str) -> Model:
        is_16 = dice.random() < 0.5
        return Model(
            dialect=Ocpp16() if is_16 else Ocpp201(),
            unit=dice.choice("AAW"),
            sample_s=dice.choice([300, 900, *[1800] * 6]),
            gives_currents=not self.scene.strikes("energy_only_samples", dice, 0.5),
            starts_by_itself=dice.random() < 0.25 and access == "anyone",
            starts_on_cable=dice.random() < 0.4 and not is_16,
            queue_first=dice.random() < 0.5,
            forgetful=self.scene.strikes("forgetful_chargers", dice, 0.6),
        )
