"""What stops each car on the lines, as the allocator has it, and what took the room there."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from app.control.dispatch.present import Present, may_draw_kw
from app.control.estimation import phases
from app.control.explain.causes import Cause, HeldBack, figure
from app.control.sessions.session import Session
from app.control.state import SiteState
from app.control.supply.line_limits import (
    OtherLoad,
    by_group,
    line_limits_kw,
    other_loads,
    pinned_loads,
)
from app.planning.allocator import Allocation, Stop
from app.planning.problem import NOISE_KW, Floats
from app.site.model import Site

# A line is full with less room than this, which a solver's tolerance may leave.
_FULL_WITHIN_A, _FULL_WITHIN_SHARE = 0.25, 0.002
# Where the cars would fill a line anyway, a smaller part of it is not to blame.
_NOTABLE_SHARE = 0.25

_TEXTS: dict[Cause, str] = {
    "circuit_limit": "Cars use all {amps} A of line {line} of circuit {circuit}.",
    "transformer": "The transformer of circuit {circuit} is at its {amps} A on line {line}.",
    "imbalance": "Line {line} of circuit {circuit} may carry only {amps} A more than the others.",
    "temporary_limit": "A temporary limit holds circuit {circuit} to {amps} A on each line.",
    "building_load": "The building leaves cars {amps} A on line {line} of {where}.",
    "meter_silent": (
        "A meter is silent, so the building's worst case counts."
        " That leaves cars {amps} A on line {line} of {where}."
    ),
    "charger_reserve": (
        "Room on line {line} of {where} is kept for chargers that are offline"
        " or have not confirmed their limit."
    ),
    "overdraw": "Room on line {line} of {where} is kept for a car that takes more than offered.",
}


def _excess_kw(session: Session) -> float:
    """What a car may draw beyond its setpoint."""
    kw, seen = session.setpoint_kw, session.overdraw
    return max(may_draw_kw(session, kw), seen.drawing_kw) - kw if seen else 0.0


class Lines:
    """The allocation that is in force. The setpoints are stored, and it is derived from them."""

    def __init__(self, site: Site, state: SiteState) -> None:
        self._site, self._state, self._wiring = site, state, site.wiring
        self._edges = site.step_at(state.now) + np.arange(2)
        present = Present(site, state)
        self._step, self._limit_kw = present.step, present.supply.limit_kw[:, 0]
        self._car = {session.id: car for car, session in enumerate(present.sessions)}
        in_force_kw = np.array([s.setpoint_kw + _excess_kw(s) for s in present.sessions])
        loads = replace(self._step.loads, most_kw=np.maximum(self._step.max_kw, in_force_kw))
        self._allocation = Allocation(loads, present.supply, in_force_kw)
        self._excess_kw = np.zeros(len(site.wiring.groups))
        for session in state.sessions.values():
            if session.overdraw and session.slot not in state.pinned_kw:
                self._excess_kw[self._group(session)] += _excess_kw(session)
        self._blamed: dict[int, HeldBack] = {}

    def stop(self, session: Session) -> Stop:
        within_kw = self._site.to_kw(_FULL_WITHIN_A)
        return self._allocation.stop(self._car[session.id], within_kw, _FULL_WITHIN_SHARE)

    def least_kw(self, session: Session) -> float:
        """The room that a car needs to start."""
        return float(self._step.min_kw[self._car[session.id]])

    def blamed(self, row: int, session: Session) -> HeldBack:
        """Why a row has no more room for this car than it has."""
        if session.overdraw:  # its own excess is power that it gets
            others_kw = self._excess_kw.copy()
            others_kw[self._group(session)] -= _excess_kw(session)
            return self._described(row, self._cause(row, others_kw))
        if row not in self._blamed:
            self._blamed[row] = self._described(row, self._cause(row, self._excess_kw))
        return self._blamed[row]

    def _group(self, session: Session) -> int:
        return self._wiring.group(phases.load(self._site, session))

    def _limits_kw(self, state: SiteState, loads: dict[str, OtherLoad] | None = None) -> Floats:
        return line_limits_kw(self._site, state, self._edges, loads=loads)[:, 0]

    @cached_property
    def _capped_kw(self) -> Floats:
        """The ratings, as temporary limits leave them."""
        return self._limits_kw(self._state, loads={})

    @cached_property
    def _gains_kw(self) -> dict[Cause, Floats]:
        """What each row would gain without one thing, all else staying as it is."""
        state, loads = self._state, other_loads(self._site, self._state)
        heard_kw = self._limits_kw(state, {n: x for n, x in loads.items() if not x.silent})
        pinned_kw = by_group(self._site, pinned_loads(self._site, state))
        with np.errstate(invalid="ignore"):  # a total that nothing caps is never asked for
            return {
                "temporary_limit": self._limits_kw(replace(state, limits={})) - self._limit_kw,
                "meter_silent": heard_kw - self._limit_kw,
                "building_load": self._capped_kw - heard_kw,
                "charger_reserve": self._gain_without(pinned_kw),
            }

    def _gain_without(self, group_kw: Floats) -> Floats:
        load = np.array(self._allocation.load)
        return np.abs(load) - np.abs(load - self._wiring.weights @ group_kw)

    def _cause(self, row: int, others_excess_kw: Floats) -> Cause:
        line, gains_kw = self._wiring.lines[row], self._gains_kw.copy()
        gains_kw["overdraw"] = self._gain_without(others_excess_kw)
        enough_kw = min(_NOTABLE_SHARE * self._capped_kw[row], self._allocation.lacking_kw[row])
        largest = max(gains_kw, key=lambda cause: gains_kw[cause][row])
        if gains_kw[largest][row] > max(enough_kw - NOISE_KW, NOISE_KW):
            return largest
        if self._capped_kw[row] < line.max_kw:
            return "temporary_limit"
        if line.side == "secondary":
            return "circuit_limit"
        return "transformer" if line.side == "primary" else "imbalance"

    def _described(self, row: int, cause: Cause) -> HeldBack:
        line = self._wiring.lines[row]
        if line.side == "total":
            kw = float(self._limit_kw[row])
            text = f"A temporary limit holds the cars of circuit {line.circuit} to {figure(kw)} kW."
            return HeldBack(cause, text, line.circuit, limit_kw=kw)
        kw = float((self._capped_kw if cause == "temporary_limit" else self._limit_kw)[row])
        amps, name = round(self._site.to_amps(kw), 2), line.name[0]
        where = f"circuit {line.circuit}"
        where = f"the transformer of {where}" if line.side == "primary" else where
        text = _TEXTS[cause].format(
            amps=figure(amps), line=name.upper(), circuit=line.circuit, where=where
        )
        if cause == "circuit_limit" and kw < line.max_kw:
            text = f"Cars use all {figure(amps)} A that are left on line {name.upper()} of {where}."
        return HeldBack(cause, text, line.circuit, name, amps)
