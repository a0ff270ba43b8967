"""The most that a car may draw, once it has been seen to draw more than its offer.

A counter that lags looks the same after each lowering. The lines are protected either way, and
a lag is allowed for only once it has shown itself: the excess ended without our stopping the car.
"""

import math
from dataclasses import dataclass, replace

from app.control.estimation.meter import (
    AT_ONCE_OF_RATING,
    LONGEST_LAG_S,
    MOST_OF_RATING,
    Meter,
    Reading,
    resolution_kwh,
)
from app.control.estimation.offers import Offers

FOLLOWS_WITHIN_S = 10  # the time that a car may take to follow a lower offer
_TOLERANCE = 1.03
_TOLERANCE_KW = 0.06  # a quarter of an ampere
_SHORTEST_WATCH_S = 20
_JITTER_S = 3  # between a counter's value and its time
_IDLE_KW = 0.1
_FIRST_RETRY_S = 300
_LONGEST_RETRY_S = 4 * 3600


@dataclass(frozen=True, slots=True)
class Overdraw:
    offer_kw: float
    drawn_kw: float  # under that offer
    drawing_kw: float  # by the last sample; nobody else gets this until a sample shows less
    certain: bool  # no lag explains it
    began_at: float
    retry_at: float  # from then on, a car that stands still is given another chance
    obeyed_kw: float | None = None  # the lowest higher offer that it kept to

    def most_kw(self, offer_kw: float) -> float:
        """It may take a fixed amount more than an offer, or a fixed share more."""
        obeyed_kw = self.obeyed_kw or math.inf
        if not offer_kw or offer_kw >= obeyed_kw:
            return offer_kw
        return min(max(offer_kw + self._excess_kw, offer_kw * self._ratio), obeyed_kw)

    def offer_within(self, most_kw: float) -> float:
        """The inverse of `most_kw`."""
        if most_kw >= (self.obeyed_kw or math.inf):
            return most_kw
        return max(min(most_kw - self._excess_kw, most_kw / self._ratio), 0.0)

    @property
    def _excess_kw(self) -> float:
        return self.drawn_kw - self.offer_kw

    @property
    def _ratio(self) -> float:
        return self.drawn_kw / self.offer_kw if self.offer_kw else 1.0


@dataclass(frozen=True, slots=True)
class Compliance:
    since: Reading  # where the stretch that is being watched began
    backlog_kwh: float = 0.0  # offered of late and not counted, which a late counter may yet show
    suspect_kwh: float = 0.0  # too much, but so far within a counter's noise
    lag_s: float = 0.0
    excesses: int = 0  # stretches in which it drew too much
    overdraw: Overdraw | None = None


@dataclass(frozen=True, slots=True)
class Range:
    """What a slot can offer."""

    least_kw: float
    rated_kw: float


def with_draw(
    known: Compliance, reading: Reading, offer_kw: float, draw_kw: float, slot: Range
) -> Compliance:
    """Takes a draw that was measured at one instant."""
    known = replace(known, since=reading, backlog_kwh=0.0)
    if draw_kw > offer_kw * _TOLERANCE + _TOLERANCE_KW:
        return _exceeded(known, reading.at, offer_kw, draw_kw, slot, certain=True)
    return _kept_to(known, offer_kw, draw_kw)


def with_reading(
    known: Compliance, before: Meter, meter: Meter, offers: Offers, slot: Range
) -> Compliance:
    """Takes the draw up to a counter's new value, which turned `before` into `meter`."""
    reading, seen = meter.last, known.overdraw
    start, end = known.since.at, reading.at
    gain_kwh = reading.energy_kwh - known.since.energy_kwh
    if gain_kwh < 0:  # the value before was wrong, and so was what it showed
        doubtful = seen and seen.began_at >= start - LONGEST_LAG_S
        return replace(known, since=reading, overdraw=None if doubtful else seen)
    if end - start < _SHORTEST_WATCH_S:
        return known
    if not gain_kwh and seen and end - start < meter.lag_s:
        return known  # the counter has not caught up yet
    drawn_from = min(start, max(before.moved_at, end - meter.lag_s))
    on_h = (offers.on_s(drawn_from, end) or end - drawn_from) / 3600
    offer_kw, draw_kw = offers.kwh(drawn_from, end) / on_h, gain_kwh / on_h
    if draw_kw > (unlikely_kw := AT_ONCE_OF_RATING * slot.rated_kw):
        if before.last.at <= start and not (seen and seen.drawn_kw > unlikely_kw):
            return known  # more likely a spike: the next value will tell
        draw_kw = gain_kwh * 3600 / (end - drawn_from)

    hours, offered_kwh = (end - start) / 3600, offers.kwh(start, end)
    excess_kwh = gain_kwh - offered_kwh * _TOLERANCE - _TOLERANCE_KW * hours

    def late_kwh(lag_s: float) -> float:
        """What a counter that is so far behind, and that repeats as it has, may show too much."""
        earlier_kwh = offers.highest_kw(start - lag_s, start) * hours * bool(lag_s)
        repeated_kwh = offers.kwh(start - meter.lag_s, start)
        return min(known.backlog_kwh, repeated_kwh + max(earlier_kwh - offered_kwh, 0))

    unexplained_kwh = excess_kwh - late_kwh(known.lag_s)
    suspect_kwh = max(known.suspect_kwh + unexplained_kwh, 0)
    noise_kwh = resolution_kwh(gain_kwh) + offer_kw * _JITTER_S / 3600
    certain = excess_kwh > late_kwh(LONGEST_LAG_S)
    backlog_kwh = max(known.backlog_kwh + offered_kwh - gain_kwh, 0)
    backlog_kwh = min(backlog_kwh, offers.kwh(end - LONGEST_LAG_S, end))
    known = replace(
        known, since=reading, backlog_kwh=backlog_kwh, suspect_kwh=min(suspect_kwh, noise_kwh)
    )
    if unexplained_kwh > 0 and (suspect_kwh > noise_kwh or seen):
        return _exceeded(known, end, offer_kw, draw_kw, slot, certain=certain)
    if excess_kwh > 0:
        return known
    if seen and not seen.certain and seen.drawing_kw:
        if seen.offer_kw and not offered_kwh:  # it took our stopping it
            known = replace(known, overdraw=replace(seen, certain=True))
        elif offer_kw < (seen.offer_kw + seen.drawn_kw) / 2:
            lag_s = min(2 * end - start - seen.began_at, LONGEST_LAG_S)
            return replace(known, lag_s=max(known.lag_s, lag_s), excesses=0, overdraw=None)
    return _kept_to(known, offer_kw, draw_kw)


def at_time(known: Compliance, now: float, least_kw: float, room_kw: float) -> Compliance:
    """One wrong sample must not strand a driver: a car that cannot fit is tried again, ever later.

    `room_kw` is what its lines could give it if no other car charged.
    """
    seen = known.overdraw
    if seen and not seen.drawing_kw and now >= seen.retry_at and seen.most_kw(least_kw) > room_kw:
        return replace(known, overdraw=None)
    return known


def _exceeded(
    known: Compliance, at: float, offer_kw: float, draw_kw: float, slot: Range, *, certain: bool
) -> Compliance:
    draw_kw, seen = max(min(draw_kw, MOST_OF_RATING * slot.rated_kw), offer_kw), known.overdraw
    lowered_kw = seen.offer_kw - offer_kw if seen and offer_kw else 0.0
    if seen and lowered_kw > 4 * _TOLERANCE_KW and seen.drawn_kw - draw_kw < lowered_kw / 4:
        offer_kw = min(offer_kw, slot.least_kw)  # a lower offer changed nothing, so none will
    began_at = seen.began_at if seen and seen.drawing_kw else at
    certain = certain or bool(seen and seen.certain) or at - began_at > LONGEST_LAG_S
    retry_at = at + min(_FIRST_RETRY_S * 16 ** min(known.excesses, 2), _LONGEST_RETRY_S)
    obeyed_kw = seen.obeyed_kw if seen and (seen.obeyed_kw or 0) >= draw_kw else None
    overdraw = Overdraw(offer_kw, draw_kw, draw_kw, certain, began_at, retry_at, obeyed_kw)
    return replace(known, excesses=known.excesses + 1, overdraw=overdraw)


def _kept_to(known: Compliance, offer_kw: float, draw_kw: float) -> Compliance:
    seen = known.overdraw
    if seen is None:
        return known
    if not offer_kw or draw_kw <= _IDLE_KW:
        # Of a car that drew with no offer and has stopped, nothing else is known.
        return replace(known, overdraw=replace(seen, drawing_kw=0.0) if seen.offer_kw else None)
    if draw_kw * _TOLERANCE < min(seen.drawn_kw, offer_kw):
        return replace(known, overdraw=replace(seen, drawing_kw=draw_kw))  # waking, or tapering
    if offer_kw < (seen.offer_kw + seen.drawn_kw) / 2:
        return replace(known, overdraw=None)
    obeyed_kw = min(seen.obeyed_kw or math.inf, max(offer_kw, draw_kw))
    return replace(known, overdraw=replace(seen, drawing_kw=draw_kw, obeyed_kw=obeyed_kw))
