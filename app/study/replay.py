"""Playing recorded sessions through the live controller, in memory, with cars of our own."""

import math
import random
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from app.control.controller import Controller
from app.control.estimation import phases
from app.control.events import Arrival, Journal, MeterReading
from app.control.forecasts.history import PastVisit, RememberedHistory, past_visit
from app.control.plans.planner import Planner
from app.control.sessions import free_slots
from app.control.sessions.session import MET_WITHIN_KWH, Session
from app.control.state import SiteState
from app.planning.strategies import make_strategy
from app.site.model import Site
from app.site.spec import OnlineStrategy
from app.site.wiring import kw_per_amp, legs_of
from app.study.building import Building, circuit_of
from app.study.outcomes import Charging, Outcome, Stay
from app.study.visits import Visit

_BUILDING_WATCHED_S = 7 * 86_400  # before the first car, where the file reaches back so far


@dataclass(frozen=True)
class Behaviour:
    """Drivers tell the truth, unless they are `stated` or `silent`."""

    stated: bool = False  # they say what they claimed
    wander: float = 0.0  # the share of drivers who park at random
    seed: int = 0
    silent: bool = False  # they say only who they are
    anonymous: bool = False  # they never say who they are
    history: Sequence[Visit] = ()  # earlier visits, which the controller starts with

    @property
    def metered(self) -> bool:
        """Chargers report readings, since nothing else shows when a car is full."""
        return self.stated or self.silent

    def demand_kwh(self, visit: Visit) -> float:
        """A car stops at what its driver asked for."""
        return min(visit.energy_kwh, (self.stated and visit.stated_energy_kwh) or math.inf)

    def request(self, visit: Visit, slot: str | None = None) -> Arrival:
        bare = Arrival(slot=slot, driver=None if self.anonymous else visit.identity)
        if self.silent:
            return bare
        if self.stated:
            believable = (visit.stated_departure or 0) > visit.arrival + 60
            departure = visit.stated_departure if believable else None
            energy_kwh = visit.stated_energy_kwh or None
            return replace(bare, energy_kwh=energy_kwh, departure=departure, max_kw=visit.max_kw)
        told = replace(bare, energy_kwh=visit.energy_kwh, departure=visit.departure)
        return replace(told, max_kw=visit.max_kw, phases=visit.phases or 3, max_a=visit.max_a)

    def past(self, visit: Visit) -> PastVisit:
        """As the site would have stored it, had its driver behaved like this."""
        told = self.request(visit)
        return replace(
            visit.as_past(),
            driver=told.driver,
            stated_departure=told.departure,
            stated_energy_kwh=told.energy_kwh,
        )


def replay(
    site: Site,
    visits: Sequence[Visit],
    strategy: OnlineStrategy,
    behaviour: Behaviour = Behaviour(),
    on_arrivals: Callable[[int], None] = lambda count: None,
    building: Building | None = None,
) -> Outcome:
    """`visits` come from `prepare`. `on_arrivals` is told of each batch that has been played."""
    if not visits:
        return Outcome()
    garage = Garage(site, strategy, behaviour, visits[0].arrival, building)
    waiting = deque(visits)
    while waiting or garage.cars:
        garage.run_until(min(garage.next_departure(), waiting[0].arrival if waiting else math.inf))
        arriving = []
        while waiting and waiting[0].arrival <= garage.now:
            arriving.append(waiting.popleft())
        garage.admit(arriving)
        on_arrivals(len(arriving))
    return garage.finish()


class Garage:
    """The cars, which count their own energy, around one controller."""

    def __init__(
        self,
        site: Site,
        strategy: OnlineStrategy,
        behaviour: Behaviour,
        start: float,
        building: Building | None = None,
    ) -> None:
        if building:
            start = min(max(start - _BUILDING_WATCHED_S, float(building.moments[0])), start)
        self.site, self.behaviour = site, behaviour
        self.cars: dict[str, Stay] = {}
        self._unguided = strategy == "driver"
        self._past = RememberedHistory(map(behaviour.past, behaviour.history))
        planner = Planner(
            site,
            strategy=make_strategy(strategy, site.spec.solver, site.spec.pxa_variant),
            history=self._past,
            seed=behaviour.seed,
        )
        self.controller = Controller(planner, SiteState(start))
        self._dice = random.Random(behaviour.seed)
        self._outcome = Outcome(building=building)
        self._charging = Charging(site, self._outcome)
        self._reports_at = start if building else math.inf
        self._report_building()

    @property
    def now(self) -> float:
        return self.controller.state.now

    def next_departure(self) -> float:
        return min((car.visit.departure for car in self.cars.values()), default=math.inf)

    def run_until(self, until: float) -> None:
        """Charges the cars, then lets go of those whose time is up."""
        controller = self.controller
        while self.now < until:
            controller.settle()
            hungry = any(c.left_kwh > MET_WITHIN_KWH for c in self.cars.values())
            stop = min(until, controller.next_wakeup()) if hungry else until
            stop = min(stop, self._reports_at)
            if hungry:
                self._charge(stop)
            controller.advance(stop)
            self._report_building()
            if self.behaviour.metered:
                controller.record_readings([self._reading(*pair) for pair in self.cars.items()])
        for key in [key for key, car in self.cars.items() if car.visit.departure <= until]:
            del self.cars[key]
            self._past.add(past_visit(self.site, controller.end(key)))
        for solve in controller.journal.solves:
            if solve.mistake:
                raise solve.mistake
            self._outcome.fallbacks += bool(solve.fault)
        controller.journal = Journal(load_quarters=controller.journal.load_quarters)

    def admit(self, visits: Sequence[Visit]) -> None:
        jointly = self.controller.planner.strategy.formulation.places_together
        for batch in [visits] if jointly and visits else ([visit] for visit in visits):
            self._admit_batch(batch)

    def finish(self) -> Outcome:
        self._outcome.solver = self.controller.planner.strategy.solver
        return self._outcome

    def _report_building(self) -> None:
        """At each change, and often enough not to count as silent."""
        if self.now < self._reports_at or (building := self._outcome.building) is None:
            return
        circuit, journal = circuit_of(self.site), self.controller.journal
        self._past.add_loads(journal.load_quarters)
        journal.load_quarters.clear()
        self.controller.report_site_load(circuit, building.measured(self.site, self.now))
        lasts_s = 60 * self.site.circuits[circuit].other_load.silent_after_minutes
        self._reports_at = min(building.next_change(self.now), self.now + lasts_s)

    def _admit_batch(self, visits: Sequence[Visit]) -> None:
        controller, stays = self.controller, self._outcome.stays
        free = free_slots.unheld_slots(self.site, controller.state)
        admitted: dict[str, Stay] = {}
        for visit in visits:
            stays.append(Stay(visit, self.behaviour.demand_kwh(visit)))
            if len(admitted) < len(free):
                admitted[str(len(stays))] = stays[-1]
        if not admitted:
            return
        if self._unguided:
            for key, stay in admitted.items():
                names = [slot.id for slot in free]
                slot = stay.visit.slot if stay.visit.slot in names else self._dice.choice(names)
                self._park(stay, controller.arrive(key, self.behaviour.request(stay.visit, slot)))
            return
        requests = {key: self.behaviour.request(stay.visit) for key, stay in admitted.items()}
        for session in controller.arrive_together(requests):
            self._follow_or_wander(admitted[session.id], session)

    def _follow_or_wander(self, stay: Stay, session: Session) -> None:
        slot = session.slot
        if self._dice.random() < self.behaviour.wander:
            states = free_slots.slot_states(self.site, self.controller.state)
            slot = self._dice.choice([name for name, state in states.items() if state == "free"])
        if self.site.slots[slot].phase != session.phase and self.site.spec.wrong_phase == "refuse":
            self.controller.end(session.id)
        else:
            self._park(stay, self.controller.plug_in(session.id, slot))

    def _park(self, stay: Stay, session: Session) -> None:
        stay.slot, stay.phase = session.slot, session.phase
        self.cars[session.id] = stay

    def _charge(self, until: float) -> None:
        for key, car in self.cars.items():
            session = self.controller.state.sessions[key]
            legs = legs_of(phases.offered_on(session), car.visit.phases)
            self._charging.offer(car, legs, phases.setpoint_a(self.site, session))
        self._charging.run(self.cars.values(), self.now, until)

    def _reading(self, key: str, car: Stay) -> MeterReading:
        wired, amps = car.phase or "", None
        if len(wired) == 3 and car.legs:
            current = self._charging.draw_kw(car) / kw_per_amp(car.legs, self.site.spec.voltage)
            amps = [current * (line in car.legs) for line in wired]
        return MeterReading(key, car.delivered_kwh, amps=amps)
