"""Taking what meters tell of the building, and of the wiring, into a site's state."""

from dataclasses import replace

from app.control.building import car_draws, rotation, watch
from app.control.building.own_load import NO_AMPS, Amps
from app.control.building.rotation import MeterStep
from app.control.events import Measurement
from app.control.sessions.admission import MAX_RATING, check_circuit, check_range
from app.control.state import SiteLoad, SiteState
from app.control.supply.line_limits import ROOM_LASTS_S
from app.site.model import Site

_HIGHS_KEPT = 6  # one for each half minute in which room must last


def take_load(site: Site, state: SiteState, circuit: str, load: Measurement, *, calm: bool) -> None:
    """For the building alone. A `calm` one has been held for a while before it falls."""
    _check(site, circuit, load)
    state.meter_watches.pop(circuit, None)
    _store(state, circuit, load, state.now, calm=calm)


def take_total(site: Site, state: SiteState, circuit: str, shown: Measurement) -> None:
    """For the building and the chargers together."""
    _check(site, circuit, shown)
    cars, lag_s = car_draws.under(site, state, circuit, state.now), _lag_s(site, circuit)
    known = state.meter_watches.get(circuit) or watch.begun(cars)
    known, own, step = watch.with_value(site, known, shown, cars, state.now, lag_s)
    state.meter_watches[circuit] = known
    _store(state, circuit, own, state.now, calm=True)
    if step:
        take_step(site, state, step)


def take_fault(site: Site, state: SiteState, circuit: str, cause: str) -> None:
    check_circuit(site, circuit)
    last = state.site_loads.get(circuit) or SiteLoad(0.0, NO_AMPS)
    state.site_loads[circuit] = replace(last, fault=cause)


def take_step(site: Site, state: SiteState, step: MeterStep) -> None:
    state.rotations = rotation.with_step(site, state.rotations, step)
    state.miswired = rotation.verdicts(site, state.rotations, state.miswired)


def forget_rotations(state: SiteState, slots: set[str]) -> None:
    scores = {name: x for name, x in state.rotations.scores.items() if name not in slots}
    state.rotations = replace(state.rotations, scores=scores)
    state.miswired = {name: seen for name, seen in state.miswired.items() if name not in slots}


def follow_cars(site: Site, state: SiteState) -> None:
    """Notes when the cars' draw changed, for the meters that will show it later."""
    for circuit, known in state.meter_watches.items():
        cars = car_draws.under(site, state, circuit, state.now)
        state.meter_watches[circuit] = watch.with_cars(
            known, cars, state.now, _lag_s(site, circuit)
        )


def ease(state: SiteState) -> None:
    """Gives back the room that has been left for long enough."""
    for circuit, known in state.meter_watches.items():
        last = state.site_loads[circuit]
        if not last.fault and (amps := known.estimate.counted(state.now)) != last.amps:
            load = Measurement(amps, last.kw, last.solar_kw, last.power_factor)
            _store(state, circuit, load, last.at, calm=True)


def _lag_s(site: Site, circuit: str) -> float:
    return site.circuits[circuit].other_load.lag_seconds


def _check(site: Site, circuit: str, load: Measurement) -> None:
    check_circuit(site, circuit)
    for line, value in zip("abc", load.amps, strict=True):
        check_range(f"amps.{line}", value, -MAX_RATING, MAX_RATING)
    check_range("solar_kw", load.solar_kw or 0, 0, MAX_RATING)


def _store(state: SiteState, circuit: str, load: Measurement, at: float, *, calm: bool) -> None:
    last = state.site_loads.get(circuit)
    earlier = _highs(last, load.amps, state.now) if last else ()
    state.site_loads[circuit] = SiteLoad(
        at, load.amps, earlier, load.kw, load.solar_kw, load.power_factor, calm, total=load.total
    )


def _highs(last: SiteLoad, amps: Amps, now: float) -> tuple[tuple[float, Amps], ...]:
    """The reports before this one that were higher, as far as they still matter."""
    a, b, c = last.amps
    highs = list(last.earlier)
    if any(old > new for old, new in zip(last.amps, amps, strict=True)):
        highs = [
            (until, old)
            for until, old in highs
            if now < until + ROOM_LASTS_S and (old[0] > a or old[1] > b or old[2] > c)
        ]
        highs.append((now, last.amps))
    if len(highs) > _HIGHS_KEPT:
        (_, first), (until, second) = highs[:2]
        a, b, c = map(max, first, second)
        highs[:2] = [(until, (a, b, c))]
    return tuple(highs)
