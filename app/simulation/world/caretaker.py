"""The caretaker sets the garage up, and edits its site file while cars charge."""

import asyncio
import copy
import math
from collections.abc import Awaitable, Callable, Sequence
from contextlib import AbstractAsyncContextManager
from random import Random

from app.simulation.contact import Json
from app.simulation.world.chargers import Charger
from app.simulation.world.garage import Garage
from app.simulation.world.outlets import Outlet
from app.simulation.world.people import Person
from app.simulation.world.prices import draw_tariff
from app.simulation.world.scene import HOUR_S

_TRY_AGAIN_S = 600


class Caretaker:
    """`watched` is entered around each save of the site file."""

    def __init__(
        self, garage: Garage, watched: Callable[[], AbstractAsyncContextManager[None]]
    ) -> None:
        self._garage, self._scene, self._watched = garage, garage.scene, watched
        self._editing = asyncio.Lock()
        self._miswired: Outlet | None = None
        self._swapped: Charger | None = None

    async def set_up(self, persons: Sequence[Person]) -> None:
        garage, scene = self._garage, self._scene
        self._make_mistakes(garage.site_file)
        garage.prices.put_in_force(garage.site_file, 0)
        await self._insist("PUT", "/sites/garage", garage.site_file)
        for person in persons:
            if person.registered:
                await self._insist("PUT", f"/drivers/{person.name}", {"cards": [person.card]})
        for charger in garage.chargers:
            scene.note(charger.name, f"is a {charger.model}")
            await self._commission(charger)
            charger.uplink.switch_on()

    def schedule(self) -> None:
        edits: dict[str, tuple[Callable[[Random], Awaitable[None]], int]] = {  # and how often
            "edit_rating": (self._change_rating, 3),
            "edit_wiring": (self._correct_wiring, 1),
            "edit_connectors": (self._correct_connectors, 1),
            "edit_charger_id": (self._rename_charger, 2),
            "edit_slot_id": (self._rename_slot, 2),
            "edit_removal": (self._remove_slot, 1),
            "edit_tariff": (self._change_tariff, 3),
            "edit_currency": (self._change_currency, 1),
            "edit_time_zone": (self._change_time_zone, 1),
            "edit_back_end": (self._change_back_end, 2),
        }
        for name, (edit, count) in edits.items():
            for number in range(count if name in self._scene.faults else 0):
                self._scene.spawn(self._sometime(edit, self._scene.dice(f"{name} {number}")))

    async def _sometime(self, edit: Callable[[Random], Awaitable[None]], dice: Random) -> None:
        await self._scene.until(dice.uniform(HOUR_S, self._scene.calm_from_s - 3 * HOUR_S))
        await edit(dice)

    async def _insist(self, method: str, path: str, body: Json) -> Json:
        while not (answer := await self._scene.ask("caretaker", method, path, body)).status:
            await asyncio.sleep(_TRY_AGAIN_S)
        if not answer.ok:
            raise RuntimeError(f"{method} {path} was refused: {answer.body}")
        return answer.body

    async def _commission(self, charger: Charger) -> None:
        """Gives it the id that the site file has for it, and a key."""
        name = self._garage.listed_as[charger]
        made = await self._insist("POST", "/keys", {"role": "charger", "charger": name})
        charger.name, charger.password = name, made["key"]

    async def _save(self, what: str, change: Callable[[Json], object]) -> bool:
        """Waits for the service to be up. False if it refuses the change."""
        garage, scene = self._garage, self._scene
        async with self._editing:
            while not scene.product.running:
                await asyncio.sleep(_TRY_AGAIN_S)
            change(file := copy.deepcopy(garage.site_file))
            async with self._watched():
                answer = await scene.product.request("PUT", "/sites/garage", file)
            said = answer.body.get("warnings" if answer.ok else "detail")
            scene.note("EDIT", f"{what} -> {answer.status} {said or ''}")
            if answer.status == 422:
                raise RuntimeError(f"the site file is not valid: {answer.body}")
            if answer.ok:
                garage.site_file = file
                garage.prices.put_in_force(file, scene.now_s())
            return answer.ok

    def _make_mistakes(self, file: Json) -> None:
        garage, scene, dice = self._garage, self._scene, self._scene.dice("mistakes")
        twins = [charger for charger in garage.chargers if len(charger.outlets) == 2]
        if "edit_wiring" in scene.faults:
            self._miswired = outlet = dice.choice(garage.outlets)
            others = [wiring for wiring in garage.wirings if wiring != outlet.wiring]
            _slot(file, outlet.sign)["phase"] = dice.choice(others)
        if "edit_connectors" in scene.faults and twins:
            self._swapped = dice.choice(twins)
            _charger(file, self._swapped.name)["slots"].reverse()
        if self._miswired or self._swapped:
            garage.misdescribed_until_s = math.inf

    def _note_correction(self) -> None:
        self._garage.tightened_s = self._scene.now_s()
        if not (self._miswired or self._swapped):
            self._garage.misdescribed_until_s = self._scene.now_s()
        self._scene.current_changed()

    async def _correct_wiring(self, _: Random) -> None:
        if outlet := self._miswired:
            while not await self._save(
                f"{outlet.sign} is on {outlet.wiring}",
                lambda file: _slot(file, outlet.sign).update(phase=outlet.wiring),
            ):
                await asyncio.sleep(_TRY_AGAIN_S)
            self._miswired = None
            self._note_correction()

    async def _correct_connectors(self, _: Random) -> None:
        if charger := self._swapped:
            while not await self._save(
                f"the slots of {charger.name} change places",
                lambda file: _charger(file, self._garage.listed_as[charger])["slots"].reverse(),
            ):
                await asyncio.sleep(_TRY_AGAIN_S)
            self._swapped = None
            self._note_correction()

    async def _change_rating(self, dice: Random) -> None:
        garage = self._garage
        number = dice.randrange(len(garage.site_file["circuits"]))
        circuit = garage.site_file["circuits"][number]
        amps = dice.choice([12, 16, 25, 40]) + circuit.get("other_load", {}).get("worst_case_a", 0)
        saved = await self._save(
            f"{circuit['id']} is rated {amps} A",
            lambda file: file["circuits"][number].update(max_a=amps),
        )
        if saved and amps < circuit["max_a"]:
            garage.tightened_s = self._scene.now_s()
            self._scene.current_changed()

    async def _rename_charger(self, dice: Random) -> None:
        garage, name = self._garage, f"wall-{dice.randrange(10_000)}"
        charger = garage.busy_charger(dice)
        if all(outlet.closed for outlet in charger.outlets):
            return
        if await self._save(
            f"the charger {charger.name} becomes {name}",
            lambda file: _charger(file, garage.listed_as[charger]).update(id=name),
        ):
            await self._tell_new_id(charger, name, dice)

    async def _tell_new_id(self, charger: Charger, name: str, dice: Random) -> None:
        garage, wait_s = self._garage, dice.uniform(60, 2 * HOUR_S)
        garage.listed_as[charger] = name
        if garage.back_end_since_s == math.inf:  # one that is added meanwhile knows only the new id
            for outlet in charger.outlets:
                outlet.old_id_until_s = self._scene.now_s() + wait_s
        await asyncio.sleep(wait_s)
        if not all(outlet.closed for outlet in charger.outlets):
            await self._commission(charger)
            charger.cut_network()
            charger.restore_network()

    async def _rename_slot(self, dice: Random) -> None:
        garage, name = self._garage, f"Q{dice.randrange(10_000)}"
        outlet = dice.choice([outlet for outlet in garage.outlets if not outlet.closed])
        charger = garage.charger_of(outlet)
        # A charger that is named after its slot changes its id with it.
        follows = garage.listed_as[charger] == outlet.sign

        def rename(file: Json) -> None:
            _slot(file, outlet.sign)["ids"] = [name]
            entry = _charger(file, garage.listed_as[charger])
            entry["slots"] = [name if slot == outlet.sign else slot for slot in entry["slots"]]
            entry["id"] = name if follows else entry["id"]

        if await self._save(f"the slot {outlet.sign} becomes {name}", rename):
            outlet.sign = name
            if follows:
                await self._tell_new_id(charger, name, dice)

    async def _remove_slot(self, dice: Random) -> None:
        """The last of a charger's. It takes no new car, but one that is there stays."""
        garage = self._garage
        charger = garage.busy_charger(dice)
        outlet = charger.outlets[-1]
        if charger is self._swapped or outlet is self._miswired:
            return

        def remove(file: Json) -> None:
            file["slots"].remove(_slot(file, outlet.sign))
            _charger(file, garage.listed_as[charger])["slots"].remove(outlet.sign)
            file["chargers"] = [entry for entry in file["chargers"] if entry["slots"]]

        outlet.closed = await self._save(f"the slot {outlet.sign} is removed", remove)

    async def _change_tariff(self, dice: Random) -> None:
        await self._set_tariff(draw_tariff(dice, self._garage.site_file["tariff"]["currency"]))

    async def _change_currency(self, dice: Random) -> None:
        await self._set_tariff(draw_tariff(dice, "CHF"))

    async def _set_tariff(self, tariff: Json) -> None:
        await self._save(f"the tariff is {tariff}", lambda file: file.update(tariff=tariff))

    async def _change_time_zone(self, dice: Random) -> None:
        zone = dice.choice(["UTC", "Europe/Helsinki", "America/New_York", "Asia/Kolkata"])
        await self._save(f"the time zone is {zone}", lambda file: file.update(timezone=zone))

    async def _change_back_end(self, dice: Random) -> None:
        garage, url = self._garage, f"ws://billing-{dice.randrange(100)}.invalid/ocpp"
        if await self._save(f"the back end is {url}", lambda f: f.update(upstream={"url": url})):
            garage.back_end_since_s = min(garage.back_end_since_s, self._scene.now_s())


def _slot(file: Json, name: str) -> Json:
    return next(entry for entry in file["slots"] if entry["ids"] == [name])


def _charger(file: Json, name: str) -> Json:
    return next(entry for entry in file["chargers"] if entry["id"] == name)
