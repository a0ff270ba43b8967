"""One local day of visits as a planning problem in which every car is known."""

import math
from collections.abc import Sequence

import numpy as np

from app.control.plans import objectives
from app.control.state import SiteState
from app.planning.paper.choices import Choices
from app.planning.paper.formulation import PAPER
from app.planning.problem import Cars, Ints, Problem
from app.planning.strategy import Arrivals, Option
from app.site.model import Site, Slot
from app.study.outcomes import Stay
from app.study.visits import rate_kw

_LOOKAHEAD_S = 86_400  # past midnight, for the cars that stay on


def day_end(site: Site, moment: float) -> float:
    """The end of the day that holds a moment: the last step boundary by local midnight."""
    ends = (site.step_at(site.midnight(moment, days)) * site.step_s for days in (1, 2))
    return next(end for end in ends if end > moment)


def slot_pools(site: Site) -> list[list[Slot]]:
    """The site's slots, by option: those of one group and rating together."""
    pools: dict[tuple[int, float], list[Slot]] = {}
    for slot in site.slots.values():
        pools.setdefault((slot.group, slot.max_kw), []).append(slot)
    return list(pools.values())


class Day:
    """From `state.now`, a step boundary, to midnight. Only `parked` cars have slots yet."""

    def __init__(
        self, site: Site, state: SiteState, parked: Sequence[Stay], new: Sequence[Stay]
    ) -> None:
        self.state, self.parked, self.new = state, parked, new
        self.end = day_end(site, state.now)
        leaving = np.array([stay.visit.departure for stay in (*parked, *new)])
        # The weights of quick charge fall over the whole plan, whatever the site's own horizon.
        until = self.end + (_LOOKAHEAD_S if leaving.max() > self.end else 0)
        self.site = Site(site.spec.model_copy(update={"horizon_hours": (until - state.now) / 3600}))
        self.edges = self._edges(min(leaving.max(), until), leaving)
        self._pools = slot_pools(site)

    @property
    def stays(self) -> list[Stay]:
        """In the order of the problems' rows."""
        return [*self.parked, *self.new]

    def choices(self, stride: int = 1) -> Choices:
        """With `stride` blocks joined into one. Phases are never chosen by price."""
        cars, edges = self._cars(self.parked), np.union1d(self.edges[::stride], self.edges[-1])
        problem = objectives.problem_by_time(self.site, self.state, cars, edges, PAPER)
        phases = self.site.phases
        options = [
            Option(pool[0].group, pool[0].max_kw, len(pool), phases.index(pool[0].phase))
            for pool in self._pools
        ]
        moments = np.unique([stay.visit.arrival for stay in self.new])
        free = np.array([[option.free] * len(moments) for option in options])
        for stay in self.parked:
            pool = next(i for i, pool in enumerate(self._pools) if self._slot(stay) in pool)
            free[pool] -= stay.visit.departure > moments
        parked = [(s.visit.arrival <= moments) & (moments < s.visit.departure) for s in self.new]
        arrivals = Arrivals(problem, self._cars(self.new), options, 0, 0, None, len(phases))
        return Choices(arrivals, np.array(parked, dtype=np.int64), free)

    def park(self, choice: Ints) -> None:
        """Gives each new car a slot of its option."""
        free_from = {stay.slot: stay.visit.departure for stay in self.parked}
        for stay, option in zip(self.new, choice, strict=True):
            arrival = stay.visit.arrival
            slot = next(s for s in self._pools[option] if free_from.get(s.id, arrival) <= arrival)
            stay.slot, stay.phase = slot.id, slot.phase
            free_from[slot.id] = stay.visit.departure

    def problem(self) -> Problem:
        """The site's own objective, once every car is parked."""
        by_price = objectives.of(self.site).by_price
        build = objectives.problem_by_price if by_price else objectives.problem_by_time
        return build(self.site, self.state, self._cars(self.stays), self.edges, PAPER)

    def _edges(self, last: float, leaving: np.ndarray) -> Ints:
        """Every step of the day. What comes after is planned again, so hours are fine enough."""
        site = self.site
        first, end = site.step_at(self.state.now), site.step_at(self.end)
        steps = np.arange(first, math.ceil(last / site.step_s) + 1)
        hourly = (steps - end) % math.ceil(3600 / site.step_s) == 0
        someone_leaves = np.isin(steps, np.ceil(leaving / site.step_s))
        return steps[(steps <= end) | hourly | someone_leaves | (steps == steps[-1])]

    def _slot(self, stay: Stay) -> Slot | None:
        return self.site.slots.get(stay.slot or "")

    def _cars(self, stays: Sequence[Stay]) -> Cars:
        rows = []
        for stay in stays:
            slot, visit = self._slot(stay), stay.visit
            max_kw = min(slot.max_kw if slot else math.inf, rate_kw(self.site, visit))
            need_kwh = max(stay.demand_kwh - stay.delivered_kwh, 0)
            start_h = max(visit.arrival - self.state.now, 0) / 3600
            end_h = (visit.departure - self.state.now) / 3600
            rows.append((slot.group if slot else 0, max_kw, need_kwh, start_h, end_h))
        return Cars.of(*np.array(rows, dtype=float).reshape(-1, 5).T)
