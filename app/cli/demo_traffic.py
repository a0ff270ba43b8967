"""Made-up drivers who come, park and leave in the demo's garage."""

import asyncio
import heapq
import math
from collections.abc import Awaitable, Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import count
from typing import TypeVar

from app.chargers.simulated.fleet import Fleet
from app.control.errors import Conflict, NotFound
from app.control.events import Arrival, Measurement, MeterReading
from app.control.sessions import free_slots
from app.control.sessions.session import Session
from app.service.clock import FastClock
from app.service.commands.sessions import end_session, open_session, plug_in
from app.service.service import Service
from app.service.work import THE_SERVICE, Command, Work, catch_up, command
from app.service.write_queue import SERVICE
from app.study.building import Building, circuit_of
from app.study.visits import Visit

PLACES_LEFT = 4  # for the person who is trying the demo

_MEMBERS = 60
_PARKING_S = 60
_TICK_REAL_S = 0.5
_METER_REAL_S = 5

_Deed = Callable[[], Awaitable[None]]

T = TypeVar("T")


class Traffic:
    """Plays endless `visits` at the service's only site."""

    def __init__(
        self,
        service: Service,
        clock: FastClock,
        visits: Iterator[Visit],
        building: Building | None = None,
    ) -> None:
        self._service, self._clock, self._visits = service, clock, visits
        (site_id,) = service.sites
        self._site = service.read(site_id).site
        self._agenda: list[tuple[float, int, _Deed]] = []
        self._order = count()
        self._fleet: Fleet | None = None
        self._on_chargers: dict[str, str] = {}  # session by slot
        self._expect_next()
        if building:
            self._at(float(building.moments[0]), partial(self._read_meter, building))

    async def skip_to(self, moment: float) -> None:
        """Plays all that happens until `moment` without waiting for it."""
        while self._agenda[0][0] <= moment:
            self._clock.set(max(self._agenda[0][0], self._clock.now()))
            await self._do_next()
        self._clock.set(max(moment, self._clock.now()))
        await self._write(catch_up())

    async def use_chargers(self, fleet: Fleet) -> None:
        """Cars plug in through `fleet` from now on, and those already parked move over to it."""
        self._fleet = fleet
        await self._match_chargers_to_sessions(fleet)

    async def play(self) -> None:
        for tick in count():
            while self._agenda[0][0] <= self._clock.now():
                await self._do_next()
            if self._fleet:
                await self._match_chargers_to_sessions(self._fleet)
                if tick % (_METER_REAL_S / _TICK_REAL_S) == 0:
                    await self._fleet.report()
            await asyncio.sleep(_TICK_REAL_S)

    def _at(self, moment: float, deed: _Deed) -> None:
        heapq.heappush(self._agenda, (moment, next(self._order), deed))

    async def _do_next(self) -> None:
        _, _, deed = heapq.heappop(self._agenda)
        # Someone at the dashboard may have ended the session, or taken its slot, first.
        with suppress(Conflict, NotFound):
            await deed()

    def _expect_next(self) -> None:
        visit = next(self._visits)
        self._at(visit.arrival, partial(self._arrive, visit))

    async def _read_meter(self, building: Building) -> None:
        now, site = self._clock.now(), self._site
        self._at((site.step_at(now) + 1) * site.step_s, partial(self._read_meter, building))
        await self._write(report_building(building.measured(site, now)))

    async def _arrive(self, visit: Visit) -> None:
        self._expect_next()
        request = Arrival(
            round(visit.energy_kwh),
            visit.departure,
            max_kw=visit.max_kw,
            phases=visit.phases,
            max_a=visit.max_a,
            driver=f"member-{int(visit.arrival) % _MEMBERS + 1:03}",
        )
        session = await self._write(arrive_if_room(request, visit.departure))
        if session:
            self._at(visit.arrival + _PARKING_S, partial(self._park, session.id))
            self._at(visit.departure, partial(self._leave, session.id))

    async def _park(self, session_id: str) -> None:
        session = (await self._open_sessions()).get(session_id)
        if session and self._fleet:
            await self._connect(self._fleet, session)
        elif session:
            await self._write(plug_in(session_id, session.slot))

    async def _leave(self, session_id: str) -> None:
        session = (await self._open_sessions()).get(session_id)
        if session and self._fleet and self._on_chargers.pop(session.slot, None):
            await self._fleet.unplug(session.slot)
        else:
            await self._write(end_session(session_id))

    async def _match_chargers_to_sessions(self, fleet: Fleet) -> None:
        """Gives the chargers a car for each that plugged in over HTTP, and takes ended ones off."""
        sessions = await self._open_sessions()
        for slot, session_id in list(self._on_chargers.items()):
            if session_id not in sessions:
                del self._on_chargers[slot]
                await fleet.unplug(slot)
        for session in sessions.values():
            if session.state == "plugged" and session.slot not in self._on_chargers:
                await self._connect(fleet, session)

    async def _connect(self, fleet: Fleet, session: Session) -> None:
        self._on_chargers[session.slot] = session.id
        await fleet.plug_in(session.slot, math.inf, session.max_kw, session.phases or 3)

    async def _write(self, change: Command[T]) -> T:
        return (await self._service.submit(self._site.id, change, THE_SERVICE)).result

    async def _open_sessions(self) -> dict[str, Session]:
        return (await self._service.snapshot(self._site.id)).state.sessions


@command(SERVICE)
def arrive_if_room(work: Work, request: Arrival, departure: float) -> Session | None:
    site, state = work.controller.site, work.controller.state
    has_room = len(free_slots.unheld_slots(site, state)) > PLACES_LEFT
    in_time = departure > state.now + _PARKING_S
    return open_session(work, request).session if has_room and in_time else None


@command(SERVICE, routine=True)
def report_building(work: Work, shown: Measurement) -> None:
    work.controller.report_site_load(circuit_of(work.controller.site), shown)


@command(SERVICE)
def record_energy_so_far(work: Work) -> None:
    """Makes what each car has so far a reading, which a charger's meter then adds to."""
    cars = (s for s in work.controller.state.sessions.values() if s.state == "plugged")
    work.controller.record_readings([MeterReading(car.id, car.delivered_kwh) for car in cars])
