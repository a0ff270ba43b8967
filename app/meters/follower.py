"""From a meter's values to the few reports that are worth a write. It does no I/O.

`now` is real time, whatever clock the site runs on.
"""

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from app.control.building import car_draws, own_load, power, watch
from app.control.building.car_draws import CarDraws
from app.control.building.own_load import Amps, MeterTotal, as_amps
from app.control.building.rotation import MeterStep
from app.control.controller import Controller
from app.control.events import Measurement
from app.control.state import MeterWatch, SiteLoad, SiteState
from app.meters.interpreter import WRONG_IN_A_ROW, Interpreter, solar_measurement
from app.meters.overload import OverloadWatch
from app.meters.values import MeterFault, Silence, Unreachable, Values
from app.site.meter_spec import MeterSpec
from app.site.model import Site

FROZEN = "shows the same values while it should not"

_MOVES_A = 3.0  # a change in the cars' draw that no meter can miss
_PAD_A = 0.5  # on a small rise, so that the next ones need no write
_FALL_A, _FALL_SHARE = 1.0, 0.01  # the share is of the rating, like the next
_POWER_SHARE = 0.02
_POWER_S = 10
_NEW_CAUSE_S = 30


@dataclass(frozen=True)
class Report:
    circuit: str
    load: Measurement | None = None
    fault: str | None = None
    steps: tuple[MeterStep, ...] = ()

    def tell(self, controller: Controller) -> None:
        if self.fault:
            controller.report_meter_fault(self.circuit, self.fault)
        elif self.load:
            controller.report_site_load(self.circuit, self.load, calm=True)
        for step in self.steps:
            controller.report_meter_step(step)


class Follower:
    def __init__(self, circuit: str, spec: MeterSpec, stored: SiteLoad | None, now: float) -> None:
        self._circuit, self._spec = circuit, spec
        self._interpreter = Interpreter(circuit, spec)
        self._watch: MeterWatch | None = None
        self._load: Measurement | None = None
        self._shown: Amps | None = None  # with the cars, where chargers' raises rest on that
        self._overload = OverloadWatch()
        self._powers: deque[tuple[float, float]] = deque()  # moments and kW
        self._solar: tuple[float, float] | None = None  # until when it counts, and kW
        self._steps: list[MeterStep] = []
        self._heard_at, self._reported_at = now, -math.inf
        self._fault: MeterFault | None = None
        self._wrong = 0
        self._values: Values | None = None
        self._changed_at, self._cars_then, self._due_at = now, car_draws.NO_CARS.amps, math.inf
        self._frozen = stored is not None and stored.fault == FROZEN

    def unreachable_s(self, now: float) -> float:
        """For how long it has counted as silent, because it is out of reach."""
        since = self._heard_at + self._spec.patience_s
        return now - since if isinstance(self._fault, Unreachable) else 0.0

    def take(
        self, site: Site, state: SiteState, values: Values | MeterFault, now: float, site_now: float
    ) -> None:
        try:
            if isinstance(values, MeterFault):
                raise values
            shown = self._interpreter.measurement(site, values)
        except MeterFault as fault:
            self._fault = fault
            self._wrong += not isinstance(fault, Silence)
            return
        self._heard_at, self._fault, self._wrong = now - values.age_s, None, 0
        cars, lag_s = self._cars(site, state, site_now), self._lag_s(site)
        self._look_for_life(values, cars.amps, now, lag_s)
        if self._frozen:
            self._watch = self._load = None
            return
        # What another replica last saw holds until this one has watched for a while.
        heard = power.heard(site, state, site_now).get(self._circuit)
        known = self._watch or watch.begun(cars, ((now, heard.amps),) if heard else ())
        self._watch, self._load, step = watch.with_value(site, known, shown, cars, now, lag_s)
        self._shown = shown.amps if self._spec.includes_chargers and state.charger_slots else None
        limit_a = power.line_limit_a(site, state, self._circuit)
        if least := self._overload.least_load(shown.amps, cars.amps, limit_a, now, lag_s):
            estimate = own_load.at_least(self._watch.estimate, least, now)
            self._watch = replace(self._watch, estimate=estimate)
        self._steps += [step] if step else []
        self._powers.append((now, self._load.power_kw(site)))
        while self._powers[0][0] <= now - _POWER_S:
            self._powers.popleft()

    def take_solar(self, site: Site, values: Values | MeterFault, now: float) -> None:
        """The panels' meter is only shown, so its faults mean no more than a gap."""
        spec = site.circuits[self._circuit].solar_meter
        try:
            if spec and not isinstance(values, MeterFault):
                kw = solar_measurement(site, self._circuit, spec, values).power_kw(site)
                self._solar = now + spec.patience_s, abs(kw)
        except MeterFault:
            return

    def report(self, site: Site, state: SiteState, now: float, site_now: float) -> Report | None:
        """What the stored state lacks, if that matters."""
        stored = state.site_loads.get(self._circuit)
        if self._watch:  # between two values of a slow meter
            cars = self._cars(site, state, site_now)
            self._watch = watch.with_cars(self._watch, cars, now, self._lag_s(site))
        if cause := self._cause(site, now):
            told = stored and stored.fault
            is_news = not told or (told != cause and now > self._reported_at + _NEW_CAUSE_S)
            report = Report(self._circuit, fault=cause) if is_news else None
        else:
            load = self._news(site, state, now, site_now)
            steps, self._steps = tuple(self._steps), []
            report = Report(self._circuit, load, None, steps) if load or steps else None
        if report and (report.load or report.fault):
            self._reported_at = now
        return report

    def _cause(self, site: Site, now: float) -> str | None:
        lasts_s = 60 * site.circuits[self._circuit].other_load.silent_after_minutes
        patience_s = min(self._spec.patience_s, max(lasts_s, 2 * self._spec.poll_seconds))
        if self._wrong >= WRONG_IN_A_ROW or now > self._heard_at + patience_s:
            self._load = None
            return str(self._fault or "is silent")
        return FROZEN if self._frozen else None

    def _news(
        self, site: Site, state: SiteState, now: float, site_now: float
    ) -> Measurement | None:
        if self._load is None or self._watch is None:
            return None
        circuit, stored = site.circuits[self._circuit], state.site_loads.get(self._circuit)
        kw = round(float(np.mean([kw for _, kw in self._powers])), 3)
        solar_kw = round(self._solar[1], 3) if self._solar and now < self._solar[0] else None
        amps = self._watch.estimate.counted(now)
        total = self._shown and MeterTotal(self._shown, now - self._heard_at)
        load = replace(self._load, amps=amps, kw=kw, solar_kw=solar_kw, total=total)
        spec = circuit.other_load
        renews_s = 60 * min(spec.silent_after_minutes, spec.step_down_minutes) / 3
        if not stored or stored.fault or not stored.at <= site_now + 5 < stored.at + 5 + renews_s:
            return load
        rise = np.subtract(amps, stored.amps).round(2)
        falls = rise < -max(_FALL_A, _FALL_SHARE * site.to_amps(circuit.max_kw))
        kept = np.where((rise > 0) | falls, amps, stored.amps)
        load = replace(load, amps=as_amps(kept + _PAD_A * ((rise > 0) & (rise < _PAD_A))))
        if load.amps != stored.amps or load.power_factor < stored.power_factor:
            return load
        if total and self._total_is_news(site, state, stored, now, site_now):
            return load
        moved_kw = max(
            abs(kw - power.load_kw(site, stored)), abs((solar_kw or 0) - (stored.solar_kw or 0))
        )
        is_due = now >= self._reported_at + _POWER_S
        return load if is_due and moved_kw > _POWER_SHARE * circuit.max_kw else None

    def _total_is_news(
        self, site: Site, state: SiteState, stored: SiteLoad, now: float, site_now: float
    ) -> bool:
        """A rise always is. Anything else is only to a raise that waits for the meter."""
        if not (stored.total and self._shown):
            return True
        rise = np.subtract(self._shown, stored.total.amps).round(1)
        is_due = rise.min() <= -_PAD_A or self._heard_at >= self._reported_at + _POWER_S
        return bool(
            rise.max() > 0 or (is_due and car_draws.has_a_raise_waiting(site, state, site_now))
        )

    def _look_for_life(self, values: Values, cars: Amps, now: float, lag_s: float) -> None:
        """A real meter's last digits never rest, least of all when the cars' draw changes."""
        if not (self._values and values.same_as(self._values)):
            self._frozen &= self._values is None
            self._values, self._changed_at, self._cars_then = values, now, cars
        moved = np.abs(np.subtract(cars, self._cars_then)).max() >= _MOVES_A
        self._due_at = min(self._due_at, now + lag_s + self._spec.patience_s) if moved else math.inf
        if after_s := self._spec.frozen_after_seconds:
            self._frozen |= now > min(self._changed_at + after_s, self._due_at)

    def _cars(self, site: Site, state: SiteState, site_now: float) -> CarDraws:
        if self._spec.includes_chargers:
            return car_draws.under(site, state, self._circuit, site_now)
        return car_draws.NO_CARS

    def _lag_s(self, site: Site) -> float:
        return site.circuits[self._circuit].other_load.lag_seconds
