"""Who gets room on the lines first in this step: the ranked list that the allocator serves."""

import math
from dataclasses import dataclass

import numpy as np

from app.planning.allocator import Allocation, Loads, Request, Room
from app.planning.problem import Bools, Floats, Ints, Supply
from app.site.wiring import KINDS

PLANNED_KW = 0.01  # a plan that gives a car less does not mean to start it
_LAST_CHANCE_H = 0.25  # with less slack, a car cannot wait for another's turn to end


@dataclass(frozen=True)
class Step:
    """The plugged-in cars that want energy. Each array has length N."""

    group: Ints
    planned_kw: Floats
    min_kw: Floats
    max_kw: Floats  # what is likely to be of use; 0 for a car that the plan leaves out
    slack_h: Floats  # lower goes first; negative for a car that will fall short
    charging: Bools  # it has a minimum, and should not be switched off lightly
    locked: Bools  # switched on or off too recently to be switched again
    hours: float = 0.0  # that a car waits, if it is passed over
    offsetting_kw: Floats | None = None  # under a limit on imbalance: see `Loads`

    first_kw: Floats | float = 0.0  # given before the plan is followed
    probe_kw: Floats | float = 0.0  # for a car to show its rate on, before it waits
    doubted_kw: Floats | float = 0.0  # what it may take, if we are wrong about `max_kw`
    quiet: Bools | bool = False  # it takes nothing of its offer
    may_resume: Bools | bool = False  # locked off, but free to take room that has lasted

    # What all cars together may draw
    peak_kw: float = math.inf  # more would raise the demand charge
    coming_peak_kw: float = math.inf  # the same, once the plan has reached its own peak
    spare_kw: float = math.inf  # more would be bought at a price that the plan avoids
    lasting_limit_kw: Floats | None = None  # R: the lines' limits at their lowest of late

    @property
    def loads(self) -> Loads:
        likely_kw = np.maximum(np.maximum(self.max_kw, self.planned_kw), self.min_kw)
        beyond_kw = np.maximum(np.maximum(self.first_kw, self.probe_kw), self.doubted_kw)
        return Loads(self.group, self.min_kw, np.maximum(likely_kw, beyond_kw), self.offsetting_kw)


def allocate(step: Step, supply: Supply) -> Floats:
    """Setpoints within the first block of `supply`, each zero or at least its minimum."""
    return Allocation(step.loads, supply).fill(ranked_requests(step, supply))


def ranked_requests(step: Step, supply: Supply) -> list[Request]:
    """Within each request, the car with least slack goes first."""
    min_kw, charging = step.min_kw, step.charging
    quiet = np.broadcast_to(step.quiet, len(min_kw))
    free = charging | ~step.locked
    planned = step.planned_kw > PLANNED_KW * (min_kw > 0)
    above_minimum = free & planned & (step.planned_kw >= min_kw)
    target_kw = np.maximum(step.planned_kw, min_kw) * (free & planned)
    first_kw = np.asarray(step.first_kw * free, float)
    # A car that will fall short goes before those that are charging, and so they take turns.
    # Under a demand charge it does so ahead of its last chance, which would raise the peak.
    urgent_h = 2 * _LAST_CHANCE_H if step.peak_kw < math.inf else 0.0
    urgent = (above_minimum | charging) & (step.slack_h < urgent_h)
    last_chance = step.slack_h < max(_LAST_CHANCE_H, step.hours)
    # Only minimums and imbalance leave room that the plan had counted on.
    leaves_room = min_kw[step.max_kw > 0].any() or step.offsetting_kw is not None
    spare_kw = step.max_kw * leaves_room

    # A total that is under every minimum would keep all cars waiting.
    one_car_kw = min(min_kw[planned].tolist(), default=0.0)
    lines, peak = Room(), Room(max(step.peak_kw, one_car_kw))
    spare = Room(max(step.spare_kw, one_car_kw))
    lasting = Room(spare.total_kw, limit_kw=step.lasting_limit_kw)
    # A little extra on one phase would block both others, so each first keeps to its own total.
    phase_kw = np.bincount(supply.group_phase[step.group], step.planned_kw, len(KINDS))
    plan = Room(step.peak_kw, phase_kw.astype(float))
    order = np.argsort(step.slack_h, kind="stable")

    def request(up_to_kw: Floats, room: Room, may_start: Bools | None = None) -> Request:
        return Request(order[up_to_kw[order] > 0].tolist(), up_to_kw, room, may_start)

    return [
        # What cannot wait: a turn that has just begun, a first kWh, a trial
        request(min_kw * (charging & step.locked), lines),
        request(min_kw * (first_kw > 0), lines),
        request(first_kw, lines),
        # The plan, with as few cars switched as may be
        request(target_kw * urgent, Room(phase_kw=plan.phase_kw)),
        request(min_kw * (above_minimum & charging), plan),
        request(min_kw * charging, plan),
        request(min_kw * above_minimum, plan),
        request(target_kw * (above_minimum | charging), plan),
        request(target_kw, plan),
        request(spare_kw, plan, may_start=np.zeros_like(free)),
        # Planned cars that their phase's total had no place for. Energy comes before the peak.
        request(target_kw * last_chance, lines),
        request(target_kw * charging, peak),
        request(target_kw, peak),
        # Room that is left
        request(spare_kw, spare, may_start=charging),
        request(min_kw * (planned & step.may_resume), lasting),
        request(spare_kw, spare, may_start=free & ~quiet),
        # Offers that may well go unused, but show what a car takes
        request(step.probe_kw * ~quiet, Room(step.coming_peak_kw), may_start=free),
        request(step.doubted_kw * ~quiet, peak, may_start=free),
        request(min_kw * quiet, lines),
        request(step.doubted_kw * quiet, lines),
    ]


def refitted(step: Step, supply: Supply, kw: Floats) -> Floats:
    """As much of `kw` as fits a smaller supply, with as few cars switched off as may be."""
    order = np.argsort(step.slack_h, kind="stable").tolist()
    staying_on_kw = np.minimum(step.min_kw, kw) * step.charging
    requests = [Request(order, up_to_kw, Room()) for up_to_kw in (staying_on_kw, kw)]
    return Allocation(step.loads, supply).fill(requests)
