"""A controller with shorthand for tests, and physics of the tests' own."""

import cmath
import math
from itertools import count

from app.control.controller import Controller
from app.control.estimation import phases
from app.control.events import Arrival, Measurement, MeterReading
from app.control.explain import views
from app.control.forecasts.history import RememberedHistory
from app.control.plans.planner import Planner
from app.control.state import SiteState
from tests.sites import MONDAY_8AM, TRUE_CLAIMS, make_site

FULL_KW = 6.656
HOUR = 3600

_ANGLE = {"ab": 30, "bc": -90, "ca": 150, "a": 0, "b": -120, "c": 120}


def line_amps(site, kw_by_slot, circuit="main"):
    """The currents on lines a, b and c of a circuit, by Kirchhoff's law."""
    current = dict.fromkeys("abc", 0j)
    for name, kw in kw_by_slot.items():
        slot = site.slots[name]
        if circuit in site.circuits[slot.circuit].path:
            amps = cmath.rect(site.to_amps(kw), math.radians(_ANGLE[slot.phase]))
            current[slot.phase[0]] += amps
            current[slot.phase[1]] -= amps
    return [abs(amps) for amps in current.values()]


def car_amps(site, session, count, max_a):
    """By leg, what a car with so many phases draws of its session's offer."""
    offered, amps = phases.offered_on(session), min(phases.setpoint_a(site, session), max_a)
    return dict.fromkeys([offered] if len(offered) == 2 else offered[:count], amps)


def currents(site, sessions, cars, circuit):
    """The phasors on a circuit's lines. `cars` has each session's phases and most amperes."""
    current = dict.fromkeys("abc", 0j)
    for session in sessions:
        if circuit in site.circuits[site.slots[session.slot].circuit].path:
            car = cars.get(session.id, (session.phases or 3, math.inf))
            for leg, amps in car_amps(site, session, *car).items():
                for line, sign in zip(leg, (1, -1), strict=False):
                    current[line] += sign * cmath.rect(amps, math.radians(_ANGLE[leg]))
    return list(current.values())


class Garage:
    """Every method leaves the controller settled."""

    def __init__(self, site=None, *, start=MONDAY_8AM, strategy=None, history=None, **keys):
        """With no `history`, the site's drivers have proved reliable."""
        history = history or RememberedHistory(TRUE_CLAIMS)
        self.site = site or make_site(**keys)
        self.planner = Planner(self.site, strategy=strategy, history=history)
        self.state = SiteState(start)
        self.controller = Controller(self.planner, self.state)
        self._ids = count(1)

    def do(self, event, *args, **keywords):
        result = getattr(self.controller, event)(*args, **keywords)
        self.controller.settle()
        return result

    def arrive(self, kwh=None, hours=None, slot=None, **more):
        request = Arrival(kwh, duration_hours=hours, slot=slot, **more)
        return self.do("arrive", f"car-{next(self._ids)}", request)

    def park(self, kwh=None, hours=None):
        session = self.arrive(kwh, hours)
        return self.do("plug_in", session.id, session.slot)

    def wait(self, *, minutes=0, hours=0):
        self.do("advance", self.state.now + 60 * minutes + HOUR * hours)

    def read(self, session, kwh, *, minutes_ago=0):
        reading = MeterReading(session.id, kwh, self.state.now - 60 * minutes_ago)
        self.do("record_readings", [reading])

    def building(self, amps, *, includes_chargers=False, **more):
        shown = Measurement(tuple(amps), **more)
        self.do("report_site_load", "main", shown, includes_chargers=includes_chargers)

    def progress(self, session):
        return views.progress(self.site, self.state, session)

    def plan_kw(self, session):
        return views.session_kw(self.site, self.state, session).tolist()

    def amps(self, circuit="main", cars=None):
        return list(
            map(abs, currents(self.site, self.state.sessions.values(), cars or {}, circuit))
        )
