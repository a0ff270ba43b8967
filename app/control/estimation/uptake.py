"""How much of its offer a car is likely to take: all, up to a rate, a fixed share, or nothing."""

import math
from dataclasses import dataclass, replace
from typing import Literal

from app.control.estimation.meter import Reading, resolution_kwh
from app.control.estimation.offers import Offers

HEADROOM = 1.12  # over a slow car's rate, so that it can show that it wants more
WAKE_S = 900.0  # the longest that a car takes to start drawing
_STOPPED_S = 300
_SHORTEST_WATCH_S = 60
_SMALLEST_OFFER_KWH = 0.02  # less is lost in a meter's resolution
_IDLE_KW = 0.1
_TAKES_LESS = 0.85  # of what it was expected to
_TAKES_ALL = 0.95
_SAME_SHARE = 0.03
_RETRY_S = 1800
# A car that stops after a real charge is most likely full, so its trials rarely go before others.
_REAL_CHARGE_KWH = 0.2
_INSIST_AFTER_S = 4 * 3600


@dataclass(frozen=True, slots=True)
class Pause:
    """A car that takes nothing. On `trial` it is planned at the least current that it starts on."""

    stage: Literal["idle", "trial"]
    retry_at: float = 0.0
    insist_at: float = 0.0  # until then, a trial takes nothing that another car needs


@dataclass(frozen=True, slots=True)
class Uptake:
    since: Reading  # where the stretch that is being watched began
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
        return self.max_kw < _TAKES_LESS * self.seen_kw and now < self.drew_at + _INSIST_AFTER_S

    def likely_kwh(self, offered_kwh: float, on_s: float) -> float:
        """What the books assume until the next reading."""
        if self.pause:
            return 0.0
        if not self.confirmed:
            return offered_kwh
        kwh = self.share * offered_kwh
        return kwh if self.max_kw is None else min(kwh, self.max_kw * on_s / 3600)


def with_reading(
    uptake: Uptake, reading: Reading, draw_kw: float | None, offers: Offers, lag_s: float
) -> Uptake:
    """`draw_kw` was measured with the reading, and says more than a counter that may lag."""
    gain_kwh = reading.energy_kwh - uptake.since.energy_kwh
    if gain_kwh < 0:
        return replace(uptake, since=reading)
    run = offers.last_run(reading.at)
    if run is None:
        return replace(uptake, since=reading)
    awake = uptake.drew_at is not None and uptake.drew_at > run[0]
    on_s = offers.on_s(uptake.since.at, reading.at)
    offered_kwh = offers.kwh(uptake.since.at, reading.at)
    if draw_kw is not None:
        lag_s, drawing = 0.0, draw_kw > _IDLE_KW
    else:  # a trickle for the car's own electronics is no charge
        drawing = gain_kwh > min(_IDLE_KW * min(on_s, _STOPPED_S) / 3600, offered_kwh / 2) + 1e-9
    if not drawing and draw_kw is not None and gain_kwh > _TAKES_ALL * offered_kwh > 0:
        return while_withheld(uptake, reading)  # it drew right up to a pause
    if not drawing:
        return _quiet(uptake, reading, offers, run, lag_s, awake=awake)

    uptake = replace(uptake, drew_at=reading.at, pause=None)
    if draw_kw is None and (uptake.since.at < run[0] or not awake):
        # Part of this stretch went on waking, so it tells only that the car takes at least this.
        took_all = gain_kwh >= _TAKES_ALL * uptake.share * offered_kwh
        if not took_all and on_s < WAKE_S:
            return replace(uptake, since=reading)
    if on_s < _SHORTEST_WATCH_S or offered_kwh < _SMALLEST_OFFER_KWH:
        return uptake
    if draw_kw is not None:
        offer_kw = _steady_offer_kw(offers, reading.at)
        return _rated(replace(uptake, since=reading), offer_kw, draw_kw) if offer_kw else uptake
    if offered_kwh < 5 * resolution_kwh(gain_kwh) and gain_kwh > offered_kwh - resolution_kwh(
        gain_kwh
    ):
        return uptake  # too coarse to tell yet
    if lag_s:
        offered_kwh = min(offered_kwh, offers.kwh(uptake.since.at - lag_s, reading.at - lag_s))
    offer_kw, drawn_kw = (kwh * 3600 / on_s for kwh in (max(offered_kwh, gain_kwh), gain_kwh))
    return _rated(replace(uptake, since=reading), offer_kw, drawn_kw)


def while_withheld(uptake: Uptake, reading: Reading) -> Uptake:
    """It is allowed nothing just now, so only what the counter has gained tells of the car."""
    drew = reading.energy_kwh - uptake.since.energy_kwh >= _SMALLEST_OFFER_KWH
    return replace(uptake, since=reading, drew_at=reading.at if drew else uptake.drew_at)


def at_time(uptake: Uptake, now: float) -> Uptake:
    """Puts an idle car on trial once its time has come."""
    pause = uptake.pause
    if pause and pause.stage == "idle" and now >= pause.retry_at:
        return replace(uptake, pause=replace(pause, stage="trial"))
    return uptake


def _steady_offer_kw(offers: Offers, at: float) -> float | None:
    """On both sides of a sample: by its charger's clock, it may predate the lowering it shows."""
    since, until = at - _SHORTEST_WATCH_S / 2, at + _SHORTEST_WATCH_S / 2
    offer_kw = offers.highest_kw(since, at - 1)
    least_kwh = 0.99 * offer_kw * (at - since) / 3600
    return offer_kw if min(offers.kwh(since, at), offers.kwh(at, until)) > least_kwh else None


def _quiet(
    uptake: Uptake,
    reading: Reading,
    offers: Offers,
    run: tuple[float, float],
    lag_s: float,
    *,
    awake: bool,
) -> Uptake:
    start, end = max(run[0], uptake.drew_at or run[0]), run[1]
    pause, quiet_s = uptake.pause, end - start - lag_s
    if quiet_s < _STOPPED_S or offers.kwh(start, end) < _SMALLEST_OFFER_KWH:
        return uptake
    uptake = replace(uptake, since=reading)
    if pause and (pause.stage == "idle" or end <= pause.retry_at):
        return uptake
    insist_at = pause.insist_at if pause else 0.0
    if not awake and quiet_s < WAKE_S and insist_at <= reading.at:
        return replace(uptake, pause=pause or Pause("trial"))
    if insist_at <= reading.at and reading.energy_kwh > _REAL_CHARGE_KWH:
        insist_at = reading.at + _INSIST_AFTER_S
    # What it took as it filled up says nothing of what it takes when it wakes again.
    idle_s = reading.at - (uptake.drew_at or reading.at) if insist_at else 0.0
    pause = Pause("idle", min(reading.at + max(idle_s, _RETRY_S), insist_at or math.inf), insist_at)
    return Uptake(reading, uptake.drew_at, uptake.seen_kw, pause=pause)


def _rated(uptake: Uptake, offer_kw: float, drawn_kw: float) -> Uptake:
    uptake, taken = replace(uptake, seen_kw=max(uptake.seen_kw, drawn_kw)), drawn_kw / offer_kw
    if taken < 1 - _SAME_SHARE or drawn_kw > (uptake.short_kw or math.inf):
        uptake = replace(uptake, short_kw=drawn_kw if taken < 1 - _SAME_SHARE else None)
    share = uptake.share if taken < uptake.share * (1 + 2 * _SAME_SHARE) else 1.0
    if taken >= _TAKES_LESS * share:
        max_kw = uptake.max_kw
        if max_kw is not None and taken < _TAKES_ALL * share:
            return replace(uptake, max_kw=drawn_kw, share=share, confirmed=True)
        if max_kw is not None and drawn_kw > max_kw * (1 + _SAME_SHARE):
            max_kw = None
        confirmed = uptake.confirmed and (max_kw is not None or share < 1)
        return replace(uptake, max_kw=max_kw, share=share, short_of=None, confirmed=confirmed)
    if uptake.short_of:
        earlier_kw, earlier_taken = uptake.short_of
        moved = abs(offer_kw / earlier_kw - 1) > 3 * _SAME_SHARE
        if moved and abs(taken / earlier_taken - 1) < _SAME_SHARE:
            return replace(uptake, max_kw=None, share=taken, short_of=None, confirmed=True)
    confirmed = uptake.max_kw is not None or share < 1
    return replace(
        uptake, max_kw=drawn_kw, share=share, short_of=(offer_kw, taken), confirmed=confirmed
    )
