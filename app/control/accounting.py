"""Energy and money: what each car has had, and what it cost."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from operator import itemgetter

import numpy as np

from app.control.archive import Archive
from app.control.beliefs.meter import Reading
from app.control.building import power, records
from app.control.events import Journal
from app.control.offers import Offers
from app.control.prices import price_changes
from app.control.sessions.session import Session
from app.control.state import QUARTER_S, SiteState
from app.control.supply import silent_from
from app.site.model import Site

_IN_STATE_S = 2 * 3600  # older quarter-hours count only through their month's peak
_MONTHS_KEPT = 24
_LONGEST_MONTH_S = 32 * 86_400
_NOTHING_KWH = 1e-9


@dataclass(frozen=True)
class EnergyCurve:
    """When a session's energy flowed: between two known points, as its offers did."""

    points: tuple[Reading, ...]  # the believed readings, then the books' own figure
    offers: Offers

    @classmethod
    def of(cls, session: Session, now: float) -> "EnergyCurve":
        start = Reading(session.plugged_at or session.arrival, 0.0)
        readings = session.meter.readings if session.meter else (start,)
        end = Reading(max(session.ended_at or now, readings[-1].at), session.delivered_kwh)
        return cls((*readings, end), session.offered)

    def kwh(self, since: float, until: float) -> float:
        return self._total_kwh(until) - self._total_kwh(since)

    def _total_kwh(self, at: float) -> float:
        after = bisect_right(self.points, at, key=itemgetter(0))
        if after in (0, len(self.points)):
            return self.points[-1].energy_kwh if after else 0.0
        (start, kwh), (end, next_kwh) = self.points[after - 1 : after + 1]
        gain_kwh, offered_kwh = next_kwh - kwh, self.offers.kwh(start, end)
        if offered_kwh <= max(gain_kwh / 3, _NOTHING_KWH):  # it flowed without our offers
            return kwh + gain_kwh * (at - start) / (end - start)
        if after == len(self.points) - 1 and offered_kwh > gain_kwh:  # it stopped at its demand
            return kwh + min(self.offers.kwh(start, at), gain_kwh)
        return kwh + gain_kwh * self.offers.kwh(start, at) / offered_kwh


def drawn_kwh(session: Session, seconds: float) -> float:
    """What a car draws in so many seconds at its setpoint: it stops when its demand is met."""
    kwh = session.setpoint_kw * seconds / 3600
    if session.uptake:
        kwh = session.uptake.likely_kwh(kwh, seconds)
    return min(kwh, max(session.ceiling_kwh - session.delivered_kwh, 0))


def accrue(site: Site, state: SiteState, journal: Journal, to: float) -> None:
    """Books the energy from `state.now` until `to`, at the setpoints and the loads in force."""
    drawing = [session for session in state.sessions.values() if session.setpoint_kw]
    for since, until, per_kwh in _stretches(site, state, state.now, to) if drawing else ():
        if not (drawing := [session for session in drawing if drawn_kwh(session, 1)]):
            break
        drawn = [drawn_kwh(session, until - since) for session in drawing]
        surplus_kwh = max(-power.net_kw(site, state, since), 0) * (until - since) / 3600
        solar_share = min(surplus_kwh / max(sum(drawn), _NOTHING_KWH), 1)
        for session, kwh in zip(drawing, drawn, strict=True):
            session.delivered_kwh += kwh
            session.solar_kwh += solar_share * kwh
            _book(state, journal, session, since, kwh, per_kwh)
    if state.site_loads or state.load_quarters:
        records.record(site, state, journal, to)
        _bill_the_building(site, state, to)
    state.now = to
    for quarter in [old for old in state.quarter_kwh if old < to - _IN_STATE_S]:
        month = month_of(site, quarter)
        state.peak_kw[month] = max(state.peak_kw.get(month, 0), 4 * state.quarter_kwh.pop(quarter))
        if len(state.peak_kw) > _MONTHS_KEPT:
            del state.peak_kw[min(state.peak_kw)]


def month_of(site: Site, moment: float) -> str:
    return f"{datetime.fromtimestamp(moment, site.zone):%Y-%m}"


def month_peak_kw(site: Site, state: SiteState, month: str) -> float:
    """The highest quarter-hour mean of a month so far."""
    recent = [4 * kwh for at, kwh in state.quarter_kwh.items() if month_of(site, at) == month]
    return max([state.peak_kw.get(month, 0.0), *recent])


def set_setpoint(session: Session, kw: float, now: float) -> None:
    if kw == session.setpoint_kw:
        return
    if not (kw and session.setpoint_kw):
        undone, session.switched_at = session.switched_at == now, now
        if undone:  # a switch that lasted no time was none
            run = session.offered.last_run(now)
            session.switched_at = None if run is None else run[0] if kw else run[1]
    session.offers, session.setpoint_kw = session.offered.changed(now), kw


def restate(
    site: Site,
    state: SiteState,
    journal: Journal,
    archive: Archive,
    session: Session,
    booked: EnergyCurve,
) -> None:
    """Moves energy, cost and peaks from what was `booked` to what the session's meter says now."""
    assert session.meter is not None
    last, end = session.meter.last, booked.points[-1].at
    since_kwh = max(session.offered.kwh(last.at, end), 0)
    if session.uptake and since_kwh:
        since_kwh = session.uptake.likely_kwh(since_kwh, session.offered.on_s(last.at, end))
    was_kwh = session.delivered_kwh
    mean_per_kwh = session.cost / was_kwh if was_kwh else 0.0
    session.delivered_kwh = max(
        last.energy_kwh, min(last.energy_kwh + since_kwh, session.ceiling_kwh)
    )
    session.solar_kwh *= session.delivered_kwh / was_kwh if was_kwh else 0.0
    session.corrected_kwh += session.delivered_kwh - was_kwh

    believed = EnergyCurve.of(session, state.now)
    # Thinning drops old points from either curve, so look for the last one that both have.
    shared = set(booked.points[:-1]).intersection(believed.points[:-1])
    start = max(shared).at if shared else min(booked.points[0].at, believed.points[0].at)
    end = max(end, last.at) + 1e-3
    # A full car reports the same count for hours, and there is nothing to move.
    if (
        not (believed.kwh(start, end) or booked.kwh(start, end))
        and was_kwh == session.delivered_kwh
    ):
        return
    older: dict[int, float] = {}
    for since, until, per_kwh in _stretches(site, state, start - 1, end):
        kwh = believed.kwh(since, until) - booked.kwh(since, until)
        if abs(kwh) > _NOTHING_KWH:
            known = until > state.prices_forgotten_until
            _book(state, journal, session, since, kwh, per_kwh if known else mean_per_kwh)
            if (quarter := _quarter(since)) not in state.quarter_kwh:
                older[quarter] = older.get(quarter, 0.0) + kwh
    if older:
        _restate_peaks(site, state, journal, archive, older)


def book_curve(
    site: Site,
    state: SiteState,
    journal: Journal,
    session: Session,
    curve: EnergyCurve,
    start: float,
    sign: int,
) -> None:
    """Books a session's energy from `start` on; or takes it out of the books, with a sign of -1."""
    for since, until, per_kwh in _stretches(site, state, start, curve.points[-1].at):
        if abs(kwh := curve.kwh(since, until)) > _NOTHING_KWH:
            _book(state, journal, session, since, sign * kwh, per_kwh)


def reprice(
    site: Site,
    before: SiteState,
    after: SiteState,
    sessions: Callable[[], Iterable[Session]],
    since: float,
) -> list[Session]:
    """Charges the energy since a moment at `after`'s prices. Returns the sessions that changed."""
    (old_at, old), (new_at, new) = (price_changes(site, s, since, s.now) for s in (before, after))
    moments = np.union1d(old_at, new_at)
    old, new = (
        np.nan_to_num(prices[np.searchsorted(at, moments, side="right") - 1])
        for at, prices in ((old_at, old), (new_at, new))
    )
    ends = np.append(moments[1:], after.now)
    rises = np.column_stack([moments, ends, new - old])[new != old].tolist()
    changed = []
    for session in sessions() if rises else ():
        curve = EnergyCurve.of(session, after.now)
        first, last = curve.points[0].at, curve.points[-1].at
        if more := sum(x * curve.kwh(a, b) for a, b, x in rises if b > first and a < last):
            session.cost += more
            changed.append(session)
    return changed


def recount_peak(site: Site, state: SiteState, journal: Journal, archive: Archive) -> None:
    """This month's, for a tariff that now bills another circuit."""
    kwh = _billed_kwh(site, state, journal, archive, state.now - _LONGEST_MONTH_S)
    month = month_of(site, state.now)
    state.quarter_kwh = {at: kwh.pop(at) for at in list(kwh) if at >= state.now - _IN_STATE_S}
    state.peak_kw[month] = 4 * max([0, *(kwh[at] for at in kwh if month_of(site, at) == month)])


def _bill_the_building(site: Site, state: SiteState, to: float) -> None:
    if not power.billed_circuit(site):
        return
    silences = [silent_from(site, name, load) for name, load in state.site_loads.items()]
    for since, until in records.quarters(state.now, min(to, max(silences, default=0))):
        kwh, quarter = power.net_kw(site, state, since) * (until - since) / 3600, _quarter(since)
        state.quarter_kwh[quarter] = state.quarter_kwh.get(quarter, 0.0) + kwh


def _billed_kwh(
    site: Site, state: SiteState, journal: Journal, archive: Archive, since: float
) -> dict[int, float]:
    """By quarter-hour, with what this journal has yet to store."""
    kwh = dict(archive.quarter_kwh(since, state.now))
    for quarter, by_phase in journal.phase_kwh.items():
        kwh[quarter] = kwh.get(quarter, 0.0) + sum(by_phase.values())
    if power.billed_circuit(site):
        unstored = [*journal.load_quarters, *state.load_quarters.items()]
        known = power.summed(site, [*archive.load_quarters(since, state.now), *unstored])
        for quarter, loads in known.items():
            kwh[quarter] = kwh.get(quarter, 0.0) + sum(load.kwh for load in loads)
    return kwh


def _restate_peaks(
    site: Site, state: SiteState, journal: Journal, archive: Archive, change_kwh: dict[int, float]
) -> None:
    """For quarter-hours that have left the state. Their changes are in the journal already."""
    kwh = _billed_kwh(site, state, journal, archive, min(change_kwh) - _LONGEST_MONTH_S)
    by_month: dict[str, list[int]] = {}
    for quarter in kwh.keys() - state.quarter_kwh.keys():
        by_month.setdefault(month_of(site, quarter), []).append(quarter)
    for month in {month_of(site, quarter) for quarter in change_kwh}:
        peak_kw = 4 * max(kwh[quarter] for quarter in by_month[month])
        was_kw = 4 * max(kwh[q] - change_kwh.get(q, 0.0) for q in by_month[month])
        # If the record no longer shows the old peak, that was in a quarter-hour since pruned.
        known_kw = state.peak_kw.get(month, 0.0)
        state.peak_kw[month] = max(peak_kw, 0.0 if was_kw > known_kw - 1e-6 else known_kw)


def _quarter(moment: float) -> int:
    return int(moment // QUARTER_S * QUARTER_S)


def _stretches(
    site: Site, state: SiteState, start: float, end: float
) -> Iterator[tuple[float, float, float]]:
    """(from, until, price), each within one quarter-hour. Energy with no price yet costs 0."""
    for since, stop in records.quarters(start, end):
        if site.tariff or state.prices:
            moments, prices = price_changes(site, state, since, stop)
            starts = moments.tolist()
            yield from zip(starts, [*starts[1:], stop], np.nan_to_num(prices).tolist(), strict=True)
        else:
            yield since, stop, 0.0


def _book(
    state: SiteState, journal: Journal, session: Session, at: float, kwh: float, per_kwh: float
) -> None:
    quarter = _quarter(at)
    session.cost += kwh * per_kwh
    if quarter in state.quarter_kwh or quarter >= state.now - _IN_STATE_S:
        state.quarter_kwh[quarter] = state.quarter_kwh.get(quarter, 0.0) + kwh
    by_phase = journal.phase_kwh.setdefault(quarter, {})
    by_phase[session.phase] = by_phase.get(session.phase, 0.0) + kwh
