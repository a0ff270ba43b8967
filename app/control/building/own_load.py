"""The building's own load, from a meter that may see the chargers too.

For some seconds after the cars' draw changes, the meter may show the old draw or the new. The
estimate moves only where no such lag explains the meter, so a change of ours is never answered
with another. It rises at once, and falls once the meter has been lower for a while.
"""

from dataclasses import dataclass, replace

import numpy as np

Amps = tuple[float, float, float]  # on lines a, b and c; negative for export
NO_AMPS: Amps = (0.0, 0.0, 0.0)

SAME_A = 1.0  # two currents of a car that differ by less are the same
CARS_ERROR = 0.12  # of its offer or of a step: how far a car that follows may be off
NOISE_A = 0.5  # of a building's meter, from one value to the next
KEPT = 40  # of any recent changes, which are stored with each write
CALM_S = 30  # room is given back once it has lasted this long, so that offers do not flicker
_WAKING_S = 70  # a charger's next sample has come by then
_AGREES = 0.25  # of the change that is in doubt: a value this near to one reading rules out others


@dataclass(frozen=True, slots=True)
class MeterTotal:
    """What a meter showed, with the cars."""

    amps: Amps
    age_s: float  # when it was reported


@dataclass(frozen=True, slots=True)
class Estimate:
    cars: Amps
    earlier_cars: tuple[tuple[float, Amps], ...] = ()  # each with the moment that it ended
    loads: tuple[tuple[float, Amps], ...] = ()  # by the meter's latest values, with their moments
    waking_since: float | None = None  # a rise has been put down to cars that woke unseen

    def counted(self, now: float) -> Amps:
        recent = [amps for at, amps in self.loads[:-1] if now < at + CALM_S]
        return as_amps(np.max([*recent, self.loads[-1][1]], axis=0))

    def eases_at(self, now: float) -> float:
        """When `counted` next falls by itself."""
        return min((at + CALM_S for at, _ in self.loads[:-1] if now < at + CALM_S), default=np.inf)


def as_amps(values: object) -> Amps:
    a, b, c = np.round(np.asarray(values, float), 6).tolist()
    return a, b, c


def with_cars(known: Estimate, cars: Amps, now: float, lag_s: float) -> Estimate:
    if cars == known.cars:
        return known
    earlier = [(until, amps) for until, amps in known.earlier_cars if now < until + lag_s]
    return replace(known, cars=cars, earlier_cars=(*earlier[1 - KEPT :], (now, known.cars)))


def with_value(known: Estimate, shown: Amps, waking: Amps, now: float, lag_s: float) -> Estimate:
    """`waking` is what cars may have begun to draw since their last samples."""
    earlier = [(until, amps) for until, amps in known.earlier_cars if now < until + lag_s]
    meter, cars = np.array(shown), np.array([*(amps for _, amps in earlier), known.cars])
    load, waking_since = meter - cars.min(axis=0), None
    if known.loads and now < known.loads[-1][0] + lag_s:
        before = np.array(known.counted(now))
        _drop_what_has_shown(cars, meter - before)
        least = meter - cars.max(axis=0)
        if (least > before + NOISE_A).any() and any(waking):
            waking_since = now if known.waking_since is None else known.waking_since
        excused = waking if waking_since is not None and now < waking_since + _WAKING_S else 0
        load = np.clip(before, least - excused, meter - cars.min(axis=0))
    elif known.loads:
        # The last value is too old to rest on, and the next is far off. It can only bear out.
        miss = np.abs(meter - cars - known.loads[-1][1])
        nearest = (meter - cars)[miss.argmin(axis=0), range(3)]
        load = np.where(miss.min(axis=0) <= _AGREES * np.ptp(cars, axis=0), nearest, load)
    return Estimate(
        known.cars,
        tuple((until, as_amps(amps)) for (until, _), amps in zip(earlier, cars, strict=False)),
        _with_load(known.loads, as_amps(load), now),
        waking_since,
    )


def at_least(known: Estimate, load: Amps, now: float) -> Estimate:
    """Just after a value, where the cars are doubted."""
    load = as_amps(np.maximum(load, known.loads[-1][1]))
    return replace(known, loads=_with_load(known.loads[:-1], load, now))


def _drop_what_has_shown(cars: np.ndarray, implied: np.ndarray) -> None:
    """The meter goes through the cars' draws in order, so it cannot show again what it has left."""
    for line in range(3):
        for step in range(len(cars) - 1):
            old, new = cars[step : step + 2, line]
            cars[: step + 1, line] = reached = np.clip(implied[line], *sorted((old, new)))
            if reached != new:
                break


def _with_load(
    loads: tuple[tuple[float, Amps], ...], new: Amps, now: float
) -> tuple[tuple[float, Amps], ...]:
    kept = [
        (at, old)
        for at, old in loads
        if now < at + CALM_S and any(x > y for x, y in zip(old, new, strict=True))
    ]
    if len(kept) > KEPT:
        closest = int(np.diff([at for at, _ in kept]).argmin())
        (_, first), (at, second) = kept[closest : closest + 2]
        kept[closest : closest + 2] = [(at, as_amps(np.maximum(first, second)))]
    return (*kept, (now, new))
