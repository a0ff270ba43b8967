"""Following one meter beside the cars that it sees, in the site's time or in real time."""

from dataclasses import replace

from app.control.building import own_load, rotation
from app.control.building.car_draws import CarDraws
from app.control.building.own_load import Amps, Estimate
from app.control.building.rotation import MeterStep, StepFinder
from app.control.events import Measurement
from app.control.state import MeterWatch
from app.site.model import Site


def begun(cars: CarDraws, loads: tuple[tuple[float, Amps], ...] = ()) -> MeterWatch:
    return MeterWatch(Estimate(cars.amps, loads=loads), StepFinder(cars.by_slot))


def with_cars(watch: MeterWatch, cars: CarDraws, now: float, lag_s: float) -> MeterWatch:
    return MeterWatch(
        own_load.with_cars(watch.estimate, cars.amps, now, lag_s),
        rotation.with_cars(watch.steps, cars.by_slot, now, lag_s),
    )


def with_value(
    site: Site, watch: MeterWatch, shown: Measurement, cars: CarDraws, now: float, lag_s: float
) -> tuple[MeterWatch, Measurement, MeterStep | None]:
    """Also gives the building's part of what is shown, and a step that tells of the wiring."""
    watch = with_cars(watch, cars, now, lag_s)
    estimate = own_load.with_value(watch.estimate, shown.amps, cars.waking, now, lag_s)
    steps, step = rotation.with_value(watch.steps, shown.amps, now)
    lagging_a = sum(shown.amps) - sum(estimate.loads[-1][1]) - sum(cars.amps)
    kw = shown.power_kw(site) - cars.kw - site.neutral_kw(lagging_a)
    own = replace(shown, amps=estimate.counted(now), kw=round(kw, 6))
    # A line that is worked out moves with the other two, which would look like a wiring mistake.
    return MeterWatch(estimate, steps), own, None if shown.worked_out else step
