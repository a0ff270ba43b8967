"""A session, and a suggestion for one."""

from dataclasses import replace
from functools import lru_cache

from app.api.answers.building import solar_percent
from app.api.auth import Role
from app.api.fields import Answer, Time, stamp
from app.control import events
from app.control.estimation import phases
from app.control.explain import causes, views
from app.control.explain.held_back import Explainer
from app.control.ledger.prices import price_at
from app.control.sessions import free_slots
from app.control.sessions.session import Session as StoredSession
from app.control.sessions.session import SessionState
from app.service.snapshot import Snapshot
from app.site.model import Site, Slot
from app.site.spec import MAX_SLOTS, Phase


class SessionSchedule(Answer):
    start: Time
    step_minutes: int
    kw: list[float]
    """The rate in each step while the car is present. Trailing zeros are left out."""


class HeldBack(Answer):
    cause: causes.Cause
    """Show `text` for one that you do not know."""
    text: str
    """The same, as an English sentence."""
    circuit: str | None
    line: str | None
    """`a`, `b` or `c`."""
    limit_a: float | None
    """What the cause allows on each line; for `minimum_current`, the minimum."""
    limit_kw: float | None
    """In place of `limit_a`, where the limit is one of power."""
    price_per_kwh: float | None
    """Now, for the cause `price`."""
    next_price_per_kwh: float | None
    """At `resumes_at`."""
    resumes_at: Time | None
    """When the plan next gives the car more; null if it does not, or cannot tell."""


class Choice(Answer):
    slot: str
    zone: str | None
    phase: Phase


class Session(Answer):
    id: str
    site: str
    driver: str | None
    """Null for a token's holder too, where a card or an operator told who it is."""
    confirmed: bool
    """False until more than a guess says whose car it is. `plug-in` confirms or corrects one."""
    reference: str | None
    state: SessionState
    status: causes.Status
    """Why the car gets the power that it does, or none."""
    held_back: HeldBack | None
    """For a plugged-in car that wants energy, and gets less than it and its slot could take."""
    phase: Phase
    slots: list[str]
    """Every free slot on the phase, the best first. Empty once the session is over."""
    choices: list[Choice]
    """Until it is `confirmed`: the driver's own slot, then all that they may take, best first."""
    slot: str | None
    """Where the car plugged in."""
    zone: str | None
    """Of `slot`, or else of the first of `slots`."""
    reason: str
    """Why this phase."""
    arrival: Time
    departure: Time
    """As stated, or else as expected. So is `energy_kwh`."""
    departure_guessed: bool
    energy_kwh: float
    energy_guessed: bool
    max_kw: float | None
    phases: int | None
    """How many the car draws on, as seen or else as declared."""
    max_a: float | None
    priority: bool
    hold_until: Time | None
    plugged_at: Time | None
    ended_at: Time | None
    delivered_kwh: float
    """The best estimate."""
    measured_kwh: float | None
    """What a meter last showed. Null with no meter, like the next two."""
    measured_at: Time | None
    measured_kw: float | None
    """At `measured_at`. Null also once the session is over."""
    solar_kwh: float
    """Of that, solar energy that would otherwise have been exported."""
    solar_percent: float | None
    readings_set_aside: int
    """Meter values that were not physically possible, and were not booked."""
    planned_kwh: float
    """By departure, including what is delivered."""
    shortfall_kwh: float
    ready_at: Time | None
    """When the plan meets the demand; null if it never does, or already has."""
    setpoint_kw: float
    setpoint_a: float
    """The limit on each conductor, which is what a charger is told."""
    offered_on: Phase
    """`phase`, or the one line that a switching charger offers."""
    cost: float
    """Of the energy so far. Energy whose price has not come yet counts as free until it does."""
    price_per_kwh: float | None
    """Now. Null where there is none, and once the session is over."""
    currency: str | None
    schedule: SessionSchedule


class SessionWithToken(Session):
    token: str
    """Lets its holder read, change, plug in and end this session, and nothing else."""


class SessionPage(Answer):
    sessions: list[Session]
    """The latest arrival first."""
    next_cursor: str | None


class LedgerQuarter(Answer):
    start: Time
    energy_kwh: float
    measured: bool
    """A meter has been read since. Otherwise it is an estimate, which a reading may correct."""


class Ledger(Answer):
    quarters: list[LedgerQuarter]
    """Those with any energy, in order."""


class Alternative(Answer):
    phase: Phase
    slot: str
    planned_kwh: float
    """To this car."""
    garage_kwh: float
    """Still to come, to all cars together."""


class Suggestion(Answer):
    phase: Phase
    slots: list[str]
    zone: str | None
    choices: list[Choice]
    """The suggested slot, then all others that the driver may take, the best first."""
    estimated_cost: float | None
    """Of `planned_kwh`, at the prices of its planned times. Null if one of those is missing."""
    price_per_kwh: float | None
    """Now."""
    currency: str | None
    planned_kwh: float
    shortfall_kwh: float
    ready_at: Time | None
    reason: str
    alternatives: list[Alternative]
    """With `explain=true`: each phase that has a place, the chosen one included."""


# By site. A list and all the drivers' streams ask about one snapshot, once for each car.
_explainers: dict[str, tuple[Snapshot, Explainer]] = {}


def session(
    snapshot: Snapshot, kept: StoredSession, now: float | None = None, *, role: Role = "operator"
) -> Session:
    """`kept` is one of the snapshot's open sessions, or a closed one."""
    is_hidden = role != "operator" and kept.driver != kept.asked_by  # the caller may be another
    if is_hidden:
        kept = replace(kept, expectation=None)
    site, site_state = snapshot.site, snapshot.state
    progress = views.progress(site, site_state, kept, now)
    is_open = kept.id in site_state.sessions
    held = _explainer(snapshot).held_back(kept, progress) if is_open else None
    measured = kept.measured
    awaited = is_open and (kept.state == "assigned" or kept.guessed)
    # A closed session's slot may have left the site file since.
    slot = site.slots.get(kept.slot) if is_open or kept.plugged_at is not None else None
    return Session(
        id=kept.id,
        site=site.id,
        driver=None if is_hidden else kept.driver,
        confirmed=kept.confirmed,
        reference=kept.reference,
        state=kept.state,
        status=causes.status(progress.status, held),
        held_back=_held_back(held) if held else None,
        phase=kept.phase,
        slots=free_slots.offered_slots(site, site_state, kept) if is_open else [],
        choices=_choices(free_slots.choices(site, site_state, kept)) if awaited else [],
        slot=None if kept.plugged_at is None else kept.slot,
        zone=slot.zone if slot else None,
        reason=kept.reason,
        arrival=stamp(kept.arrival),
        departure=stamp(progress.departure),
        departure_guessed=kept.departure_guessed,
        energy_kwh=progress.energy_kwh,
        energy_guessed=kept.energy_guessed,
        max_kw=kept.max_kw,
        phases=kept.phases_in_use,
        max_a=kept.max_a,
        priority=kept.priority,
        hold_until=stamp(kept.hold_until),
        plugged_at=stamp(kept.plugged_at),
        ended_at=stamp(kept.ended_at),
        delivered_kwh=progress.delivered_kwh,
        measured_kwh=measured.energy_kwh if measured else None,
        measured_at=stamp(measured.at) if measured else None,
        measured_kw=views.measured_kw(site, kept) if is_open else None,
        solar_kwh=progress.solar_kwh,
        solar_percent=solar_percent(progress.solar_kwh, progress.delivered_kwh),
        readings_set_aside=kept.meter.set_aside if kept.meter else 0,
        planned_kwh=progress.planned_kwh,
        shortfall_kwh=progress.shortfall_kwh,
        ready_at=stamp(progress.ready_at),
        setpoint_kw=kept.setpoint_kw,
        setpoint_a=phases.setpoint_a(site, kept),
        offered_on=phases.offered_on(kept),
        cost=progress.cost,
        price_per_kwh=price_at(site, site_state, now or site_state.now) if is_open else None,
        currency=kept.currency or currency(site),
        schedule=SessionSchedule(
            start=stamp(site.step_at(kept.ended_at or site_state.now) * site.step_s),
            step_minutes=site.spec.step_minutes,
            kw=views.session_kw(site, site_state, kept).tolist() if is_open else [],
        ),
    )


def suggestion(site: Site, found: events.Suggestion) -> Suggestion:
    return Suggestion(
        phase=found.phase,
        slots=found.slots,
        zone=site.slots[found.slots[0]].zone,
        choices=_choices(found.choices),
        estimated_cost=found.estimated_cost,
        price_per_kwh=found.price_per_kwh,
        currency=currency(site),
        planned_kwh=found.planned_kwh,
        shortfall_kwh=found.shortfall_kwh,
        ready_at=stamp(found.ready_at),
        reason=found.reason,
        alternatives=[Alternative(**vars(other)) for other in found.alternatives],
    )


def currency(site: Site) -> str | None:
    return site.spec.tariff.currency if site.spec.tariff else None


def _explainer(snapshot: Snapshot) -> Explainer:
    known = _explainers.get(snapshot.site.id)
    if known is None or known[0] is not snapshot:
        known = _explainers[snapshot.site.id] = snapshot, Explainer(snapshot.site, snapshot.state)
    return known[1]


def _held_back(held: causes.HeldBack) -> HeldBack:
    return HeldBack(**vars(held) | {"resumes_at": stamp(held.resumes_at)})


def _choices(slots: list[Slot]) -> list[Choice]:
    return [_choice(slot.id, slot.zone, slot.phase) for slot in slots]


@lru_cache(MAX_SLOTS)
def _choice(slot: str, zone: str | None, phase: Phase) -> Choice:
    """Every arrival is shown all the free slots."""
    return Choice(slot=slot, zone=zone, phase=phase)
