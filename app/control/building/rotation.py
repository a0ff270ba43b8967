"""Which lines a slot is really on, from how a meter's lines move when its car's draw does.

Only the differences between the lines count, as one complex number. That leaves out whatever
moves all three alike: most large loads, solar panels, and three-phase cars.
"""

import cmath
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, cast

import numpy as np

from app.control.building.own_load import CARS_ERROR, KEPT, SAME_A, Amps, as_amps
from app.site.model import Site, Slot
from app.site.spec import Phase
from app.site.wiring import LINES, PHASES

_TURN = {line: cmath.rect(1, 2 * math.pi * n / 3) for n, line in enumerate(LINES)}
_TURN |= {pair: 0.87 * (_TURN[pair[0]] + _TURN[pair[1]]) for pair in PHASES}
_TELLING_A = 4.0  # a smaller step is lost in a building; the least that a car starts on is 6 A
_UNSURE_FOR_S = 90  # by then, a car has reached its rate and a sample has told of it
_LONGEST_STEP_S = 1800  # over a longer time, the building moves more than a car
_RAMPS_S = 5  # a car takes up to this long over a step
_UNEXPLAINED = 0.2  # the share of steps in which a car or the building does something else
# Scores are log odds against the site file.
_PRIOR = -4.0  # about one slot in fifty is wired in a given wrong way
_CLEAR = 6.0  # 400 to 1, which raises the alert
_MOST_A_STEP = 5.0  # under that, so that no single step raises it
_AHEAD = 3.0  # 20 to 1, over each way that would put the car on another line
_CLEARED = 2.0  # well under the alert, so that it does not come and go
_LOWEST = -8.0  # so that a few steps can show a slot that has been rewired since
_HIGHEST = 12.0  # likewise, for one that has been mended
_TIED = 0.05  # scores are rounded


class CarDraw(NamedTuple):
    legs: tuple[str, ...]  # by the site file
    amps: float
    sure: bool = True  # its phases are known, and it is not waking
    measured: bool = False


_NO_DRAW = CarDraw((), 0.0)


@dataclass(frozen=True, slots=True)
class MeterStep:
    """From one moment at which the cars had settled to the next."""

    shift: Amps  # of the meter
    cars: dict[str, tuple[CarDraw, CarDraw]]  # by slot, before and after
    jumps: tuple[Amps, ...] = ()  # from one value to the next, in that time and just before
    jump_noise_a: float = 0.0


@dataclass(frozen=True, slots=True)
class Settled:
    at: float
    shown: Amps
    cars: dict[str, CarDraw]


@dataclass(frozen=True, slots=True)
class StepFinder:
    cars: dict[str, CarDraw] = field(default_factory=dict)
    settles_at: float = 0.0
    settled: Settled | None = None
    last: tuple[float, Amps] | None = None  # the value that the next jump counts from
    jump_noise_a: float = 2.0  # the median jump
    jumps: tuple[tuple[float, Amps], ...] = ()


@dataclass(frozen=True, slots=True)
class Evidence:
    scores: dict[str, tuple[float, ...]] = field(default_factory=dict)  # for each of `rivals`
    noise_a: float = 3.0  # the median of what the cars do not explain in a step


def with_cars(finder: StepFinder, cars: dict[str, CarDraw], now: float, lag_s: float) -> StepFinder:
    if not (moved := _moved(finder.cars, cars)):
        return finder
    waits_s = [
        lag_s if new.sure else max(lag_s, _UNSURE_FOR_S)
        for old, new in moved.values()
        if abs(_apart(new) - _apart(old)) >= _TELLING_A or (not new.sure and not old.amps)
    ]
    return replace(
        finder, cars=cars, settles_at=max([finder.settles_at, *(now + s for s in waits_s)])
    )


def with_value(finder: StepFinder, shown: Amps, now: float) -> tuple[StepFinder, MeterStep | None]:
    finder = _with_jump(finder, shown, now)
    if now < finder.settles_at:
        return finder, None
    last, jumps, step = finder.settled, finder.jumps, None
    if last and now < last.at + _LONGEST_STEP_S:
        moved = _moved(last.cars, finder.cars)
        if any(abs(_apart(new) - _apart(old)) >= _TELLING_A for old, new in moved.values()):
            shift = as_amps(np.subtract(shown, last.shown))
            step = MeterStep(shift, moved, tuple(x for _, x in jumps), finder.jump_noise_a)
    # A car may change its draw by itself, well before a sample tells of it.
    jumps = () if step else tuple((at, x) for at, x in jumps if now < at + _UNSURE_FOR_S)
    settled = Settled(now, shown, finder.cars)
    return replace(finder, settled=settled, jumps=jumps), step


def rivals(phase: str) -> list[Phase]:
    """The other ways to wire such a slot, those with the same order of lines first."""
    cycle = [phase]
    for _ in range(2):
        cycle.append(cycle[-1].translate(str.maketrans("abc", "bca")))
    swapped = [p[0] + p[2] + p[1] for p in cycle] if len(phase) == 3 else []
    return cast(list[Phase], cycle[1:] + swapped)


def with_step(site: Site, known: Evidence, step: MeterStep) -> Evidence:
    shifts, means, variance = {}, {}, {}
    for name, (old, new) in step.cars.items():
        if (slot := site.slots.get(name)) is None or not _fits(slot, old, new):
            return known  # the site file has changed meanwhile
        ways = [slot.phase, *rivals(slot.phase)]
        shift = np.array([_apart(new, slot, way) - _apart(old, slot, way) for way in ways])
        odds = np.exp([0, *(np.array(known.scores.get(name, [0] * len(ways[1:]))) + _PRIOR)])
        shifts[name], means[name] = shift, shift @ odds / odds.sum()
        unsure = any(len(car.legs) == 3 and not car.sure for car in (old, new))
        error_a = max(old.amps, new.amps) / 2 if unsure else CARS_ERROR * abs(shift[0])
        doubt = np.abs(shift - means[name]) ** 2 @ odds / odds.sum() / 2
        variance[name] = error_a**2, doubt
    left = _difference(step.shift) - sum(means.values())
    total = known.noise_a**2 + sum(map(sum, variance.values()))

    gains = {}
    for name, shift in shifts.items():
        if abs(shift[0]) >= _TELLING_A:
            seen = [(left + means[name], total - variance[name][1])]
            # A measured step did happen, so one of the meter's jumps is likely to be it alone.
            if any(car.measured for car in step.cars[name]):
                seen += [
                    (_difference(x), step.jump_noise_a**2 + variance[name][0]) for x in step.jumps
                ]
            gains[name] = _log_odds(seen, shift)
    # Cars that move together would each take the blame for one mistake.
    suspects = max(sum(gain.max() > 1 for gain in gains.values()), 1)
    scores = dict(known.scores)
    for name, gain in gains.items():
        new_scores = np.where(gain > 0, gain / suspects**2, gain) + scores.get(name, 0)
        new_scores -= max(new_scores.max() - _HIGHEST, 0)  # all alike, so that the best stays ahead
        scores[name] = tuple(new_scores.clip(min=_LOWEST).round(2).tolist())
    return Evidence(scores, _toward_median(known.noise_a, abs(left)))


def verdicts(site: Site, known: Evidence, before: Mapping[str, Phase]) -> dict[str, Phase]:
    """The slots that are clearly wired otherwise, and how. One stays until it is clearly not."""
    found = {}
    for name, scores in known.scores.items():
        if (top := max(scores)) < _CLEARED:
            continue
        ways = dict(zip(rivals(site.slots[name].phase), scores, strict=True))
        best = next(way for way, score in ways.items() if score > top - _TIED)
        close = any(top - _AHEAD < x <= top - _TIED for way, x in ways.items() if way[0] != best[0])
        if top >= _CLEAR and not close:
            found[name] = best
        elif name in before:
            found[name] = before[name]
    return found


def _with_jump(finder: StepFinder, shown: Amps, now: float) -> StepFinder:
    at, before = finder.last or (-math.inf, shown)
    if now < at + _RAMPS_S:
        return finder
    jump = as_amps(np.subtract(shown, before))
    size_a, jumps = abs(_difference(jump)), finder.jumps
    if size_a >= max(_TELLING_A, 2.5 * finder.jump_noise_a):
        jumps = (*jumps[1 - KEPT :], (now, jump))
    noise_a = _toward_median(finder.jump_noise_a, size_a)
    return replace(finder, last=(now, shown), jump_noise_a=noise_a, jumps=jumps)


def _toward_median(median_a: float, seen_a: float) -> float:
    return round(min(max(median_a * (1.1 if seen_a > median_a else 1 / 1.1), SAME_A), 1e4), 3)


def _log_odds(seen: list[tuple[complex, float]], shifts: np.ndarray) -> np.ndarray:
    """Of each rival against the first. What fits none of them says nothing.

    Any one of `seen` may be the car's step. Each comes with its variance.
    """
    fit = np.zeros(len(shifts))
    for step, variance in seen:
        wide = 4 * variance + abs(shifts[0]) ** 2
        by_chance = abs(step) ** 2 / (2 * wide) + math.log(wide / variance)
        fit += np.exp(np.minimum(by_chance - np.abs(step - shifts) ** 2 / (2 * variance), 20))
    fit = np.log(_UNEXPLAINED + (1 - _UNEXPLAINED) * fit / len(seen))
    return (fit[1:] - fit[0]).clip(-_MOST_A_STEP, _MOST_A_STEP)


def _difference(amps: Amps) -> complex:
    return sum((_TURN[line] * a for line, a in zip(LINES, amps, strict=True)), 0j)


def _apart(car: CarDraw, slot: Slot | None = None, phase: str | None = None) -> complex:
    legs = slot.moved(car.legs, phase) if slot and car.legs else car.legs
    return car.amps * sum(_TURN[leg] for leg in legs)


def _fits(slot: Slot, *cars: CarDraw) -> bool:
    wired = {slot.phase} if len(slot.phase) == 2 else set(slot.phase)
    return all(wired.issuperset(car.legs) for car in cars)


def _moved(
    old: Mapping[str, CarDraw], new: Mapping[str, CarDraw]
) -> dict[str, tuple[CarDraw, CarDraw]]:
    pairs = {name: (old.get(name, _NO_DRAW), new.get(name, _NO_DRAW)) for name in {**old, **new}}
    return {
        name: (x, y)
        for name, (x, y) in pairs.items()
        if (abs(x.amps - y.amps) if x.legs == y.legs else max(x.amps, y.amps)) >= SAME_A
    }
