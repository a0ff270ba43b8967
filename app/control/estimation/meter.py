"""From a counter's values to the energy that a car has had.

A counter is the energy plus an offset: none for a session's total, the register at the start for a
lifetime total. A value is believed if a known offset makes it physically possible. Otherwise it is
set aside, and if the next one agrees with it, the counter has restarted or jumped: a new offset.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

from app.control.estimation.offers import Offers, least_telling
from app.control.estimation.physics import CLEARLY_MORE, LONGEST_LAG_S, METER_ERROR, MOST_OF_RATING

_STEPS_KWH = (1.0, 0.1, 0.01, 0.001)  # in which counters move
_RESOLUTION_KWH = 0.1  # a value may be this much ahead: the coarsest step that is common
_CATCHES_UP = 0.7  # a rise by this share of all that a standstill was offered shows a repeat
_SAME_KWH = 1e-6  # floating point
_READINGS_KEPT = 12  # these two bound a session's record
_OFFSETS_KEPT = 4


class Reading(NamedTuple):
    at: float
    energy_kwh: float


@dataclass(frozen=True, slots=True)
class Meter:
    readings: tuple[Reading, ...]  # believed, as energy since plug-in; never empty
    start: Reading  # of the present count: the plug-in, or a charger's transaction
    offsets_kwh: tuple[float, ...] = (0.0,)  # the last one used is first; none while unknown
    offset_guessed: bool = False  # a late value for the start replaces it
    before_kwh: float = 0.0  # the energy before the counter last moved
    doubted: Reading | None = None  # the last value as it was shown, if it was set aside
    set_aside: int = 0
    lag_s: float = 0.0  # how long the counter was seen to stand still and then catch up

    @property
    def last(self) -> Reading:
        return self.readings[-1]

    @property
    def moved_at(self) -> float:
        """When the counter first showed its last value."""
        same = [r for r in self.readings[-2:] if self.last.energy_kwh - r.energy_kwh < _SAME_KWH]
        return max(same[0].at, self.start.at)

    @property
    def step_kwh(self) -> float:
        """By the counter's last two moves."""
        return step_kwh([b.energy_kwh - a.energy_kwh for a, b in pairwise(self.readings[-3:])])


def step_kwh(gains_kwh: Sequence[float]) -> float:
    """The coarsest step of a counter that could have moved by each of these."""
    for step in _STEPS_KWH if max(gains_kwh, default=0) > _SAME_KWH else ():
        if all(abs(math.remainder(gain, step)) < _SAME_KWH for gain in gains_kwh):
            return step
    return _STEPS_KWH[-1]


def since_plug_in(plugged_at: float) -> Meter:
    start = Reading(plugged_at, 0.0)
    return Meter((start,), start)


def restarted(meter: Meter, start: Reading) -> Meter:
    """A new count begins, on a counter whose offset is not known yet."""
    readings = _extended(meter.readings, start)
    return Meter(readings, start, (), False, start.energy_kwh, None, meter.set_aside, meter.lag_s)


def moved(meter: Meter, by_s: float) -> Meter:
    """The same story at another time."""

    def move(reading: Reading) -> Reading:
        return Reading(reading.at + by_s, reading.energy_kwh)

    readings, doubted = tuple(map(move, meter.readings)), meter.doubted and move(meter.doubted)
    return replace(meter, readings=readings, start=move(meter.start), doubted=doubted)


def begun_earlier(meter: Meter, at: float) -> Meter:
    """For a count that was taken up midway, once its true start is told."""
    if not meter.offset_guessed or at >= meter.start.at:
        return meter
    start = Reading(at, meter.start.energy_kwh)
    before = (reading for reading in meter.readings if reading.at < at)
    after = (reading for reading in meter.readings if reading.at >= meter.start.at)
    return replace(meter, readings=(*before, start, *after), start=start)


def with_start_value(meter: Meter, shown_kwh: float, rated_kw: float) -> Meter:
    """Takes what the counter showed when the count began. That may be told late, or twice."""
    offset_kwh = shown_kwh - meter.start.energy_kwh
    if not meter.offset_guessed:
        offsets = dict.fromkeys((*meter.offsets_kwh, offset_kwh))
        return replace(meter, offsets_kwh=tuple(offsets)[:_OFFSETS_KEPT])
    start, error_kwh = meter.start, meter.offsets_kwh[0] - offset_kwh
    most_kwh = _most_kwh(start, meter.last.at, CLEARLY_MORE * rated_kw)
    if not start.energy_kwh <= meter.last.energy_kwh + error_kwh <= most_kwh:
        return replace(meter, offsets_kwh=(*meter.offsets_kwh, offset_kwh), offset_guessed=False)
    readings = tuple(
        Reading(r.at, max(r.energy_kwh + error_kwh, start.energy_kwh)) if r.at > start.at else r
        for r in meter.readings
    )
    return replace(meter, readings=readings, offsets_kwh=(offset_kwh,), offset_guessed=False)


def with_value(
    meter: Meter, shown: Reading, offers: Offers, rated_kw: float, *, final: bool = False
) -> Meter:
    """Takes a counter's value. A `final` one has no successor that could confirm it."""
    if shown.at < meter.last.at:
        return meter
    if not meter.offsets_kwh:
        return replace(_with_new_offset(meter, shown, offers, 0.0), offset_guessed=True)
    doubted = meter.doubted
    agreed = (
        doubted is not None
        and doubted.at < shown.at
        and doubted.energy_kwh
        <= shown.energy_kwh
        <= _most_kwh(doubted, shown.at, MOST_OF_RATING * rated_kw)
    )
    most_kw = rated_kw * (MOST_OF_RATING if agreed else CLEARLY_MORE)
    offset_kwh = _fitting_offset(meter, shown, offers, most_kw, final=final)
    if offset_kwh is not None and not (agreed and _began_anew(meter, shown, offset_kwh, offers)):
        return _believed(meter, shown, offset_kwh, offers, most_kw)

    first = doubted if doubted and agreed else shown
    offset_kwh, last = meter.offsets_kwh[0], meter.last
    from_zero = first.energy_kwh <= min(
        _most_kwh(Reading(meter.moved_at, 0.0), first.at, most_kw),
        (last.energy_kwh + offset_kwh) / 2,
    )
    takes_back = meter.before_kwh <= first.energy_kwh - offset_kwh < last.energy_kwh
    if takes_back and not from_zero and (agreed or final):
        kept = tuple(r for r in meter.readings if r.energy_kwh <= first.energy_kwh - offset_kwh)
        meter = replace(meter, readings=kept or meter.readings[:1])
        return _believed(meter, shown, offset_kwh, offers, most_kw)
    if agreed or (final and from_zero and shown.energy_kwh):
        meter = _with_new_offset(meter, first, offers, first.energy_kwh if from_zero else 0.0)
        return _believed(meter, shown, meter.offsets_kwh[0], offers, most_kw)
    return replace(meter, doubted=shown, set_aside=meter.set_aside + (shown != doubted))


def with_no_backlog(meter: Meter, earlier: tuple[Reading, ...]) -> Meter:
    """After a value that waited. Out of our reach, a car may well take more than its offers."""
    if meter.last.at > earlier[-1].at and meter.last.energy_kwh >= earlier[-1].energy_kwh:
        return replace(meter, readings=_extended(earlier, meter.last))
    return meter


def _began_anew(meter: Meter, shown: Reading, offset_kwh: float, offers: Offers) -> bool:
    """A counter that restarts early in a charge is soon back at its old value. The offers tell."""
    last, fallen = meter.last, meter.doubted
    if not (fallen and fallen.energy_kwh <= CLEARLY_MORE * offers.kwh(last.at, fallen.at)):
        return False
    gone_on_kwh = shown.energy_kwh - offset_kwh - last.energy_kwh - offers.kwh(last.at, shown.at)
    anew_kwh = shown.energy_kwh - fallen.energy_kwh - offers.kwh(fallen.at, shown.at)
    return abs(anew_kwh) < abs(gone_on_kwh) / 2


def _most_kwh(since: Reading, at: float, kw: float) -> float:
    return since.energy_kwh + kw * (at - since.at) / 3600 + _RESOLUTION_KWH


def _fitting_offset(
    meter: Meter, shown: Reading, offers: Offers, most_kw: float, *, final: bool
) -> float | None:
    start, last, moved_at = meter.start, meter.last, meter.moved_at
    # A counter that is behind may catch up with what was offered and not yet counted.
    behind_kwh = min(
        offers.kwh(start.at, moved_at) - (last.energy_kwh - start.energy_kwh),
        offers.kwh(moved_at - LONGEST_LAG_S, moved_at),
    )
    behind_kwh = most_kw * LONGEST_LAG_S / 3600 if final else max(behind_kwh, 0)
    # After a long standstill it may catch up with its offers, but not with all the slot could give.
    offered_s = 3600 * CLEARLY_MORE * offers.kwh(moved_at, last.at) / most_kw
    stood_from = max(moved_at, last.at - max(offered_s, LONGEST_LAG_S))
    most_kwh = min(
        _most_kwh(Reading(stood_from, last.energy_kwh + behind_kwh), shown.at, most_kw),
        max(_most_kwh(start, shown.at, most_kw), _most_kwh(last, shown.at, most_kw)),
    )
    offered_kwh = last.energy_kwh + behind_kwh * (not final) + offers.kwh(moved_at, shown.at)

    def fits(offset_kwh: float) -> bool:
        return last.energy_kwh - _SAME_KWH <= shown.energy_kwh - offset_kwh <= most_kwh

    # A stop often gives the register, whatever the samples gave.
    allowed_kwh = offered_kwh + (_SAME_KWH if final else _RESOLUTION_KWH)

    def is_over_offer(offset_kwh: float) -> bool:
        return shown.energy_kwh - offset_kwh > allowed_kwh

    if fitting := list(filter(fits, meter.offsets_kwh)):
        return min(fitting, key=is_over_offer)
    # Some chargers give the register at the start, and then count the transaction from zero.
    # A final zero is more likely a value that is missing.
    from_zero = (shown.energy_kwh or not final) and fits(-start.energy_kwh)
    return -start.energy_kwh if from_zero else None


def _with_new_offset(meter: Meter, shown: Reading, offers: Offers, least_kwh: float) -> Meter:
    """Bridges the gap up to `shown` at the share of its offer that the car last took."""
    last, share = meter.last, 1.0
    if len(meter.readings) > 1 and meter.readings[-2].at >= meter.start.at:
        before = meter.readings[-2]
        if (offered_kwh := offers.kwh(before.at, last.at)) > _SAME_KWH:
            share = (last.energy_kwh - before.energy_kwh) / offered_kwh
    gain_kwh = min(share, CLEARLY_MORE) * offers.kwh(last.at, shown.at)
    bridged = Reading(max(shown.at, last.at), last.energy_kwh + max(gain_kwh, least_kwh))
    offsets = (shown.energy_kwh - bridged.energy_kwh, *meter.offsets_kwh)[:_OFFSETS_KEPT]
    readings = _extended(meter.readings, bridged)
    return replace(meter, readings=readings, offsets_kwh=offsets, offset_guessed=False)


def _believed(
    meter: Meter, shown: Reading, offset_kwh: float, offers: Offers, most_kw: float
) -> Meter:
    last, readings, lag_s = meter.last, meter.readings, meter.lag_s
    new = Reading(shown.at, max(shown.energy_kwh - offset_kwh, last.energy_kwh))
    gain_kwh = new.energy_kwh - last.energy_kwh
    if gain_kwh > CLEARLY_MORE * offers.kwh(last.at, new.at) + _SAME_KWH:
        stood_s = new.at - meter.moved_at
        too_fast = gain_kwh > most_kw * (new.at - last.at) / 3600
        fills_the_gap = gain_kwh > _CATCHES_UP * offers.kwh(meter.moved_at, new.at)
        if meter.moved_at < last.at and (too_fast or fills_the_gap):
            lag_s = max(lag_s, min(stood_s, LONGEST_LAG_S))
        readings = _before_the_backlog(readings, new, offers)
    return replace(
        meter,
        readings=_extended(readings, new),
        offsets_kwh=tuple(dict.fromkeys((offset_kwh, *meter.offsets_kwh)))[:_OFFSETS_KEPT],
        before_kwh=last.energy_kwh if gain_kwh > _SAME_KWH else meter.before_kwh,
        doubted=None,
        lag_s=lag_s,
    )


def _before_the_backlog(
    readings: tuple[Reading, ...], new: Reading, offers: Offers
) -> tuple[Reading, ...]:
    """Drops the readings that a catching-up counter shows to have been behind."""
    for count in range(len(readings), 0, -1):
        old = readings[count - 1]
        if new.energy_kwh - old.energy_kwh <= (1 + METER_ERROR) * offers.kwh(old.at, new.at):
            return readings[:count]
    repeated = len(readings) > 1 and readings[-1].energy_kwh - readings[-2].energy_kwh < _SAME_KWH
    return readings[:-1] if repeated else readings


def _extended(readings: tuple[Reading, ...], new: Reading) -> tuple[Reading, ...]:
    """Of a run of equal values, only the first and the last are kept."""
    kept = [readings[0], *(reading for reading in readings[1:] if reading.at < new.at)]
    if len(kept) > 1 and new.energy_kwh - kept[-2].energy_kwh < _SAME_KWH:
        kept.pop()
    if new != kept[-1]:
        kept.append(new)
    if len(kept) > _READINGS_KEPT:
        del kept[least_telling(kept)]
    return tuple(kept)
