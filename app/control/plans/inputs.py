"""What a plan rests on. Comparing two of these tells whether a new plan is needed."""

from dataclasses import dataclass, field
from operator import attrgetter
from typing import Self

from app.control.building import power
from app.control.estimation import phases
from app.control.plans import objectives
from app.control.sessions.session import Session
from app.control.state import Plan, SiteState
from app.control.supply.line_limits import other_loads, with_recent_highs
from app.site.model import Site

# A smaller correction waits for the next step, so that a stream of readings is not one of solves.
_REPLAN_ABOVE_KWH = 0.05
_NOISE_KWH = 1e-4  # a tenth of a meter's last digit
_TERMS = attrgetter(
    "slot",
    "arrival",
    "departure",
    "departure_guessed",
    "energy_kwh",
    "energy_guessed",
    "max_kw",
    "priority",
    "awaiting_start",
    "max_a",
    "cap_a",
    "phases_in_use",
    "one_line",
    "switching_to",
    "expectation",
)


@dataclass(frozen=True, slots=True)
class PlanInputs:
    site_terms: tuple[object, ...]
    terms: dict[str, object]  # by session
    corrected_kwh: dict[str, float]
    for_setpoints: list[object]  # what bears on the setpoints in force, but not on the plan
    sessions: dict[str, Session] = field(compare=False)  # they go on changing, even once closed

    @classmethod
    def of(cls, site: Site, state: SiteState) -> Self:
        site_terms = (
            dict(state.limits),
            state.prices if objectives.of(site).by_price else (),
            other_loads(site, state),
            round(power.net_kw(site, state, state.now), 2) if power.billed_circuit(site) else 0,
            state.miswired,
            state.outages.keys() | (),
            dict(state.pinned_kw),
            state.pinned_lines,
            state.kept_chargers,
            state.cannot_switch,
        )
        highs: list[object] = (
            [other_loads(site, with_recent_highs(state))] if state.site_loads else []
        )
        return cls(site_terms, {}, {}, highs, {}).with_sessions(site, state.sessions)

    def with_sessions(self, site: Site, sessions: dict[str, Session]) -> Self:
        """With these after its own."""
        terms, corrected_kwh = dict(self.terms), dict(self.corrected_kwh)
        for_setpoints = list(self.for_setpoints)
        for key, session in sessions.items():
            terms[key] = (_TERMS(session), session.plugged_at or session.arrival, _doubts(session))
            if site.wiring.limits_imbalance and session.meter:
                offsetting_kw = phases.offsetting_kw(site, session)
                terms[key] = terms[key], offsetting_kw > 0
                for_setpoints.append(offsetting_kw)
            if session.meter:
                corrected_kwh[key] = session.corrected_kwh
                seen_kw = session.uptake and round(session.uptake.seen_kw, 1)
                least_a = session.minimum.least_a if session.minimum else 0.0
                for_setpoints.append((session.overdraw, session.wants_energy, seen_kw, least_a))
            for_setpoints.append(session.state)
        every = self.sessions | sessions
        return type(self)(self.site_terms, terms, corrected_kwh, for_setpoints, every)

    def plans_like(self, other: "PlanInputs") -> bool:
        mine, theirs = ((x.site_terms, x.terms, x.corrected_kwh) for x in (self, other))
        return mine == theirs

    def outdates(self, plan: Plan, before: "PlanInputs", now: float) -> bool:
        """True if a plan that was made on `before` must be made again at once."""
        if self.site_terms != before.site_terms:
            return True
        if self.terms != before.terms:
            if any(before.terms.get(key) != terms for key, terms in self.terms.items()):
                return True
            for key in before.terms.keys() - self.terms.keys():
                planned, wanted = plan.cars.get(key), before.sessions[key].wants_energy
                if planned and planned.end > now and wanted and not plan.uncontested:
                    return True  # it left power that others can use
        return any(
            kwh > _REPLAN_ABOVE_KWH or not self.sessions[key].wants_energy
            for key, kwh in self.corrections_kwh(plan, before).items()
        )

    def corrections_kwh(self, plan: Plan, before: "PlanInputs") -> dict[str, float]:
        """By how much readings have moved the books of the cars in the plan."""
        return {
            key: change_kwh
            for key, kwh in self.corrected_kwh.items()
            if key in plan.cars
            and (change_kwh := abs(kwh - before.corrected_kwh.get(key, 0.0))) > _NOISE_KWH
        }


def _doubts(session: Session) -> object:
    uptake = session.uptake
    if uptake is None or not uptake.is_doubted:
        return None
    max_kw = uptake.max_kw and round(uptake.max_kw, 1)
    trial = uptake.pause and (
        uptake.pause.stage,
        (session.minimum and session.minimum.trial_a) or 0,
    )
    return max_kw, round(uptake.share, 2), trial
