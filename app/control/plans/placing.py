"""Choosing a phase and a slot for drivers who have not parked yet."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from app.control.estimation import phases
from app.control.events import Journal
from app.control.forecasts.expectation import Expectation
from app.control.plans import demands, objectives, timeline
from app.control.plans.planner import Draft, Planner, guarded
from app.control.sessions.session import Session
from app.control.state import SiteState
from app.planning.baselines import BASELINES
from app.planning.strategy import Arrivals, Option, Placement
from app.site.model import Site, Slot
from app.site.spec import Phase
from app.site.wiring import PHASES


def place(
    planner: Planner,
    state: SiteState,
    journal: Journal,
    new: Sequence[Session],
    free: Sequence[Slot],
) -> Draft | None:
    """Gives one of the free slots to each new session, which is not in the state yet.

    Returns the schedule that goes with the choice, if one was found on the way.
    """
    site, formulation = planner.site, planner.strategy.formulation
    pools, options = options_among(site, state, free, len(new))
    present = demands.steerable(state)
    likely = [as_likely(session) for session in (*present, *new)]
    cars = demands.as_cars(site, likely, state.now, "likely")
    edges = timeline.BLOCKS[formulation.blocks](site, state, cars)
    parked, arriving = cars.take(slice(len(present))), cars.take(slice(len(present), None))
    building = planner.building_in(state, edges)
    problem = objectives.problem_by_time(site, state, parked, edges, formulation, building)
    expected = planner.later_cars(state)
    wired = len(_wired_phases(site))
    arrivals = Arrivals(problem, arriving, options, state.turn, planner.seed, expected, wired)

    placement, _ = guarded(
        journal,
        "place",
        lambda: _possible(planner.strategy.place(arrivals), arrivals),
        lambda: BASELINES["least-loaded"].place(arrivals),
    )
    for session, option in zip(new, placement.options, strict=True):
        slot = pools[option].pop(0)
        session.phase, session.slot, session.reason = slot.phase, slot.id, placement.reason
    state.turn += len(new)
    unsure = any(session.expectation for session in likely)
    if placement.kw is None or unsure or objectives.of(site).by_price:
        return None
    return Draft([*present, *new], edges, arrivals.placed(placement.options), placement.kw)


def options_among(
    site: Site, state: SiteState, free: Sequence[Slot], cars: int
) -> tuple[list[list[Slot]], list[Option]]:
    """The free slots that are alike, and each such pool as an option."""
    wired = _wired_phases(site)
    pools: dict[object, list[Slot]] = {}
    # A charger that is out of reach may hold 0 A, so its slot is the last resort.
    steerable = [slot for slot in free if slot.id not in state.pinned_kw]
    for slot in steerable if len(steerable) >= cars else free:
        kind = slot.phase, slot.circuit, slot.max_kw, slot.switching, slot.seen_as
        pools.setdefault(kind, []).append(slot)
    return list(pools.values()), [_option(site, wired, x[0], len(x)) for x in pools.values()]


def _option(site: Site, wired: Sequence[Phase], slot: Slot, free: int) -> Option:
    """A car is placed as if it will take its current, and so offset an imbalance."""
    counts = (3, 1, 2) if len(slot.phase) == 3 else (1,)
    group, *fewer = (site.wiring.group(slot.load(n, offsets=True)) for n in counts)
    phase = wired.index(slot.phase)
    return Option(group, slot.max_kw, free, phase, slot.max_a, tuple(fewer))


def _wired_phases(site: Site) -> list[Phase]:
    wired = {slot.phase for slot in site.slots.values()}
    wired.update(PHASES if wired.intersection(PHASES) else ())
    return [phase for phase in site.phases if phase in wired]


def as_likely(session: Session) -> Session:
    """For guidance, an unknown car is its driver's usual one, or else has one phase."""
    usual = session.expectation or Expectation()
    if session.phases_in_use or (session.slot and not phases.is_unknown(session)):
        return session
    return replace(session, phases_in_use=usual.phases or 1, max_a=session.max_a or usual.max_a)


def _possible(placement: Placement, arrivals: Arrivals) -> Placement:
    taken = np.bincount(placement.options, minlength=len(arrivals.options))
    if taken.sum() != len(arrivals.cars) or (taken > [o.free for o in arrivals.options]).any():
        raise ValueError("the cars were not given one free slot each")
    return placement
