"""Drivers: they come with a card, a phone or both, park, and leave."""

import asyncio
import itertools
from collections.abc import Callable
from dataclasses import dataclass, field
from random import Random

from app.simulation.contact import Json
from app.simulation.world.cars import Car
from app.simulation.world.garage import Garage
from app.simulation.world.outlets import Outlet
from app.simulation.world.scene import HOUR_S

_TRIES_AT_THE_CHARGER, _TRY_AGAIN_S = 12, 600


@dataclass(frozen=True)
class Person:
    name: str
    card: str
    registered: bool  # the operator has entered their card
    uses_phone: bool
    taps_card: bool  # at once; others do so only if nothing else starts the charge


@dataclass(eq=False)
class Visit:
    person: Person
    car: Car
    arrives_s: float
    leaves_s: float
    stated: Json = field(default_factory=dict)
    leaves_early: bool = False
    session: str | None = None
    outlet: Outlet | None = None
    plugged_s: float | None = None


class People:
    """`on_look` is given each session that a driver is shown on their phone."""

    def __init__(self, garage: Garage, on_look: Callable[[Visit, Json], None]) -> None:
        self._garage, self._scene, self._on_look = garage, garage.scene, on_look
        self.visits: list[Visit] = []
        self.persons = []
        dice = self._scene.dice("people")
        for number in range(1, len(garage.outlets) + 2):
            habit = dice.choice(["card", "card", "both", "both", "phone", "guest"])
            self.persons.append(
                Person(
                    f"driver-{number}",
                    f"CARD{number:04}",
                    registered=habit != "guest",
                    uses_phone=habit != "card",
                    taps_card=habit in ("card", "both"),
                )
            )

    async def live(self) -> None:
        """Until the last has left."""
        await asyncio.wait([self._scene.spawn(self._come_and_go(one)) for one in self.persons])

    async def _come_and_go(self, person: Person) -> None:
        scene = self._scene
        free_s = 0.0
        for number in itertools.count():
            dice = scene.dice(f"{person.name} visit {number}")
            arrives_s = free_s + dice.uniform(0.3, 20 if number else 8) * HOUR_S
            free_s = min(arrives_s + dice.uniform(1, 7) * HOUR_S, scene.length_s)
            if arrives_s > scene.length_s - HOUR_S:
                return
            await self._visit(Visit(person, self._draw_car(person, dice), arrives_s, free_s), dice)

    def _draw_car(self, person: Person, dice: Random) -> Car:
        strikes, own = self._scene.strikes, self._scene.dice(f"car of {person.name}")
        return Car(
            person.name,
            room_wh=dice.uniform(4000, 35_000),
            phases=own.choice([1, 1, 2, 3, 3]),
            most_a=own.choice([16, 16, 32]),
            least_a=8 if strikes("eight_amperes", own, 0.4) else 6,
            wakes_after_s=dice.choice([90, 400, 800]) if strikes("late_waking", own, 0.4) else 2,
            ramp_s=dice.choice([40, 150, 300]) if strikes("slow_ramp", own, 0.5) else 0,
            tapers=strikes("taper", own, 0.5),
        )

    async def _visit(self, visit: Visit, dice: Random) -> None:
        scene, person = self._scene, visit.person
        troubled = visit.arrives_s < scene.calm_from_s - HOUR_S
        books, strays, forgets, stays_away, hurries = (
            scene.strikes(fault, dice, chance) and troubled
            for fault, chance in (
                ("bookings", 0.4),
                ("wrong_slot", 0.4),
                ("unconfirmed", 0.5),
                ("no_show", 0.25),
                ("early_leavers", 0.4),
            )
        )
        if person.uses_phone and dice.random() < 0.7:
            kwh = round(visit.car.room_wh / 1000 * dice.choice([0.7, 1, 1.2]), 1)
            visit.stated = {"energy_kwh": kwh, "departure": scene.stamp(visit.leaves_s)}
        if hurries:
            visit.leaves_early = True
            visit.leaves_s -= 0.7 * (visit.leaves_s - visit.arrives_s)
        sent_to = None
        if person.uses_phone and books:
            sent_to = await self._announce(visit, {"arrival": scene.stamp(visit.arrives_s)})
        await scene.until(visit.arrives_s)
        if person.uses_phone and not visit.session and dice.random() < 0.7:
            sent_to = await self._announce(visit, {})
        await asyncio.sleep(dice.uniform(30, 240))

        free = [o for o in self._garage.outlets if not (o.car or o.closed)]
        meant = [o for o in free if (o.sign == sent_to) != strays]
        if not free:
            return await self._end(visit)
        outlet = dice.choice(meant or free)
        confirms = person.uses_phone and not forgets
        if stays_away:
            return await self._confirm(visit, outlet) if confirms else None
        await self._park(visit, outlet, dice, confirms=confirms)
        return await self._end(visit) if dice.random() < 0.3 else None

    async def _park(self, visit: Visit, outlet: Outlet, dice: Random, *, confirms: bool) -> None:
        scene, person, charger = self._scene, visit.person, self._garage.charger_of(outlet)
        scene.note(person.name, f"plugs in at {outlet.sign}: {visit.car}")
        visit.outlet, visit.plugged_s = outlet, scene.now_s()
        self.visits.append(visit)
        charger.plug_in(outlet, visit.car)
        jobs = [self._get_started(visit, outlet, confirms=confirms), self._look(visit, dice)]
        tasks = [scene.spawn(job) for job in jobs]
        await scene.until(visit.leaves_s)
        for task in tasks:
            task.cancel()
        charger.unplug(outlet)
        scene.note(person.name, f"leaves {outlet.sign} with {visit.car.taken_wh / 1000:.3f} kWh")

    async def _get_started(self, visit: Visit, outlet: Outlet, *, confirms: bool) -> None:
        """Tries what they have, and comes back to try again while nothing starts."""
        person, charger = visit.person, self._garage.charger_of(outlet)
        for attempt in range(_TRIES_AT_THE_CHARGER):
            await asyncio.sleep(10)
            if (person.taps_card or attempt) and not (outlet.charge and outlet.charge.tag):
                self._scene.note(person.name, f"shows {person.card} at {outlet.sign}")
                charger.show_card(outlet, person.card)
            await asyncio.sleep(30)
            if confirms or (attempt and person.uses_phone):
                await self._confirm(visit, outlet)
            await asyncio.sleep(_TRY_AGAIN_S if attempt else 60)
            if outlet.charge and outlet.charge.tag:
                return

    async def _look(self, visit: Visit, dice: Random) -> None:
        while True:
            await asyncio.sleep(dice.uniform(0.2, 2) * HOUR_S)
            if visit.session:
                answer = await self._scene.ask(
                    visit.person.name, "GET", f"/sessions/{visit.session}"
                )
                if answer.ok:
                    self._on_look(visit, answer.body)

    async def _announce(self, visit: Visit, more: Json) -> str | None:
        """Gives the slot that they are sent to."""
        person = visit.person
        body = visit.stated | more | ({"driver": person.name} if person.registered else {})
        answer = await self._scene.ask(person.name, "POST", "/sessions", body)
        visit.session = answer.body["id"] if answer.ok else None
        return next(iter(answer.body.get("slots", ())), None)

    async def _confirm(self, visit: Visit, outlet: Outlet) -> None:
        where = {"slot": outlet.sign}
        if visit.session:
            path = f"/sessions/{visit.session}/plug-in"
            answer = await self._scene.ask(visit.person.name, "POST", path, where)
            if answer.status != 404 and answer.body.get("code") != "session_closed":
                return
        await self._announce(visit, where)

    async def _end(self, visit: Visit) -> None:
        if visit.session:
            await self._scene.ask(visit.person.name, "POST", f"/sessions/{visit.session}/end")
