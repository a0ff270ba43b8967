"""Carrying out an offline plan: minimum currents, the safety check, and each car's energy."""

from dataclasses import replace

import numpy as np

from app.control.ledger.site_totals import month_of
from app.control.plans import objectives
from app.control.state import QUARTER_S, SiteState
from app.control.supply.line_limits import line_limits_kw
from app.planning.problem import NOISE_KW, Floats, Problem
from app.planning.requests import Step, allocate
from app.planning.safety import SafetyCheck
from app.site.model import Site
from app.study.offline_day import Day
from app.study.outcomes import Outcome, book

_MET_WITHIN_KWH = 0.01


class OfflineCharging:
    """Fills in an `Outcome`, day by day."""

    def __init__(self, site: Site, outcome: Outcome) -> None:
        self._site, self._outcome = site, outcome
        self._safety = SafetyCheck(site)
        self._peak_kw: dict[str, float] = {}

    def state_at(self, now: float) -> SiteState:
        """What a day's plan must know of the days before: each month's peak so far."""
        return SiteState(now, peak_kw=dict(self._peak_kw))

    def follow(self, day: Day, problem: Problem, kw: Floats) -> None:
        """Follows a schedule until the day's end."""
        site, slots = self._site, [stay.slot or "" for stay in day.stays]
        edges = day.edges[day.edges * site.step_s <= day.end]
        hours = problem.hours[:, : len(edges) - 1]
        kw = np.where(kw < NOISE_KW, 0, kw)[:, : len(edges) - 1]
        if (min_kw := np.array([site.slots[slot].min_kw for slot in slots])).any():
            kw = _with_minimums(problem, kw, min_kw, by_price=objectives.of(site).by_price)
        kw = self._safety.passed(
            slots,
            np.array([site.slots[slot].max_kw for slot in slots]),
            kw,
            line_limits_kw(site, day.state, edges),
            {},
        )
        load = self._safety.load_kw(slots, kw) / site.wiring.max_kw[:, None]
        self._outcome.worst_line_load = max(self._outcome.worst_line_load, float(load.max()))

        drawn_kw = np.minimum(kw, problem.cars.max_kw[:, None])
        so_far_kwh = np.minimum((drawn_kw * hours).cumsum(axis=1), problem.cars.need_kwh[:, None])
        hungry = problem.cars.need_kwh[:, None] - so_far_kwh > _MET_WITHIN_KWH
        paused = (kw[:, :-1] > 0) & (kw[:, 1:] == 0) & hungry[:, :-1] & (hours[:, 1:] > 0)
        for stay, kwh, pauses in zip(day.stays, so_far_kwh[:, -1], paused.sum(axis=1), strict=True):
            stay.delivered_kwh += float(kwh)
            stay.pauses += int(pauses)
        self._book_by_quarter(day, edges.astype(np.float64) * site.step_s, so_far_kwh)

    def _book_by_quarter(self, day: Day, moments: Floats, so_far_kwh: Floats) -> None:
        first = int(moments[0] // QUARTER_S * QUARTER_S)
        quarters = np.arange(first, int(moments[-1]) + QUARTER_S, QUARTER_S)
        phase_kwh = self._outcome.phase_kwh
        for stay, totals_kwh in zip(day.stays, so_far_kwh, strict=True):
            within_stay = moments.clip(stay.visit.arrival, stay.visit.departure)
            kwh = np.diff(np.interp(quarters, within_stay, np.append(0, totals_kwh)))
            for at in np.flatnonzero(kwh > 0):
                book(
                    self._site,
                    self._outcome,
                    int(quarters[at]),
                    (stay.phase or "",),
                    float(kwh[at]),
                )
        for quarter in phase_kwh.keys() & set(quarters.tolist()):
            month = month_of(self._site, quarter)
            self._peak_kw[month] = max(self._peak_kw.get(month, 0), 4 * sum(phase_kwh[quarter]))


def _with_minimums(problem: Problem, kw: Floats, min_kw: Floats, *, by_price: bool) -> Floats:
    """Rounds step by step as the controller does. What a car misses is added to its next step."""
    cars, supply = problem.cars, problem.supply
    rounded_kw = np.zeros(kw.shape)
    left_kwh, behind_kwh = cars.need_kwh.copy(), np.zeros(len(cars))
    for block in range(kw.shape[1]):
        hours = problem.hours[:, block]
        behind_kwh += kw[:, block] * hours
        here = (hours > 0) & (left_kwh > _MET_WITHIN_KWH / 10)
        max_kw = np.maximum(cars.max_kw, min_kw)[here]
        nobody = np.zeros(here.sum(), dtype=bool)
        step = Step(
            group=cars.group[here],
            planned_kw=np.clip(behind_kwh[here] / hours[here], 0, max_kw),
            min_kw=min_kw[here],
            max_kw=max_kw,
            slack_h=(cars.end_h - problem.edges_h[block] - left_kwh / cars.max_kw)[here],
            charging=rounded_kw[here, block - 1] > 0 if block else nobody,
            locked=nobody,
        )
        if by_price:
            step = replace(step, spare_kw=float(step.planned_kw.sum()))
        now = replace(supply, limit_kw=supply.limit_kw[:, [block]])
        rounded_kw[here, block] = allocate(step, now)
        kwh = np.minimum(rounded_kw[:, block], cars.max_kw) * hours
        left_kwh -= kwh
        behind_kwh -= kwh
    return rounded_kw
