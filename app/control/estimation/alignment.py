"""Setting a sample beside the offers around it, once, for all that is then read from it."""

import math
from dataclasses import replace

from app.control.estimation import observation, phases
from app.control.estimation.meter import Meter
from app.control.estimation.observation import DrawRange, Observation, Stretch
from app.control.estimation.overdraw import Compliance
from app.control.estimation.physics import (
    CLEARLY_MORE,
    CLOCK_ERROR_S,
    FALLS_SHORT,
    FOLLOWS_WITHIN_S,
    LONGEST_LAG_S,
    MOST_OF_RATING,
    RAMP_S,
    WAKE_S,
)
from app.control.events import MeterReading
from app.control.sessions.session import Session
from app.site.model import Site


def align(
    site: Site, session: Session, reading: MeterReading, at: float, before: Meter
) -> Observation | None:
    """The reading has turned `before` into the session's meter. None if it shows no draw yet."""
    known, meter = session.compliance, session.meter
    assert known and meter
    per_amp_kw, rated_kw = phases.per_amp_kw(site, session), site.slots[session.slot].max_kw
    gain_kwh, lag_s = meter.last.energy_kwh - known.since.energy_kwh, max(known.lag_s, meter.lag_s)
    offers, drew_at = session.offered, session.uptake and session.uptake.drew_at
    stretch = Stretch(known.since.at, at, gain_kwh, meter.step_kwh, lag_s, offers, per_amp_kw)
    run = offers.last_run(at)
    awake = run is not None and (drew_at or -math.inf) > run[0]
    amps = max(reading.amps) if reading.amps else reading.current_a
    if draw := observation.of_sample(amps, reading.draw_kw, per_amp_kw):
        held_kw = reading.allowed_kw and reading.allowed_kw * phases.share(session)
        seen = _of_sample(stretch, draw, held_kw, run, awake=awake)
        if amps is None and not draw.exceeds(seen.most_kw):  # the rest is a high voltage
            draw = draw.capped(seen.most_kw)
        return replace(seen, draw=draw.capped(MOST_OF_RATING * rated_kw))
    if reading.energy_kwh is None or meter.doubted or at - stretch.start < CLOCK_ERROR_S:
        return None
    return _of_counter(stretch, known, before, meter.lag_s, rated_kw, run, awake=awake)


def _of_sample(
    stretch: Stretch,
    draw: DrawRange,
    held_kw: float | None,
    run: tuple[float, float] | None,
    *,
    awake: bool,
) -> Observation:
    offers, at = stretch.offers, stretch.end
    most_kw = offers.highest_kw(at - FOLLOWS_WITHIN_S, at) if held_kw is None else held_kw
    highest_kw = offers.highest_kw(at - CLOCK_ERROR_S, at)
    # On both sides: by its charger's clock, a sample may predate the lowering that it shows.
    least_kw = min(offers.lowest_kw(at - CLOCK_ERROR_S, at + CLOCK_ERROR_S), most_kw)
    if run is None or at < run[0] + RAMP_S:
        least_kw = 0.0
    elif stretch.start >= run[0]:
        awake = awake or stretch.has_own_gain
    withheld = held_kw is not None and held_kw <= FALLS_SHORT * highest_kw
    return Observation(
        stretch, True, draw, most_kw, least_kw, most_kw, highest_kw, run, awake, withheld=withheld
    )


def _of_counter(
    stretch: Stretch,
    known: Compliance,
    before: Meter,
    repeats_s: float,
    rated_kw: float,
    run: tuple[float, float] | None,
    *,
    awake: bool,
) -> Observation | None:
    """`repeats_s` is for how long this counter has been seen to repeat a value."""
    offers, start, end, gain_kwh = stretch.offers, stretch.start, stretch.end, stretch.gain_kwh
    hours, offered_kwh, step_kwh = (end - start) / 3600, stretch.offered_kwh, stretch.step_kwh
    drawing_kw = known.overdraw.drawing_kw if known.overdraw else 0.0
    if drawing_kw and not gain_kwh and (end - start < repeats_s or drawing_kw * hours <= step_kwh):
        return None  # this counter would stand still even if the car went on
    drawn_from = min(start, max(before.moved_at, end - repeats_s))
    on_s = drawn_s = offers.on_s(drawn_from, end) or end - drawn_from
    if 3600 * gain_kwh / on_s > (unlikely_kw := CLEARLY_MORE * rated_kw):
        is_known = known.overdraw is not None and known.overdraw.drawn_kw > unlikely_kw
        if before.last.at <= start and not is_known:
            return None  # more likely a spike: the next value will tell
        drawn_s = end - drawn_from  # it drew with no offer too

    def most_kw(lag_s: float) -> float:
        """With what a counter that is so far behind, and repeats as it has, may catch up on."""
        earlier_kwh = offers.highest_kw(start - lag_s, start) * hours * bool(lag_s)
        late_kwh = offers.kwh(start - repeats_s, start) + max(earlier_kwh - offered_kwh, 0)
        return 3600 * (offered_kwh + min(known.backlog_kwh, late_kwh)) / drawn_s

    draw = observation.of_counter(gain_kwh, step_kwh, drawn_s, stretch.per_amp_kw)
    draw = draw.capped(min(max(draw.likely_kw, rated_kw), MOST_OF_RATING * rated_kw))
    late_s = stretch.lag_s + FOLLOWS_WITHIN_S
    offer_kw, late_kw = (3600 * offers.kwh(drawn_from - s, end - s) / on_s for s in (0, late_s))
    starting = (run is None or drawn_from < run[0] or not awake) and on_s < WAKE_S
    seen = Observation(
        stretch,
        sampled=False,
        draw=draw,
        offer_kw=offer_kw,
        least_kw=0.0 if starting or on_s < CLOCK_ERROR_S else min(offer_kw, late_kw),
        most_kw=most_kw(known.lag_s),
        highest_kw=offers.highest_kw(start - stretch.lag_s - CLOCK_ERROR_S, end),
        run=run,
        awake=awake,
        lag_may_explain=not draw.exceeds(most_kw(LONGEST_LAG_S)),
    )
    # A longer stretch narrows the range, but only while there is still an offer to draw on.
    is_coarse = step_kwh > (1 - FALLS_SHORT) * offered_kwh > 0
    may_be_all = FALLS_SHORT * offered_kwh - step_kwh <= gain_kwh <= offered_kwh + step_kwh
    undecided = (is_coarse and may_be_all) or seen.looks_above(seen.most_kw)
    can_grow = bool(offers.highest_kw(end, end)) or not offered_kwh
    return replace(seen, is_open=undecided and can_grow and not draw.exceeds(seen.most_kw))
