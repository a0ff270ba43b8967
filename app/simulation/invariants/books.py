"""The books against the meters, once all cars have left and all messages have arrived."""

import itertools
import math
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from datetime import UTC, datetime

from app.simulation.contact import Json
from app.simulation.record import elapsed
from app.simulation.world.garage import Garage
from app.simulation.world.outlets import Charge
from app.simulation.world.people import Person
from app.simulation.world.scene import HOUR_S, Scene

_SAME_KWH = 0.0015  # meters count whole Wh
_SLACK_KWH, _SLACK_MONEY = 0.05, 0.02
_PASSED_ON_WITHIN_S = 60  # after a back end is added
_FURTHEST_ZONE_S = 14 * HOUR_S


class Audit:
    """A session is known by its energy, and among those with the same Wh by its start."""

    def __init__(self, garage: Garage, persons: Sequence[Person]) -> None:
        self._garage, self._scene = garage, garage.scene
        self._breach = garage.scene.record.breach
        self._holders = {person.card: person.name for person in persons if person.registered}
        self._signs = {c: outlet.sign for outlet in garage.outlets for c in outlet.charges}

    async def run(self) -> None:
        sessions = [one for one in await self._sessions() if abs(one["delivered_kwh"]) > _SAME_KWH]
        for one in sessions:
            keys = ("id", "slot", "driver", "plugged_at", "ended_at", "delivered_kwh", "cost")
            self._scene.note("booked", str({key: one[key] for key in keys}))
        for charge in self._signs:
            self._scene.note("metered", self._described([charge]))
        await self._check_statements(sessions)
        unmatched = [c for c in self._signs if c.kwh > _SAME_KWH or c.messages_lost]
        pairs = [
            (run, one)
            for run, one in itertools.product(self._runs(), sessions)
            if abs(one["delivered_kwh"] - sum(charge.kwh for charge in run)) <= _SAME_KWH
        ]
        for run, one in sorted(pairs, key=lambda pair: self._apart_s(*pair)):
            if one in sessions and all(charge in unmatched for charge in run):
                unmatched = [charge for charge in unmatched if charge not in run]
                sessions.remove(one)
                self._check(run, [one])
        self._check(unmatched, sessions)
        self._check_back_end()

    def _apart_s(self, run: list[Charge], session: Json) -> float:
        plugged = datetime.fromisoformat(session["plugged_at"] or session["arrival"]).timestamp()
        return abs(plugged - self._scene.start - run[0].readings[0][0])

    def _runs(self) -> list[list[Charge]]:
        """What one session may hold: charges that followed each other at one outlet."""
        runs = []
        for outlet in self._garage.outlets:
            charges = [charge for charge in outlet.charges if charge.kwh > _SAME_KWH]
            runs += [charges[i:j] for i, j in itertools.combinations(range(len(charges) + 1), 2)]
        return sorted(runs, key=len)

    def _check(self, charges: list[Charge], sessions: list[Json]) -> None:
        """The sessions are all that can hold these charges."""
        true_kwh = sum(charge.kwh for charge in charges)
        booked_kwh = sum(one["delivered_kwh"] for one in sessions)
        booked = "; ".join(
            f"{one['delivered_kwh']:.3f} kWh at {one['slot']} to {one['driver']} for "
            f"{one['cost']:.2f} {one['currency']}"
            for one in sessions
        )
        figures = f"metered: {self._described(charges)}. Booked: {booked or 'nothing'}"
        # Energy that no message ever reported may be missing, or be estimated.
        unreported = [c for c in charges if c.messages_lost or c.reported[-1:] != c.readings[-1:]]
        least_kwh = true_kwh - sum(charge.kwh for charge in unreported)
        most_kwh = math.inf if unreported else true_kwh
        if not least_kwh - _SLACK_KWH <= booked_kwh <= most_kwh + _SLACK_KWH:
            self._breach("energy", f"{booked_kwh:.3f} kWh for {true_kwh:.3f}; {figures}")
        missing_kwh = max(true_kwh - booked_kwh, 0)
        for card, holder in self._holders.items():
            own = [c for c in charges if c.by_card and c.tag == card and not c.messages_lost]
            billed_kwh = sum(one["delivered_kwh"] for one in sessions if one["driver"] == holder)
            if billed_kwh < sum(charge.kwh for charge in own) - missing_kwh - _SLACK_KWH:
                self._breach("owner", f"{card} is the card of {holder}; {figures}")
        if sessions and abs(booked_kwh - true_kwh) <= _SLACK_KWH:
            self._check_price(charges, sessions, figures)

    def _check_price(self, charges: list[Charge], sessions: list[Json], figures: str) -> None:
        """Between two readings that it was told of, the service cannot know when energy flowed."""
        least = most = 0.0
        currencies = set()
        for charge in charges:
            readings = sorted({charge.readings[0], *charge.reported, charge.readings[-1]})
            for (since_s, first_wh), (until_s, last_wh) in itertools.pairwise(readings):
                if kwh := (last_wh - first_wh) / 1000:
                    prices = self._garage.prices.between(*_widened(charge, since_s, until_s))
                    least, most = least + kwh * min(prices)[0], most + kwh * max(prices)[0]
                    currencies |= {currency for _, currency in prices}
        if len(currencies) != 1:  # amounts in two currencies have no sum
            return
        cost, [currency] = sum(one["cost"] for one in sessions), currencies
        fits = least - _SLACK_MONEY <= cost <= most + _SLACK_MONEY
        if not fits or any(one["currency"] != currency for one in sessions):
            self._breach("price", f"it cost {least:.2f} to {most:.2f} {currency}; {figures}")

    async def _check_statements(self, sessions: list[Json]) -> None:
        """Each session is on its driver's statement, in one of the months of the run."""
        for one in sessions:
            if one["ended_at"] is None:
                self._breach(
                    "energy",
                    f"the car has left {one['slot']}, and its session with "
                    f"{one['delivered_kwh']:.3f} kWh is still open, so it is on no statement",
                )
        stated: dict[str | None, float] = {}
        for month in _months(self._scene):
            found = await self._read(f"/statements?month={month}")
            for row in (*found["statements"], found["without_driver"]):
                stated[row.get("driver")] = stated.get(row.get("driver"), 0) + row["energy_kwh"]
        for driver in dict.fromkeys([*stated, *(one["driver"] for one in sessions)]):
            kwh = sum(one["delivered_kwh"] for one in sessions if one["driver"] == driver)
            if abs(stated.get(driver, 0) - kwh) > _SLACK_KWH:
                self._breach(
                    "energy",
                    f"the sessions of {driver} have {kwh:.3f} kWh, and their statements "
                    f"{stated.get(driver, 0):.3f}",
                )

    def _check_back_end(self) -> None:
        billed = {(bill.first_wh, bill.last_wh) for bill in self._garage.back_end.bills.values()}
        for outlet, charge in ((o, c) for o in self._garage.outlets for c in o.charges):
            since_s = (
                max(self._garage.back_end_since_s, outlet.old_id_until_s) + _PASSED_ON_WITHIN_S
            )
            (began_s, first_wh), (_, last_wh) = charge.readings[0], charge.readings[-1]
            sent = charge.reported == charge.readings
            if sent and charge.kwh and began_s > since_s and (first_wh, last_wh) not in billed:
                seen = [pair for pair in billed if {first_wh, last_wh}.intersection(pair)]
                self._breach(
                    "back_end",
                    f"metered: {self._described([charge])}, from {first_wh} to {last_wh} Wh. "
                    f"The back end has {sorted(seen, key=str) or 'nothing'}",
                )

    def _described(self, charges: list[Charge]) -> str:
        words = (
            f"{c.kwh:.3f} kWh at {self._signs[c]} by {c.car.driver} with the tag {c.tag}, "
            f"{elapsed(c.readings[0][0])} to {elapsed(c.readings[-1][0])}"
            for c in charges
        )
        return "; ".join(words) or "nothing"

    async def _sessions(self) -> list[Json]:
        page = await self._read("/sessions")
        sessions: list[Json] = page["sessions"]
        while page["next_cursor"]:
            page = await self._read(f"/sessions?cursor={page['next_cursor']}")
            sessions += page["sessions"]
        return sessions

    async def _read(self, path: str) -> Json:
        if not (answer := await self._scene.product.request("GET", path)).ok:
            raise RuntimeError(f"GET {path} gave {answer}")
        return answer.body


@asynccontextmanager
async def closed_month_kept(scene: Scene) -> AsyncIterator[None]:
    """Around an edit: the month before the present one keeps its totals and its currency."""

    async def read(query: str) -> Json:
        return (await scene.product.request("GET", f"/statements{query}")).body

    month = _months(scene)[0]
    is_over = (await read("")).get("month", month) > month and not scene.product.clock_error_s
    before = await read(f"?month={month}") if is_over else {}
    yield
    if before.get("total", {}).get("energy_kwh") and (after := await read(f"?month={month}")):
        was, now = (
            f"{one['total']['energy_kwh']:.2f} kWh for {one['total']['cost']:.2f} {one['currency']}"
            for one in (before, after)
        )
        if was != now:
            scene.record.breach("closed_month", f"{month} had {was}, and now has {now}")


def _widened(charge: Charge, since_s: float, until_s: float) -> tuple[float, float]:
    first_s, last_s = min(charge.undated_s, default=math.inf), max(charge.undated_s, default=0)
    if since_s <= last_s and until_s >= first_s:
        return min(since_s, first_s), max(until_s, last_s)
    return since_s, until_s


def _months(scene: Scene) -> list[str]:
    """All that the run touches, in any time zone."""
    moments_s = range(-_FURTHEST_ZONE_S, int(scene.now_s()) + _FURTHEST_ZONE_S + HOUR_S, HOUR_S)
    return sorted({f"{datetime.fromtimestamp(scene.start + s, UTC):%Y-%m}" for s in moments_s})
