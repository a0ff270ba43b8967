"""What a settled state means for people: plans step by step, and how each car is doing."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from app.control.building import power
from app.control.estimation import phases
from app.control.forecasts import rest_of_visit
from app.control.ledger import site_totals
from app.control.ledger.prices import mean_prices, price_at, price_changes
from app.control.plans import demands
from app.control.sessions.session import Session
from app.control.state import SiteState
from app.control.supply.line_limits import OtherAmps, by_group, line_limits_kw, pinned_loads
from app.planning.problem import Floats
from app.site.model import Site
from app.site.wiring import Line

Activity = Literal[
    "awaited",  # assigned, and not plugged in yet
    "charging",
    "complete",  # its demand is met
    "not_drawing",  # offered power, but it takes none
    "waiting",  # offered none; `held_back` tells why
    "waiting_for_charger",  # plugged in, but its charger has started no transaction
    "charger_offline",  # what flows is unknown
    "out_of_service",
    "closed",
]

_SHORT_ABOVE_KWH = 0.005  # less is the solver's tolerance
_READY_WITHIN_KWH = 0.05  # a far block may spread so little over hours


@dataclass(frozen=True)
class Progress:
    status: Activity
    departure: float  # like `energy_kwh`: as stated, or else as expected
    energy_kwh: float
    delivered_kwh: float
    solar_kwh: float
    cost: float
    planned_kwh: float  # by departure, with what is already delivered
    shortfall_kwh: float
    ready_at: float | None  # when the plan meets the demand; None if it never does, or has


@dataclass(frozen=True)
class LinePlan:
    line: Line
    limit_kw: Floats  # left for chargers in each step
    load_kw: Floats


@dataclass(frozen=True)
class Schedule:
    """Every array starts at the current step. Only the sessions' differ in length."""

    start: float
    session_kw: dict[str, Floats]
    phase_kw: dict[str, Floats]
    lines: list[LinePlan]  # a circuit's `total` only while a limit caps it


def progress(site: Site, state: SiteState, session: Session, now: float | None = None) -> Progress:
    """`now` may lie after `state.now`; the car is then taken to have followed its setpoint."""
    unbooked_s = max(now or 0, state.now) - state.booked_until(session)
    since_kwh = site_totals.drawn_kwh(session, unbooked_s)
    delivered_kwh = session.delivered_kwh + since_kwh
    cost = session.cost + (since_kwh * (price_at(site, state, state.now) or 0) if since_kwh else 0)
    departure, energy_kwh = rest_of_visit.shown(session, state.now)
    owed_kwh = max(energy_kwh - session.delivered_kwh, 0)
    # A plan may reach past the departure, for a car that may well stay longer.
    until = departure if departure > state.now else math.inf
    coming_kwh, ready_at = _coming(site, state, session, owed_kwh, until)
    if session.expectation and session.expectation.energies_kwh:
        coming_kwh = min(coming_kwh, owed_kwh)
    if owed_kwh - coming_kwh < _SHORT_ABOVE_KWH:
        coming_kwh = owed_kwh
    planned_kwh = max(session.delivered_kwh + coming_kwh, delivered_kwh)
    shortfall_kwh = 0.0 if session.energy_guessed else max(session.energy_kwh - planned_kwh, 0)
    status = _status(state, session, delivered_kwh)
    return Progress(
        status,
        departure,
        energy_kwh,
        delivered_kwh,
        session.solar_kwh + since_kwh * _solar_share(site, state)
        if since_kwh
        else session.solar_kwh,
        cost,
        planned_kwh,
        round(shortfall_kwh, 9),
        None if session.charger_offline else ready_at,
    )


def measured_kw(site: Site, session: Session) -> float | None:
    """The last sample's draw, or else the mean between the last two readings."""
    if session.sample:
        return round(session.sample.amps * phases.per_amp_kw(site, session), 6)
    if not (session.measured and session.meter and len(session.meter.readings) > 1):
        return None
    before, last = session.meter.readings[-2:]
    hours = (last.at - before.at) / 3600
    return round((last.energy_kwh - before.energy_kwh) / hours, 6) if hours > 0 else None


def estimated_cost(site: Site, state: SiteState, session: Session) -> float | None:
    """Of the energy that a car is planned to leave with; None if any of it has no price yet."""
    ahead, cost = progress(site, state, session), session.cost
    left_kwh = ahead.planned_kwh - session.delivered_kwh
    for since, until, kw in _spans(site, state, session, math.inf):
        if (kwh := min(kw * (until - since) / 3600, left_kwh)) > _SHORT_ABOVE_KWH / 100:
            edges = np.array([since, since + 3600 * kwh / kw])
            cost += kwh * float(mean_prices(*price_changes(site, state, *edges), edges)[0])
            left_kwh -= kwh
    priced = site.tariff or state.prices
    return round(cost, 6) if priced and not math.isnan(cost) else None


def session_kw(site: Site, state: SiteState, session: Session) -> Floats:
    """A car's rate in each step from the current one, up to the horizon, less trailing zeros."""
    return _rates_kw(site, state, [session])[session.id]


def schedule(site: Site, state: SiteState) -> Schedule:
    rates = _rates_kw(site, state, list(state.sessions.values()))
    steps = max([1, *map(len, rates.values())])
    group_kw = np.zeros((len(site.wiring.groups), steps))
    phase_kw: dict[str, Floats] = {phase: np.zeros(steps) for phase in site.phases}
    group_kw += by_group(site, pinned_loads(site, state))[:, None]
    for name, most_kw in state.pinned_kw.items():
        used, on_all_kw = state.pinned_lines.get(name, ("", most_kw))
        phase_kw[site.slots[name].phase] += on_all_kw + (most_kw - on_all_kw) * len(used) / 3
    for key, kw in rates.items():
        if (session := state.sessions[key]).slot not in state.pinned_kw:
            group_kw[site.wiring.group(phases.load(site, session)), : len(kw)] += kw
            phase_kw[session.phase][: len(kw)] += kw
    first = site.step_at(state.now)
    limit_kw = line_limits_kw(
        site, state, first + np.arange(steps + 1), _foreseen(state, first, steps)
    )
    load_kw = np.abs(site.wiring.weights @ group_kw)
    lines = []
    for line, limit, load in zip(site.wiring.lines, limit_kw, load_kw, strict=True):
        if line.side != "imbalance" and np.isfinite(limit).any():
            lines.append(LinePlan(line, limit, load))
        elif line.name == "ab":  # the first of a circuit's six pairs stands for them all
            spread_kw = np.ptp(load_kw[site.wiring.rows[line.circuit, "secondary"]], axis=0)
            lines.append(LinePlan(replace(line, name=""), limit, spread_kw))
    return Schedule(first * site.step_s, rates, phase_kw, lines)


def _foreseen(state: SiteState, first: int, steps: int) -> OtherAmps:
    """The other loads that the plan counts on, step by step."""
    blocks = np.searchsorted(state.plan.edges[1:-1], first + np.arange(steps), side="right")
    return {name: np.array(amps)[blocks].T for name, amps in state.plan.other_amps.items()}


def _rates_kw(site: Site, state: SiteState, sessions: list[Session]) -> dict[str, Floats]:
    first = site.step_at(state.now)
    edges = np.clip(np.array(state.plan.edges or [first]) - first, 0, site.horizon_steps)
    steps_in_block = np.diff(edges)
    kw = np.zeros((len(sessions), max(edges[-1], 1)))
    for row, session in zip(kw, sessions, strict=True):
        car = state.plan.cars.get(session.id)
        if car and car.end > state.now and session.wants_energy:
            row[edges[0] : edges[-1]] = np.array(car.kw).repeat(steps_in_block)
            row[: max(site.step_at(car.start) - first, 0)] = 0
            row[math.ceil(car.end / site.step_s) - first :] = 0
        if session.state == "plugged":
            row[0] = session.setpoint_kw
    lengths = ((kw != 0) * np.arange(1, kw.shape[1] + 1)).max(axis=1)
    return {s.id: row[:length] for s, row, length in zip(sessions, kw, lengths, strict=True)}


def _coming(
    site: Site, state: SiteState, session: Session, owed_kwh: float, by: float
) -> tuple[float, float | None]:
    """The energy that the plan still has for a car, and when that meets its demand."""
    if session.id not in state.sessions or not owed_kwh:
        return 0.0, None
    if session.pause:
        return 0.0, None
    coming_kwh, ready_at = 0.0, None
    for since, until, kw in _spans(site, state, session, by):
        kwh = kw * max(until - since, 0) / 3600
        if kwh and ready_at is None and coming_kwh + kwh > owed_kwh - _READY_WITHIN_KWH:
            ready_at = min(since + 3600 * (owed_kwh - coming_kwh) / kw, until)
        coming_kwh += kwh
    return coming_kwh, ready_at


def _spans(
    site: Site, state: SiteState, session: Session, by: float
) -> list[tuple[float, float, float]]:
    """(from, until, kW) of what a car is planned to draw. Those that are past end too early."""
    booked_until = state.booked_until(session)
    if car := state.plan.cars.get(session.id):
        # A driver on the way loses nothing, since plugging in makes a new plan.
        start = car.start if session.state == "assigned" else max(car.start, booked_until)
        end, edges = min(car.end, by), state.plan.edges
        return [
            (max(since * site.step_s, start), min(until * site.step_s, end), kw * car.taken)
            for since, until, kw in zip(edges, edges[1:], car.kw, strict=False)
            if kw
        ]
    if session.slot in state.pinned_kw:
        return [(*demands.window(site, session, booked_until), session.setpoint_kw)]
    return []


def _solar_share(site: Site, state: SiteState) -> float:
    """Of what the cars draw now."""
    if not state.site_loads or (surplus_kw := -power.net_kw(site, state, state.now)) <= 0:
        return 0.0
    return min(surplus_kw / sum(s.setpoint_kw for s in state.sessions.values()), 1.0)


def _status(state: SiteState, session: Session, delivered_kwh: float) -> Activity:
    if session.state != "plugged":
        return "awaited" if session.state == "assigned" else "closed"
    measured = session.measured
    if session.charger_offline and not (measured and measured.energy_kwh >= session.ceiling_kwh):
        return "charger_offline"
    if not session.wants_energy or delivered_kwh >= session.ceiling_kwh:
        return "complete"
    if session.slot in state.outages:
        return "out_of_service"
    if session.awaiting_start:
        return "waiting_for_charger"
    if session.pause:
        return "not_drawing"
    return "charging" if session.setpoint_kw else "waiting"
