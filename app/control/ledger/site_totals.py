"""What cars draw at their setpoints, and the site's energy and monthly peaks."""

from collections.abc import Iterator
from datetime import datetime

from app.control.archive import Archive
from app.control.building import power, records
from app.control.events import Journal
from app.control.ledger.quarters import start_of
from app.control.sessions.session import Session
from app.control.state import SiteState
from app.control.supply.line_limits import silent_from
from app.site.model import Site
from app.site.spec import Phase

_IN_STATE_S = 2 * 3600  # older quarter-hours count only through their month's peak
_MONTHS_KEPT = 24  # so that the state stays small, and last year's peaks can be compared
_LONGEST_MONTH_S = 32 * 86_400


def drawn_kwh(session: Session, seconds: float) -> float:
    """What a car draws in so many seconds at its setpoint: it stops when its demand is met."""
    kwh = session.setpoint_kw * seconds / 3600
    if session.uptake:
        kwh = session.uptake.likely_kwh(kwh, seconds)
    return min(kwh, max(session.ceiling_kwh - session.delivered_kwh, 0))


def unbooked_kwh(state: SiteState) -> Iterator[tuple[int, Phase, float]]:
    """What each car has drawn since it was last booked, with its quarter-hour and phase."""
    for session in state.sessions.values():
        start = state.booked_until(session)
        for since, until in records.quarters(start, state.now):
            kwh = drawn_kwh(session, until - start) - drawn_kwh(session, since - start)
            yield start_of(since), session.phase, kwh


def move_on(site: Site, state: SiteState, journal: Journal, to: float) -> None:
    """Books the building's load until `to`, which then is the state's time."""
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


def count(state: SiteState, journal: Journal, phase: Phase, at: float, kwh: float) -> None:
    """Adds a car's energy to the site's."""
    quarter = start_of(at)
    if quarter in state.quarter_kwh or quarter >= state.now - _IN_STATE_S:
        state.quarter_kwh[quarter] = state.quarter_kwh.get(quarter, 0.0) + kwh
    by_phase = journal.phase_kwh.setdefault(quarter, {})
    by_phase[phase] = by_phase.get(phase, 0.0) + kwh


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
        kwh, quarter = power.net_kw(site, state, since) * (until - since) / 3600, start_of(since)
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


def restate_peaks(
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
