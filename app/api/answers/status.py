"""How a site is doing, and whatever is wrong with it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Literal

from app.api.answers import building
from app.api.answers.schedule import rating_a
from app.api.fields import Answer, Time, stamp
from app.control.clock.timekeeping import Timekeeping
from app.control.estimation import phases
from app.control.explain import views
from app.control.ledger import site_totals
from app.control.sessions import free_slots
from app.control.sessions.session import Session
from app.control.state import SiteState
from app.site.model import Site
from app.site.spec import Phase
from app.store.upstream_messages import Tally

_LEAST_SERVED_SHOWN = 10
_BACKLOG_AFTER_S = 2
_HIGH_VOLTAGE = 1.1  # of the nominal one; an energy counter shows that as more current


class Alert(Answer):
    kind: str
    """`meter_silent`, `fallback_plan`, `limit_active`, `slot_out_of_service`, `slot_pinned`,
    `shortfall`, `overdraw`, `reading_set_aside`, `wiring_mistake`, `upstream_backlog`,
    `upstream_refused`, `upstream_stranded`, `charger_unlisted` or `clock_doubted`. More kinds may
    come."""
    severity: Literal["warning", "info"]
    subject: str | None
    """The id of the circuit, limit, slot, session or charger."""
    detail: str
    phase: Phase | None = None
    """For a `wiring_mistake`: what the site file should say."""


class Counts(Answer):
    assigned: int
    plugged: int
    charging: int
    free: int
    out_of_service: int


class Served(Answer):
    energy_kwh: float
    delivered_kwh: float
    planned_kwh: float
    shortfall_kwh: float
    served_percent: float
    """The share of the demand that is met by departure."""


class ServedCar(Served):
    id: str
    slot: str
    departure: Time


class Status(Answer):
    site: str
    now: Time
    alerts: list[Alert]
    """Warnings first."""
    counts: Counts
    power_kw: float
    month_peak_kw: float
    """The highest quarter-hour mean of this month so far."""
    total: Served
    """Over all open sessions."""
    least_served: list[ServedCar]
    other_loads: list[building.OtherLoad]


def status(
    site: Site,
    state: SiteState,
    now: float,
    behind: Sequence[Tally] = (),
    timekeeping: Timekeeping | None = None,
) -> Status:
    outlooks = [(s, views.progress(site, state, s, now)) for s in state.sessions.values()]
    charging = [session for session, progress in outlooks if progress.status == "charging"]
    cars = [
        ServedCar(
            id=s.id, slot=s.slot, departure=stamp(progress.departure), **_sums([(s, progress)])
        )
        for s, progress in outlooks
    ]
    cars.sort(key=lambda car: (car.served_percent, car.id))
    loads = building.other_loads(site, state)
    sessions = Counter(session.state for session in state.sessions.values())
    slots = Counter(free_slots.slot_states(site, state).values())
    return Status(
        site=site.id,
        now=stamp(now),
        alerts=sorted(
            [
                *_of_clock(timekeeping),
                *of_back_ends(site, behind),
                *_of_kept_chargers(site, state),
                *_of_meters(site, state),
                *_warnings(state, loads, cars),
                *_notices(site, state, now),
            ],
            key=lambda alert: alert.severity != "warning",
        ),
        counts=Counts(
            assigned=sessions["assigned"],
            plugged=sessions["plugged"],
            charging=len(charging),
            free=slots["free"],
            out_of_service=slots["out_of_service"],
        ),
        power_kw=sum(session.setpoint_kw for session in charging),
        month_peak_kw=site_totals.month_peak_kw(site, state, site_totals.month_of(site, now)),
        total=Served(**_sums(outlooks)),
        least_served=cars[:_LEAST_SERVED_SHOWN],
        other_loads=loads,
    )


def _sums(outlooks: Sequence[tuple[Session, views.Progress]]) -> dict[str, float]:
    energy_kwh = sum(progress.energy_kwh for _, progress in outlooks)
    met_kwh = sum(min(progress.planned_kwh, progress.energy_kwh) for _, progress in outlooks)
    return {
        "energy_kwh": energy_kwh,
        "delivered_kwh": sum(progress.delivered_kwh for _, progress in outlooks),
        "planned_kwh": sum(progress.planned_kwh for _, progress in outlooks),
        "shortfall_kwh": sum(progress.shortfall_kwh for _, progress in outlooks),
        "served_percent": round(100 * met_kwh / energy_kwh, 2) if energy_kwh else 100,
    }


def _of_clock(known: Timekeeping | None) -> Iterator[Alert]:
    if known is None or known.doubt is None:
        return
    hours = f"{known.doubt_s / 3600:,.1f} hours"
    if known.doubt == "behind":
        detail = f"The machine's clock is {hours} behind. Set it."
        yield Alert(kind="clock_doubted", severity="warning", subject=None, detail=detail)
    else:
        detail = f"The service was down for {hours}, or the clock leapt ahead. Check the time."
        yield Alert(kind="clock_doubted", severity="info", subject=None, detail=detail)


def of_back_ends(site: Site, behind: Sequence[Tally]) -> Iterator[Alert]:
    late = [x for x in behind if x.oldest_s > _BACKLOG_AFTER_S and x.charger in site.upstreams]
    if late:
        fullest = max(late, key=lambda tally: tally.waiting)
        detail = (
            f"{sum(x.waiting for x in late):,} messages wait for the back end. {fullest.charger}"
            f" has {fullest.waiting:,}, and room for"
            f" {site.upstreams[fullest.charger].max_waiting:,}."
        )
        yield Alert(kind="upstream_backlog", severity="warning", subject=None, detail=detail)
    for tally in (x for x in behind if x.waiting and x.charger not in site.upstreams):
        detail = (
            f"{tally.waiting:,} messages of {tally.charger} wait for a back end, and the site file"
            " names none for that id. They are kept."
        )
        yield Alert(
            kind="upstream_stranded", severity="warning", subject=tally.charger, detail=detail
        )
    for tally in (tally for tally in behind if tally.refused):
        detail = (
            f"The back end refused {tally.refused:,} messages of {tally.charger}. They are kept."
        )
        yield Alert(
            kind="upstream_refused", severity="warning", subject=tally.charger, detail=detail
        )


def _of_kept_chargers(site: Site, state: SiteState) -> Iterator[Alert]:
    for name, kept in state.kept_chargers.items():
        details = [] if name in site.chargers else [f"The site file does not list {name}."]
        for number, one in enumerate(kept.connectors, start=1):
            if one.reserved_a:
                details.append(
                    f"Connector {number} of {name} has no slot, and {one.reserved_a:.1f} A on"
                    f" phase {one.phase} of {one.circuit} is set aside for it."
                )
            elif one.serves and one.slot not in site.chargers.get(name, ()):
                details.append(f"{name} serves {one.slot} until the listed charger connects.")
        if details:
            detail = " ".join(details)
            yield Alert(kind="charger_unlisted", severity="warning", subject=name, detail=detail)


def _of_meters(site: Site, state: SiteState) -> Iterator[Alert]:
    for slot, phase in state.miswired.items():
        detail = (
            f"The meter shows that {slot} is wired as {phase}, not {site.slots[slot].phase}."
            f" Give it phase: {phase} in the site file, or rewire it. Until then it counts on both."
        )
        yield Alert(
            kind="wiring_mistake", severity="warning", subject=slot, detail=detail, phase=phase
        )
    for session in state.sessions.values():
        if (seen := session.overdraw) and seen.certain:
            per_amp_kw = phases.per_amp_kw(site, session)
            drawn_a, offer_a = seen.drawn_kw / per_amp_kw, seen.offer_kw / per_amp_kw
            slight = drawn_a < _HIGH_VOLTAGE * offer_a
            detail = (
                f"The car at {session.slot} drew {drawn_a:.1f} A on an offer of {offer_a:.1f} A. "
                "The lines keep room for what it may draw."
            )
            severity: Literal["warning", "info"] = "info" if slight else "warning"
            yield Alert(kind="overdraw", severity=severity, subject=session.id, detail=detail)
        if session.meter and (shown := session.meter.doubted):
            detail = (
                f"The meter at {session.slot} showed {shown.energy_kwh:g} kWh, which cannot be. "
                f"{session.meter.set_aside} of its values were set aside."
            )
            yield Alert(
                kind="reading_set_aside", severity="info", subject=session.id, detail=detail
            )


def _warnings(
    state: SiteState, loads: Sequence[building.OtherLoad], cars: Sequence[ServedCar]
) -> Iterator[Alert]:
    def warning(kind: str, subject: str | None, detail: str) -> Alert:
        return Alert(kind=kind, severity="warning", subject=subject, detail=detail)

    if state.plan.fallback:
        detail = f"The solver failed, so a safe simple plan is in force ({state.plan.fallback})."
        yield warning("fallback_plan", None, detail)
    for load in loads:
        if load.silent:
            report = state.site_loads.get(load.circuit)
            cause = (report and report.fault) or "is silent"
            detail = f"The meter on {load.circuit} {cause}, so its worst-case load is assumed."
            yield warning("meter_silent", load.circuit, detail)
    for slot, kw in state.pinned_kw.items():
        detail = f"The charger of {slot} cannot be steered; {kw:.1f} kW is set aside for it."
        yield warning("slot_pinned", slot, detail)
    for car in cars:
        if car.shortfall_kwh:
            detail = f"The car for {car.slot} will be {car.shortfall_kwh:.2f} kWh short."
            yield warning("shortfall", car.id, detail)


def _notices(site: Site, state: SiteState, now: float) -> Iterator[Alert]:
    for limit in state.limits.values():
        if limit.start <= now < limit.until:
            caps = [] if limit.total_kw is None else [f"{limit.total_kw:g} kW in all"]
            if (line_kw := limit.on_each_line_kw(site)) is not None:
                caps.append(f"{rating_a(site, line_kw):g} A a line")
            until = f"{datetime.fromtimestamp(limit.until, site.zone):%Y-%m-%d %H:%M}"
            detail = f"{limit.circuit} is limited to {' and '.join(caps)} until {until}."
            yield Alert(kind="limit_active", severity="info", subject=limit.id, detail=detail)
    for slot, causes in state.outages.items():
        detail = f"{slot} was taken out of service by the {' and the '.join(causes)}."
        yield Alert(kind="slot_out_of_service", severity="info", subject=slot, detail=detail)
