"""What one sample shows of a car's draw, beside the offers that it may answer to."""

from dataclasses import dataclass
from typing import NamedTuple

from app.control.estimation.offers import Offers
from app.control.estimation.physics import (
    CLOCK_ERROR_S,
    JITTER_S,
    METER_ERROR,
    NOISE_A,
    SUPPLY_VARIES,
)


class DrawRange(NamedTuple):
    """A draw is too high only if its low end is. Its high end is then kept free on the lines."""

    low_kw: float
    likely_kw: float
    high_kw: float

    def exceeds(self, kw: float) -> bool:
        return self.low_kw > kw

    def capped(self, kw: float) -> "DrawRange":
        return DrawRange(*(min(end_kw, kw) for end_kw in self))


def of_current(kw: float, per_amp_kw: float, error: float = METER_ERROR) -> DrawRange:
    return DrawRange((kw - NOISE_A * per_amp_kw) / (1 + error), kw, kw)


def of_sample(amps: float | None, power_kw: float | None, per_amp_kw: float) -> DrawRange | None:
    """Limits are currents, so a current says more than a power, which varies with the voltage."""
    if amps is not None:
        return of_current(amps * per_amp_kw, per_amp_kw)
    return None if power_kw is None else of_current(power_kw, per_amp_kw, SUPPLY_VARIES)


def of_counter(gain_kwh: float, step_kwh: float, seconds: float, per_amp_kw: float) -> DrawRange:
    """The mean draw, from a counter that moves in steps of `step_kwh`."""
    low = of_current(3600 * (gain_kwh - step_kwh) / (seconds + JITTER_S), per_amp_kw)
    kw, beyond_noise_kw = (
        3600 * gain_kwh / seconds,
        3600 * step_kwh / seconds - NOISE_A * per_amp_kw,
    )
    return DrawRange(low.low_kw, kw, kw + max(beyond_noise_kw, 0))


@dataclass(frozen=True, slots=True)
class Stretch:
    """The time since the last counter value that was judged."""

    start: float
    end: float
    gain_kwh: float
    step_kwh: float  # of the counter
    lag_s: float  # how far the counter has been seen to be behind
    offers: Offers
    per_amp_kw: float

    @property
    def offered_kwh(self) -> float:
        return self.offers.kwh(self.start, self.end)

    @property
    def noise_kw(self) -> float:
        return NOISE_A * self.per_amp_kw

    @property
    def has_own_gain(self) -> bool:
        """The counter shows a draw on the offers of this stretch, and not on earlier ones."""
        earlier_kwh = self.offers.kwh(self.start - self.lag_s - CLOCK_ERROR_S, self.start)
        noise_kwh = self.noise_kw * (self.end - self.start) / 3600
        return earlier_kwh + noise_kwh < self.gain_kwh <= (1 + SUPPLY_VARIES) * self.offered_kwh


@dataclass(frozen=True, slots=True)
class Observation:
    """For a draw that was not `sampled` at one instant, powers are means over the time on offer."""

    stretch: Stretch
    sampled: bool
    draw: DrawRange
    offer_kw: float
    least_kw: float  # that a car which wants all would draw; 0 where it may still be starting
    most_kw: float  # that a car which obeys may show
    highest_kw: float  # of our offers that the draw may answer to
    run: tuple[float, float] | None  # the start and end of the latest unbroken offer
    awake: bool  # it has drawn in that run
    lag_may_explain: bool = False  # a counter that is further behind than we know could show this
    withheld: bool = False  # its charger held less than we offered
    is_open: bool = False  # too coarse to give a rate yet, so the stretch goes on

    @property
    def draws(self) -> bool:
        """A trickle for the car's own electronics is no charge, unless little more is on offer."""
        noise_kw = self.stretch.noise_kw
        return self.draw.likely_kw > min(noise_kw, self.offer_kw / 2 or noise_kw)

    def looks_above(self, kw: float) -> bool:
        """By more than a meter's error, if its counter's steps and timing were exact."""
        return of_current(self.draw.likely_kw, self.stretch.per_amp_kw).exceeds(kw)
