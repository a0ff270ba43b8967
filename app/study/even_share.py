"""An ordinary load balancer: drivers park anywhere, and each line is shared evenly.

It is a good one: it measures each car's phases and current, leaves no room on a line unused, and
sees at the next step that a car is full. Where the minimum currents do not all fit, the first to
come are served.
"""

import math
import random
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from app.control.state import SiteLoad, SiteState
from app.control.supply.line_limits import line_limits_kw, supply_for
from app.planning.cones import ConeProgram
from app.planning.lines import Draws, add_lines, open_blocks
from app.planning.problem import Cars, Floats, Problem, Supply
from app.site.model import Site
from app.site.wiring import kw_per_amp
from app.study.building import Building, circuit_of
from app.study.outcomes import Charging, Outcome, Stay
from app.study.replay import Behaviour
from app.study.visits import Visit

_WITH_ROOM = 1.0001  # the solver aims just inside each limit


def replay_even_share(
    site: Site,
    visits: Sequence[Visit],
    behaviour: Behaviour,
    on_arrivals: Callable[[int], None] = lambda count: None,
    building: Building | None = None,
) -> Outcome:
    outcome = Outcome([Stay(v, behaviour.demand_kwh(v)) for v in visits], building=building)
    charging, dice = Charging(site, outcome), random.Random(behaviour.seed)
    waiting, now = deque(outcome.stays), visits[0].arrival if visits else 0.0
    parked: list[Stay] = []
    shared_among: object = None
    while waiting or parked:
        parked = [car for car in parked if car.visit.departure > now]
        while waiting and waiting[0].visit.arrival <= now:
            car, taken = waiting.popleft(), {other.slot for other in parked}
            if free := [slot for slot in site.slots.values() if slot.id not in taken]:
                slot = dice.choice(free)
                car.slot, car.phase = slot.id, slot.phase
                parked.append(car)
            on_arrivals(1)
        hungry = [car for car in parked if car.left_kwh > 1e-9]
        among = list(map(id, hungry)), building and building.kw(now)
        if hungry and among != shared_among:
            shared_among, supply = among, _supply(site, building, now)
            for car, amps in zip(hungry, _shares_a(site, hungry, supply).tolist(), strict=True):
                charging.offer(car, site.slots[car.slot or ""].load(_phases(car)).legs, amps)
        events = [car.visit.departure for car in parked]
        events += [waiting[0].visit.arrival] if waiting else []
        events += [(site.step_at(now) + 1) * site.step_s] if hungry else []
        events += [building.next_change(now)] if hungry and building else []
        if events:
            charging.run(hungry, now, min(events))
            now = min(events)
    return outcome


def _supply(site: Site, building: Building | None, now: float) -> Supply:
    state = SiteState(0)
    if building:
        state.site_loads[circuit_of(site)] = SiteLoad(0, building.measured(site, now).amps)
    return supply_for(site, {}, line_limits_kw(site, state, np.arange(2)))


def _phases(car: Stay) -> int:
    return car.visit.phases or 3


def _shares_a(site: Site, cars: list[Stay], supply: Supply) -> Floats:
    """As much as the lines carry, at one current for the cars that share the same lines."""
    slots = [site.slots[car.slot or ""] for car in cars]
    loads = [slot.load(_phases(car), offsets=True) for car, slot in zip(cars, slots, strict=True)]
    per_amp_kw = np.array([kw_per_amp(load.legs, site.spec.voltage) for load in loads])
    least_kw, rated_kw = np.reshape([(s.min_a, s.max_a) for s in slots], (-1, 2)).T * per_amp_kw
    own_kw = [
        min((car.visit.max_a or math.inf) * kw, car.visit.max_kw or math.inf)
        for car, kw in zip(cars, per_amp_kw.tolist(), strict=True)
    ]
    most_kw = np.clip(own_kw, least_kw, rated_kw)
    groups = [site.wiring.group(load) for load in loads]
    problem = Problem(Cars.of(groups, most_kw, most_kw, 0, 1), supply, np.arange(2.0), np.ones(1))
    if problem.fits(most_kw[:, None]):
        return most_kw / per_amp_kw

    served = np.zeros(len(cars), bool)
    for index in range(len(cars)):
        served[index] = True
        served[index] = problem.fits(_WITH_ROOM * (least_kw * served)[:, None])
    served &= open_blocks(supply)[groups, 0]
    if not served.any():
        return np.zeros(len(cars))
    program, each = ConeProgram(), np.arange(served.sum())
    rate = program.variables(-np.ones(len(each)), 1 / rated_kw[served])
    program.between(rate, most_kw[served])
    program.put(program.at_most(-least_kw[served]), each, rate, -1.0)
    add_lines(program, problem, Draws(rate, problem.cars.group[served], 0 * each, most_kw[served]))
    kw = np.zeros(len(cars))
    kw[served] = np.clip(program.solve(1e-7).x[rate], least_kw[served], most_kw[served])
    return kw / per_amp_kw
