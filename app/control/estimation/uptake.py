"""How much of its offer a car is likely to take: all, up to a rate, a fixed share, or nothing."""

import math
from dataclasses import dataclass, replace
from typing import Literal

from app.control.estimation.observation import Observation
from app.control.estimation.physics import (
    FALLS_SHORT,
    METER_ERROR,
    STOPPED_S,
    SUPPLY_VARIES,
    WAKE_S,
)
from app.control.estimation.waits import LONGEST_WAIT_S, RETRY_S

HEADROOM = 1.12  # over a slow car's rate, so that it can show that it wants more
# A car that stops after a real charge is most likely full, so its trials rarely go before others.
_REAL_CHARGE_KWH = 0.2


@dataclass(frozen=True, slots=True)
class Pause:
    """A car that takes nothing. On `trial` it is planned at the least current that it starts on."""

    stage: Literal["idle", "trial"]
    retry_at: float = 0.0
    insist_at: float = 0.0  # until then, a trial takes nothing that another car needs


@dataclass(frozen=True, slots=True)
class Uptake:
    drew_at: float | None = None
    seen_kw: float = 0.0  # the most that it has taken
    short_kw: float | None = None  # what it took when it last left some of its offer
    max_kw: float | None = None
    share: float = 1.0
    short_of: tuple[float, float] | None = None  # (kW offered, share taken), if it just took less
    confirmed: bool = False  # more than one stretch has shown that it takes less
    pause: Pause | None = None

    @property
    def is_doubted(self) -> bool:
        return self.pause is not None or self.max_kw is not None or self.share < 1

    def has_just_dropped(self, now: float) -> bool:
        """It last took far less than before, once. Mostly, that is a car that filled up then."""
        if self.max_kw is None or self.confirmed or self.drew_at is None:
            return False
        return self.max_kw < FALLS_SHORT * self.seen_kw and now < self.drew_at + LONGEST_WAIT_S

    def likely_kwh(self, offered_kwh: float, on_s: float) -> float:
        """What the books assume until the next reading."""
        if self.pause:
            return 0.0
        if not self.confirmed:
            return offered_kwh
        kwh = self.share * offered_kwh
        return kwh if self.max_kw is None else min(kwh, self.max_kw * on_s / 3600)


def with_observation(known: Uptake, seen: Observation, had_kwh: float) -> Uptake:
    stretch = seen.stretch
    if seen.draws:
        known = replace(known, drew_at=stretch.end, pause=None)
        in_passing = seen.sampled and not seen.least_kw  # of a car that starts, or is being paused
        return known if seen.is_open or in_passing else _rated(known, seen)
    # A sample of nothing shows no stop if the car drew right up to it, or had nothing to take.
    took_all = stretch.gain_kwh > (1 - METER_ERROR) * stretch.offered_kwh > 0
    if seen.sampled and (took_all or (stretch.has_own_gain and not seen.least_kw)):
        return replace(known, drew_at=stretch.end)
    return known if seen.withheld or seen.run is None else _quiet(known, seen, *seen.run, had_kwh)


def _quiet(known: Uptake, seen: Observation, start: float, end: float, had_kwh: float) -> Uptake:
    """`start` and `end` are those of the latest unbroken offer."""
    stretch, start, pause = seen.stretch, max(start, known.drew_at or start), known.pause
    at, quiet_s = stretch.end, end - start - stretch.lag_s
    unseen_kwh = stretch.step_kwh + stretch.noise_kw * STOPPED_S / 3600
    if quiet_s < STOPPED_S or stretch.offers.kwh(start, end) <= unseen_kwh:
        return known
    if pause and (pause.stage == "idle" or end <= pause.retry_at):
        return known
    insist_at = pause.insist_at if pause else 0.0
    if not seen.awake and quiet_s < WAKE_S and insist_at <= at:
        return replace(known, pause=pause or Pause("trial"))
    if insist_at <= at and had_kwh > _REAL_CHARGE_KWH:
        insist_at = at + LONGEST_WAIT_S
    idle_s = at - (known.drew_at or at) if insist_at else 0.0
    pause = Pause("idle", min(at + max(idle_s, RETRY_S), insist_at or math.inf), insist_at)
    # What it took as it filled up says nothing of what it takes when it wakes again.
    return Uptake(known.drew_at, known.seen_kw, pause=pause)


def _rated(known: Uptake, seen: Observation) -> Uptake:
    """Of the offers that the draw may answer to, it takes the one that is least of a surprise."""
    draw, both_errors = seen.draw, 2 * METER_ERROR
    offer_kw = min(max(draw.likely_kw / known.share, seen.least_kw), seen.most_kw, seen.highest_kw)
    if not offer_kw:
        return known
    drawn_kw = min(draw.likely_kw, offer_kw)
    known, taken = replace(known, seen_kw=max(known.seen_kw, drawn_kw)), drawn_kw / offer_kw
    if (left_some := taken < 1 - METER_ERROR) or drawn_kw > (known.short_kw or math.inf):
        known = replace(known, short_kw=drawn_kw if left_some else None)
    share = known.share if taken < known.share * (1 + both_errors) else 1.0
    if draw.high_kw >= FALLS_SHORT * share * offer_kw:
        max_kw = known.max_kw if drawn_kw <= (known.max_kw or 0) * (1 + both_errors) else None
        confirmed = max_kw is not None or share < 1
        return replace(known, max_kw=max_kw, share=share, short_of=None, confirmed=confirmed)
    short_of = offer_kw, taken
    if known.short_of and abs(taken / known.short_of[1] - 1) < both_errors:
        short_of = known.short_of
        if abs(offer_kw / short_of[0] - 1) > SUPPLY_VARIES:  # the same share of another offer
            return replace(known, max_kw=None, share=taken, short_of=None, confirmed=True)
    confirmed = known.max_kw is not None or share < 1
    return replace(known, max_kw=draw.high_kw, share=share, short_of=short_of, confirmed=confirmed)
