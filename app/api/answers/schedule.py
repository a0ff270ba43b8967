"""The schedule. It is large and polled, so it goes from arrays to JSON without the models."""

from typing import Any, Literal

import orjson
from pydantic import ConfigDict, Field

from app.api.fields import Answer, Time, stamp
from app.control.estimation import phases
from app.control.explain import views
from app.control.state import SiteState
from app.planning.problem import Floats
from app.site.model import Site
from app.site.spec import Phase

_FLOAT_NOISE_DIGITS = 9  # so that 83.3 A is still 83.3 after its trip through kW


class ScheduledSession(Answer):
    id: str
    state: Literal["assigned", "plugged"]
    slot: str | None
    held_slot: str | None
    """Where a car that has not plugged in is planned."""
    phase: Phase
    setpoint_kw: float
    """In force from now on."""
    setpoint_a: float
    """The same as a limit on each conductor, which is what a charger is told."""
    offered_on: Phase
    """`phase`, or the one line that a switching charger offers."""
    kw: list[float]
    """The rate in each step while the car is present. Trailing zeros are left out."""


class PhasePower(Answer):
    """With a further key for each other `phase` that the site's slots have."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, list[float]] = Field(init=False)

    ab: list[float]
    bc: list[float]
    ca: list[float]


class ScheduledLine(Answer):
    circuit: str
    side: Literal["secondary", "primary"]
    line: Literal["a", "b", "c"]
    max_a: float
    """The line's rating."""
    limit_a: list[float]
    """What temporary limits and the building's own load leave for the chargers."""
    amps: list[float]
    """What the chargers draw."""


class ScheduledTotal(Answer):
    circuit: str
    limit_kw: list[float | None]
    kw: list[float]


class ScheduledImbalance(Answer):
    circuit: str
    max_a: float
    amps: list[float]
    """By how much the chargers' currents on the three lines differ, if all take their offer."""


class Schedule(Answer):
    site: str
    start: Time
    """The beginning of the current step, where every list starts."""
    step_minutes: int
    fallback: bool
    """The solver failed, so this is the safe simple plan."""
    sessions: list[ScheduledSession]
    phases: PhasePower
    lines: list[ScheduledLine]
    totals: list[ScheduledTotal]
    """The circuits that a `total_kw` limit caps."""
    imbalances: list[ScheduledImbalance]
    """The circuits that have `max_imbalance_a`."""


def schedule_json(site: Site, state: SiteState) -> bytes:
    """A `Schedule`."""
    plan = views.schedule(site, state)
    document = {
        "site": site.id,
        "start": stamp(plan.start),
        "step_minutes": site.spec.step_minutes,
        "fallback": state.plan.fallback is not None,
        "sessions": [
            {
                "id": session.id,
                "state": session.state,
                "slot": session.slot if session.state == "plugged" else None,
                "held_slot": session.slot if session.state == "assigned" else None,
                "phase": session.phase,
                "setpoint_kw": session.setpoint_kw,
                "setpoint_a": phases.setpoint_a(site, session),
                "offered_on": phases.offered_on(session),
                "kw": plan.session_kw[session.id],
            }
            for session in state.sessions.values()
        ],
        "phases": plan.phase_kw,
        "lines": [_line(site, row) for row in plan.lines if row.line.name],
        "totals": [
            {"circuit": row.line.circuit, "limit_kw": row.limit_kw, "kw": row.load_kw}
            for row in plan.lines
            if row.line.side == "total"
        ],
        "imbalances": [
            {key: _line(site, row)[key] for key in ("circuit", "max_a", "amps")}
            for row in plan.lines
            if row.line.side == "imbalance"
        ],
    }
    # orjson writes infinity, which is no limit, as null; and hands strided arrays to `default`.
    return orjson.dumps(document, lambda array: array.tolist(), orjson.OPT_SERIALIZE_NUMPY)


def rating_a(site: Site, kw: float) -> float:
    return round(site.to_amps(kw), _FLOAT_NOISE_DIGITS)


def _line(site: Site, row: views.LinePlan) -> dict[str, Any]:
    def amps(kw: Floats) -> Floats:
        return (kw * site.to_amps(1)).round(_FLOAT_NOISE_DIGITS)

    return {
        "circuit": row.line.circuit,
        "side": row.line.side,
        "line": row.line.name,
        "max_a": rating_a(site, row.line.max_kw),
        "limit_a": amps(row.limit_kw),
        "amps": amps(row.load_kw),
    }
