"""From a site's state to a checked plan, with a safe simple one when the solver lets us down."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeVar

import numpy as np

from app.control.building.own_load import as_amps
from app.control.estimation import phases
from app.control.events import Journal, Solve
from app.control.forecasts.arrivals import Forecaster
from app.control.forecasts.building_load import BuildingForecaster, Forecast
from app.control.forecasts.history import History, SitePast
from app.control.forecasts.visits import VisitLearner
from app.control.plans import demands, objectives, timeline
from app.control.plans.prices_ahead import turning_points
from app.control.sessions.session import Session
from app.control.state import CarPlan, Plan, SiteState
from app.control.supply.line_limits import line_limits_kw, pinned_loads
from app.planning.problem import NOISE_KW, Cars, Floats, Ints, Problem
from app.planning.safety import SafetyCheck, UnsafePlan
from app.planning.simple import best_alone, shared_evenly
from app.planning.strategies import check_wiring, make_strategy
from app.planning.strategy import Strategy
from app.site.errors import UserError
from app.site.model import Site
from app.site.spec import Phase

T = TypeVar("T")

_LONGEST_FOLLOWED_BLOCK_S = 3600  # a longer one is a sketch, and is planned again in detail
_LONGEST_FOLLOWED_BY_PRICE_S = 600  # the cars that were expected either come or do not


@dataclass(frozen=True)
class Draft:
    """A schedule that has not been checked yet. Its rows follow `sessions`."""

    sessions: Sequence[Session]
    edges: Ints
    problem: Problem
    kw: Floats

    def is_for(self, sessions: Sequence[Session], cars: Cars) -> bool:
        planned = self.problem.cars
        return (
            [s.id for s in self.sessions] == [s.id for s in sessions]
            and (planned.group == cars.group).all()
            and np.allclose(planned.max_kw, cars.max_kw)
        )


class Planner:
    """Long-lived: one for each site. It keeps nothing of the site's state."""

    def __init__(
        self,
        site: Site,
        *,
        strategy: Strategy | None = None,
        history: History | None = None,
        seed: int = 0,
    ) -> None:
        self.site = site
        spec = site.spec
        if strategy is None:
            check_wiring(site, spec.strategy)
        self.strategy = strategy or make_strategy(spec.strategy, spec.solver, spec.pxa_variant)
        self.safety = SafetyCheck(site)
        self._history = history = history or History()
        self._past = SitePast(site, history)
        self._forecaster = Forecaster(site, self._past)
        self._learner = VisitLearner(site, history, self._past)
        self.building = BuildingForecaster(site, history)
        self.seed = seed
        self._last_miswired: Planner | None = None

    def with_miswired(self, miswired: Mapping[str, Phase]) -> "Planner":
        """The planner of `site.with_miswired`."""
        if (site := self.site.with_miswired(miswired)) is self.site:
            return self
        if self._last_miswired is None or self._last_miswired.site is not site:
            history, seed = self._history, self.seed
            self._last_miswired = Planner(site, strategy=self.strategy, history=history, seed=seed)
        return self._last_miswired

    def expect(self, state: SiteState, session: Session) -> None:
        """Sets what is expected of a visit, from who its driver is and what they claim."""
        if self.strategy.formulation.demands == "claims":
            return
        self._past.catch_up(state.now)
        session.expectation = self._learner.expect(session)

    def later_cars(self, state: SiteState) -> Cars | None:
        self._past.catch_up(state.now)
        return self._forecaster.expected(state.now)

    def plan(self, state: SiteState, journal: Journal, draft: Draft | None = None) -> Plan:
        """A new plan, from `draft` if that still covers just the sessions to plan."""
        site, sessions = self.site, demands.steerable(state)
        if not sessions:
            return Plan()
        formulation, by_price = self.strategy.formulation, objectives.of(site).by_price
        cars = demands.as_cars(site, sessions, state.now, formulation.demands)
        if not (by_price or formulation.solves_when_all_fit):
            edges = timeline.full_rate_blocks(site, state, cars)
            building = self.building_in(state, edges)
            problem = objectives.problem_by_time(site, state, cars, edges, formulation, building)
            if problem.fits(kw := best_alone(problem)):
                return self._checked(state, Draft(sessions, edges, problem, kw), exact=True)

        if draft and not draft.is_for(sessions, cars):
            draft = None
        expected = self.later_cars(state) if by_price and formulation.tie_breaks else None
        if draft:
            edges, problem = draft.edges, draft.problem
        elif by_price:
            edges, problem = self._problem_by_price(state, sessions, cars, expected)
        else:
            edges = timeline.BLOCKS[formulation.blocks](site, state, cars)
            building = self.building_in(state, edges)
            problem = objectives.problem_by_time(site, state, cars, edges, formulation, building)

        def solved() -> Plan:
            kw = draft.kw if draft else self.strategy.schedule(problem, expected)
            return self._checked(state, Draft(sessions, edges, problem, kw))

        def simple() -> Plan:
            kw = shared_evenly(problem)
            try:
                return self._checked(state, Draft(sessions, edges, problem, kw))
            except UnsafePlan:  # no power always passes, and a write must never fail on its plan
                return self._checked(state, Draft(sessions, edges, problem, 0 * kw))

        plan, fault = guarded(journal, "schedule", solved, simple)
        lasts_s = 0.0 if fault else formulation.plan_lasts_s
        good_until = min(plan.good_until, max(state.now + lasts_s, plan.edges[1] * site.step_s))
        return replace(plan, good_until=good_until, fallback=fault)

    def _problem_by_price(
        self, state: SiteState, sessions: Sequence[Session], cars: Cars, expected: Cars | None
    ) -> tuple[Ints, Problem]:
        site, formulation = self.site, self.strategy.formulation
        due = objectives.due_times(sessions, cars, state.now)
        moments = turning_points(site, state, state.now + 3600 * cars.end_h.max())
        moments += due[np.isfinite(due)].tolist()
        edges = timeline.BLOCKS[formulation.blocks](site, state, cars, moments)
        building = self.building_in(state, edges)
        problem = objectives.problem_by_price(
            site, state, cars, edges, formulation, building, expected
        )
        problem = objectives.held_for_price(problem, [not s.departure_guessed for s in sessions])
        if formulation.tie_breaks:
            problem = objectives.with_margins(problem, (due - state.now) / 3600)
        return edges, problem

    def building_in(self, state: SiteState, edges: Ints) -> Forecast | None:
        """For each block."""
        if not state.site_loads:
            return None
        return self.building.at(state, timeline.middles(self.site, state, edges))

    def _checked(self, state: SiteState, draft: Draft, *, exact: bool = False) -> Plan:
        site, sessions, edges = self.site, draft.sessions, draft.edges
        loads = [phases.load(site, session) for session in sessions]
        most_kw = np.array([phases.slot_range_kw(site, session)[1] for session in sessions])
        kw = draft.kw if exact else _tidied(draft.problem, draft.kw)
        other_amps = building.amps if (building := self.building_in(state, edges)) else {}
        limit_kw = line_limits_kw(site, state, edges, other_amps)
        kw = self.safety.passed(loads, most_kw, kw, limit_kw, pinned_loads(site, state))
        planned = draft.problem.cars
        starts, ends = ((state.now + 3600 * h).round(6) for h in (planned.start_h, planned.end_h))
        cars = {
            session.id: CarPlan(start, end, tuple(rates), demands.likely_offer(site, session)[1])
            for session, start, end, rates in zip(
                sessions, starts.tolist(), ends.tolist(), kw.tolist(), strict=True
            )
        }
        has_peak = bool(draft.problem.blocks_with("peak"))
        longest_s = _LONGEST_FOLLOWED_BY_PRICE_S if has_peak else _LONGEST_FOLLOWED_BLOCK_S
        coarse = np.diff(edges) > max(longest_s // site.step_s, 1)
        last = edges[-1] if exact or not coarse.any() else edges[coarse.argmax()]
        if any(demands.is_open_ended(session, state.now) for session in sessions):
            last = min(last, edges[0] + max(int(1800 * demands.rolling_h(site)) // site.step_s, 1))
        # A first kWh must not wait while chances move on. Among believed claims the plan stands, so
        # that a car starts when its driver was told that it would.
        if not exact and planned.goals[:, -1, 0].any() and (planned.sure < 1).any():
            last = edges[0] + 1
        if other_amps:  # no setpoint may rest on a forecast
            last = edges[0] + 1
        return Plan(
            tuple(edges.tolist()),
            cars,
            float(last * site.step_s),
            uncontested=exact and not site.wiring.limits_imbalance,
            other_amps={name: tuple(map(as_amps, amps.T)) for name, amps in other_amps.items()},
            solar_blocks=tuple(draft.problem.blocks_with("import")),
        )


def _tidied(problem: Problem, kw: Floats) -> Floats:
    """A solver's rates with the noise snapped to their bounds, and none above a car's need."""
    if kw.shape != problem.hours.shape or not np.isfinite(kw).all():
        raise ValueError("the schedule is not one number for each car and block")
    max_kw = problem.cars.max_kw[:, None]
    kw = np.where(np.abs(kw - max_kw) < NOISE_KW / 10, max_kw, kw)
    kw = np.where((np.abs(kw) < NOISE_KW) | (problem.hours == 0), 0, kw)
    surplus = problem.energy_kwh(kw) / (problem.cars.need_kwh + NOISE_KW)
    return kw / np.maximum(surplus, 1)[:, None]


def guarded(
    journal: Journal,
    kind: Literal["place", "schedule"],
    attempt: Callable[[], T],
    fall_back: Callable[[], T],
) -> tuple[T, str | None]:
    began, fault = time.perf_counter(), None
    try:
        result = attempt()
    except Exception as error:  # whatever goes wrong in a solver, the cars still need setpoints
        fault = error
        result = fall_back()
    cause = f"{type(fault).__name__}: {fault}" if fault else None
    mistake = fault if isinstance(fault, UserError) else None
    journal.solves.append(Solve(kind, time.perf_counter() - began, cause, mistake))
    return result, cause
