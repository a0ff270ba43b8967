"""The most that a car may draw, once it has been seen to draw more than its offer.

A counter that lags looks the same after each lowering. The lines are protected either way, and
a lag is allowed for only once it has shown itself: the excess ended without our stopping the car.
"""

import math
from dataclasses import dataclass, replace

from app.control.estimation.meter import Reading
from app.control.estimation.observation import Observation
from app.control.estimation.physics import IN_USE_A, LONGEST_LAG_S, METER_ERROR, STOPPED_S
from app.control.estimation.waits import DOUBT_LASTS_S, LONGEST_WAIT_S


@dataclass(frozen=True, slots=True)
class Overdraw:
    offer_kw: float
    drawn_kw: float  # most likely, under that offer
    drawing_kw: float  # at most, by the last sample; nobody else gets it until one shows less
    certain: bool  # no lag explains it
    began_at: float
    retry_at: float  # from then on, a car that stands still is given another chance
    obeyed_kw: float | None = None  # the lowest higher offer that it kept to

    def most_kw(self, offer_kw: float) -> float:
        """It may take a fixed amount more than an offer, or a fixed share more."""
        obeyed_kw = self.obeyed_kw or math.inf
        if not offer_kw or offer_kw >= obeyed_kw:
            return offer_kw
        return min(max(offer_kw + self._excess_kw, offer_kw * self.ratio), obeyed_kw)

    def offer_within(self, most_kw: float) -> float:
        """The inverse of `most_kw`."""
        if most_kw >= (self.obeyed_kw or math.inf):
            return most_kw
        return max(min(most_kw - self._excess_kw, most_kw / self.ratio), 0.0)

    @property
    def _excess_kw(self) -> float:
        return self.drawn_kw - self.offer_kw

    @property
    def ratio(self) -> float:
        return self.drawn_kw / self.offer_kw if self.offer_kw else 1.0


@dataclass(frozen=True, slots=True)
class Compliance:
    since: Reading  # where the stretch that is being watched began
    backlog_kwh: float = 0.0  # offered of late and not counted, which a late counter may yet show
    lag_s: float = 0.0
    excesses: int = 0  # stretches in which it drew too much
    overdraw: Overdraw | None = None


def with_observation(known: Compliance, seen: Observation, least_offer_kw: float) -> Compliance:
    """`least_offer_kw` is the least that its slot can offer it."""
    if seen.draw.exceeds(seen.most_kw):
        return _exceeded(known, seen, least_offer_kw)
    over, stretch = known.overdraw, seen.stretch
    if over is None or seen.is_open or seen.looks_above(seen.offer_kw):
        return known
    draw_kw, offer_kw = seen.draw.likely_kw, seen.offer_kw
    if offer_kw and over.offer_kw and draw_kw > offer_kw * (1 + over.ratio) / 2:
        # On a low offer, the same share too much is within a meter's error.
        return replace(known, overdraw=replace(over, drawing_kw=seen.draw.high_kw))
    as_low = offer_kw < (over.offer_kw + over.drawn_kw) / 2  # as the offer that it broke
    if over.drawing_kw and not (seen.sampled or (over.certain and over.offer_kw)):
        if over.offer_kw and not offer_kw:  # it took our stopping it
            over = replace(over, certain=True)
        elif as_low:  # the excess has ended by itself, so the counter lags
            lag_s = min(2 * stretch.end - stretch.start - over.began_at, LONGEST_LAG_S)
            return replace(known, lag_s=max(known.lag_s, lag_s), excesses=0, overdraw=None)
    if not (offer_kw and seen.draws):
        # Of a car that drew with no offer and has stopped, nothing else is known.
        return replace(known, overdraw=replace(over, drawing_kw=0.0) if over.offer_kw else None)
    over = replace(over, drawing_kw=seen.draw.high_kw)
    if draw_kw * (1 + METER_ERROR) < min(over.drawn_kw, offer_kw):
        return replace(known, overdraw=over)  # waking, or tapering
    obeyed_kw = min(over.obeyed_kw or math.inf, max(offer_kw, draw_kw))
    return replace(known, overdraw=None if as_low else replace(over, obeyed_kw=obeyed_kw))


def after(known: Compliance, seen: Observation, value: Reading) -> Compliance:
    """Begins the next stretch at the counter's `value`."""
    stretch = seen.stretch
    backlog_kwh = max(known.backlog_kwh + stretch.offered_kwh - stretch.gain_kwh, 0)
    most_kwh = stretch.offers.kwh(stretch.end - LONGEST_LAG_S, stretch.end)
    return replace(known, since=value, backlog_kwh=min(backlog_kwh, most_kwh))


def taken_back(known: Compliance, value: Reading) -> Compliance:
    """The counter's value before was wrong, and so was what it showed."""
    doubtful = known.overdraw and known.overdraw.began_at >= known.since.at - LONGEST_LAG_S
    return replace(known, since=value, overdraw=None if doubtful else known.overdraw)


def _exceeded(known: Compliance, seen: Observation, least_offer_kw: float) -> Compliance:
    over, at, offer_kw = known.overdraw, seen.stretch.end, max(seen.offer_kw, seen.most_kw)
    draw_kw, high_kw = max(seen.draw.likely_kw, offer_kw), max(seen.draw.high_kw, offer_kw)
    if over and offer_kw:
        lowered_kw, error_kw = over.offer_kw - offer_kw, high_kw - draw_kw
        fell_kw = over.drawn_kw - draw_kw + error_kw
        if lowered_kw > IN_USE_A * seen.stretch.per_amp_kw and fell_kw < lowered_kw / 2:
            offer_kw = min(offer_kw, least_offer_kw)  # a lower offer changed little, so none will
    began_at = over.began_at if over and over.drawing_kw else at
    certain = not seen.lag_may_explain or at - began_at > LONGEST_LAG_S
    certain |= over is not None and over.certain
    waits_s = (STOPPED_S, DOUBT_LASTS_S, LONGEST_WAIT_S)
    retry_at = at + waits_s[min(known.excesses, len(waits_s) - 1)]
    obeyed_kw = over.obeyed_kw if over and (over.obeyed_kw or 0) >= draw_kw else None
    over = Overdraw(offer_kw, draw_kw, high_kw, certain, began_at, retry_at, obeyed_kw)
    return replace(known, excesses=known.excesses + 1, overdraw=over)
