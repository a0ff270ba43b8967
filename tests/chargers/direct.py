"""Simulated chargers joined to the wire and the logic with no socket or database between them."""

import asyncio
import json

from ocpp.messages import CallError, CallResult, MessageType

from app.chargers.api.answers import Stored, charger_answers
from app.chargers.links import records
from app.chargers.logic.faults import faults
from app.chargers.logic.site_chargers import SiteChargers
from app.chargers.logic.steering import Steering
from app.chargers.model import stepped
from app.chargers.model.reports import Answered, Connected
from app.chargers.ocpp import common, frames, v16, v201
from app.chargers.simulated.habits import Make
from app.chargers.simulated.watch import worst_load
from app.chargers.simulated.wire import schema_errors
from app.control.archive import Archive
from app.control.controller import Controller
from app.control.events import Arrival
from app.control.explain import views
from app.control.plans.planner import Planner
from app.control.sessions import free_slots
from app.control.state import Limit, SiteState
from app.service.site_files import site_changes
from app.site.dump import keys_of
from app.site.model import Site
from app.site.spec import SiteSpec
from tests.chargers.bench import TestedCharger
from tests.sites import MONDAY_8AM, make_site

VERSIONS = {"1.6": v16.VERSION, "2.0.1": v201.VERSION}


class DirectWire:
    """Stands in for a charger's socket. `meddle` may answer a call in the charger's place."""

    def __init__(self, garage, charger):
        self.garage, self.charger, self.is_open = garage, charger, True
        self.version = VERSIONS[charger.dialect.number]
        self.unanswered = []

    async def call(self, action, payload):
        if not self.is_open:
            raise ConnectionError
        call = frames.read_frame(self.version, json.dumps([2, "id", action, payload]))
        report, reply = frames.read_call(self.version, call, self.garage.now())
        verdict = self.garage.take(self.charger.name, report)
        reply = common.with_verdict(reply, verdict, self.garage.now())
        assert schema_errors(MessageType.CallResult, action, self.version.number, reply) == []
        return reply

    async def close(self):
        self.is_open = False
        self.garage.chargers.drop_link(self.charger.name)

    async def carry_out(self, order):
        action, payload = self.version.write_order(order)
        assert schema_errors(MessageType.Call, action, self.version.number, payload) == []
        result = self.charger.meddle(action, payload)
        if result is None:
            result = await self.charger.serve(action, payload)
        else:
            self.charger.calls.append((action, payload))
        if result in (None, "silent"):
            self.unanswered.append(order)
            return Answered(order, "unanswered")
        failed = isinstance(result, str)
        answer = CallError("id", result, "", {}) if failed else CallResult("id", result)
        return frames.read_answer(self.version, order, answer)


class DirectCharger(TestedCharger):
    """Where a charger on a socket would wait, this one has its garage carry out what is due."""

    async def reaches(self, amps, connector=1):
        await self.wire.garage.settle()
        assert amps - 0.11 < self.limit_a(connector) <= amps + 1e-9


class Cards(dict):
    """Each card's `Holder`."""

    holder = dict.get

    def note_shown(self, card, holder, charger):
        pass

    def held_by(self, driver):
        return [card for card, holder in self.items() if holder.driver == driver]


class Garage:
    def __init__(self, version, history=None, **keys):
        self.version, self.site = version, make_site(**{"line_a": 32.2, "min_a": 6} | keys)
        planner = Planner(self.site, history=history)
        self.controller = Controller(planner, SiteState(MONDAY_8AM), Archive())
        self.state = self.controller.state
        self.chargers = SiteChargers(self.controller, {}, MONDAY_8AM, Cards())
        self.simulated = {}

    def now(self):
        return self.state.now

    def take(self, name, report):
        return self.chargers.take(name, name, report)

    def add(self, name, version=None, **make):
        """A charger that has not connected yet."""
        charger = DirectCharger(self.site, name, "", version or self.version, self.now)
        charger.make, charger.meddle = Make(**make), lambda action, payload: None
        self.simulated[name] = charger
        return charger

    async def connect(self, charger, *, greet=True, within_s=5):
        charger.wire = DirectWire(self, charger)
        self.take(charger.name, Connected(f"ocpp{charger.dialect.number}"))
        if greet:
            await charger.greet()
        await self.settle(within_s)
        return charger

    async def charger(self, name, **make):
        return await self.connect(self.add(name, **make))

    async def park(self, charger, energy_kwh=50, hours=8, **car):
        """A driver who confirms the slot, and plugs in."""
        arrival = Arrival(energy_kwh, duration_hours=hours, slot=charger.slots[0])
        session = self.controller.arrive(f"{charger.name} {self.now()}", arrival)
        await charger.plug_in(energy_kwh, **car)
        await self.settle()
        return session

    async def charging(self, name, amps=32, **make):
        """A charger whose car has its own limit; its session is `.session`."""
        charger = await self.charger(name, **make)
        charger.session = await self.park(charger)
        await charger.reaches(amps)
        return charger

    def arrive(self, **terms):
        return self.controller.arrive(f"request {len(self.sessions())}", Arrival(**terms))

    def sessions(self):
        """Open and closed, the latest first."""
        return [*self.controller.journal.closed, *self.state.sessions.values()][::-1]

    def shown(self, name):
        """The charger's first connector, as the API has it."""
        stored = Stored(self.chargers.by_name, {}, {}, {})
        listed = charger_answers(self, stored, self.now(), "/ocpp")
        return next(charger for charger in listed if charger.id == name).connectors[0]

    async def settle(self, within_s=5):
        """Carries out every order, and the retries that fall due within so many real seconds."""
        until = self.chargers.real + within_s
        for _ in range(500):
            steering = Steering(self.chargers)
            orders = steering.orders(n for n, one in self.simulated.items() if one.online)
            for name, order in orders.items():
                self.take(name, await self.simulated[name].wire.carry_out(order))
                await asyncio.gather(*self.simulated[name].follow_ups)
            if not orders and steering.wake_real > until:
                self.chargers.real = until
                return
            if not orders:
                self.chargers.real = steering.wake_real + 1e-3
        raise AssertionError("orders never stop")

    async def wait(self, seconds):
        self.controller.advance(self.now() + seconds)
        await self.settle()

    async def limit(self, amps, ahead_s=0, seconds=4 * 3600):
        start = self.now() + ahead_s
        limit = Limit(f"{start} {amps}", "main", start, start + seconds, self.site.to_kw(amps))
        self.controller.add_limit(limit)
        await self.settle()

    async def edit(self, **changes):
        """Puts a changed site file in force, and reads the chargers' records again."""
        new = Site(SiteSpec.model_validate(keys_of(self.site.spec) | changes))
        site_changes.follow_file(self.controller, new, list(self.chargers.by_name), 1)
        self.site, self.controller = new, Controller(Planner(new), self.state, Archive())
        self.chargers.controller = self.controller
        self.store_and_load()
        self.chargers.follow_site()
        await self.settle()

    def store_and_load(self):
        for name, charger in self.chargers.by_name.items():
            self.chargers.by_name[name] = records.decode(records.encode(charger))
            assert self.chargers.by_name[name] == charger

    def faults(self, name):
        return {
            fault.kind for fault in faults(self.chargers.by_name[name], self.site.slots_of(name))
        }

    def reserved_a(self, name):
        reserve = self.chargers.outlets(name)[0].reserve()
        return round(stepped.at(reserve.most, self.now()) / self.site.slots[name].kw_per_amp, 1)

    def status(self, session):
        return views.progress(self.site, self.state, session).status

    def slot_state(self, name):
        return free_slots.slot_states(self.site, self.state)[name]

    def worst_load(self, ahead_s=0):
        return worst_load(self.site, self.simulated.values(), ahead_s)
