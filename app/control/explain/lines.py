"""How much room the lines have left in this step, and what took the rest."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from app.control.dispatch.setpoints import planned_now_kw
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
from app.planning.problem import Floats
from app.site.model import Site

# A line is full with less room than this, which a solver's tolerance may leave.
_FULL_WITHIN_A, _FULL_WITHIN_SHARE = 0.25, 0.002
# Where the cars would fill a line anyway, a smaller part of it is not to blame.
_NOTABLE_SHARE = 0.25
_NOISE_KW = 1e-6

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


class Room(NamedTuple):
    """On one row of the wiring, in a car's own kW."""

    row: int
    kw: float
    is_full: bool


def _excess_kw(session: Session, offer_kw: float) -> float:
    seen = session.overdraw
    return max(seen.most_kw(offer_kw), seen.drawing_kw) - offer_kw if seen else 0.0


class Lines:
    """Counts what dispatch counts: all that cars and chargers may draw, and not what they do."""

    def __init__(self, site: Site, state: SiteState, most_kw: dict[str, float]) -> None:
        """`most_kw` is what each car that wants energy could take, by session."""
        self._site, self._state, self._wiring = site, state, site.wiring
        self._edges = site.step_at(state.now) + np.arange(2)
        self._limit_kw = self._limits_kw(state)
        self._pinned_kw = by_group(site, pinned_loads(site, state))
        self._offered_kw, self._excess_kw, self._wanted_kw, offsetting_kw = np.zeros(
            (4, len(site.wiring.groups))
        )
        planned_kw = planned_now_kw(site, state)
        for key, session in state.sessions.items():
            if session.slot in state.pinned_kw:
                continue
            group, kw = self._group(session), session.setpoint_kw
            if session.state == "assigned" or not session.wants_energy:
                kw = planned_kw.get(key, 0.0)  # the plan keeps it for the whole step
            elif self._wiring.limits_imbalance:
                offsetting_kw[group] += min(kw, phases.offsetting_kw(site, session))
            self._offered_kw[group] += kw
            self._wanted_kw[group] += max(kw, most_kw.get(key, 0.0))
            self._excess_kw[group] += _excess_kw(session, kw)
        self._allowed_kw = self._limit_kw + self._wiring.relief @ offsetting_kw
        self._load = self._wiring.weights @ (self._offered_kw + self._excess_kw + self._pinned_kw)
        self._rooms: dict[int, list[Room]] = {}
        self._blamed: dict[int, HeldBack] = {}

    def rooms(self, session: Session) -> list[Room]:
        """On each limit that the car counts against, the one that allows it least first."""
        if (group := self._group(session)) not in self._rooms:
            self._rooms[group] = self._rooms_of(group)
        return self._rooms[group]

    def tightest_contested(self, session: Session) -> int | None:
        """Of the car's rows that would be over their limits, if all cars got what they could."""
        load_kw = self._load_kw(self._wanted_kw + self._excess_kw + self._pinned_kw)
        is_over = load_kw > self._allowed_kw + _NOISE_KW
        contested = [room for room in self.rooms(session) if is_over[room.row]]
        return min(contested, key=lambda room: room.kw).row if contested else None

    def blamed(self, row: int, session: Session) -> HeldBack:
        """Why a row has no more room for this car than it has."""
        if session.overdraw:  # its own excess is power that it gets
            others_kw = self._excess_kw.copy()
            others_kw[self._group(session)] -= _excess_kw(session, session.setpoint_kw)
            return self._described(row, self._cause(row, others_kw))
        if row not in self._blamed:
            self._blamed[row] = self._described(row, self._cause(row, self._excess_kw))
        return self._blamed[row]

    def _group(self, session: Session) -> int:
        return self._wiring.group(phases.load(self._site, session))

    def _load_kw(self, group_kw: Floats) -> Floats:
        return np.abs(self._wiring.weights @ group_kw)

    def _limits_kw(self, state: SiteState, loads: dict[str, OtherLoad] | None = None) -> Floats:
        return line_limits_kw(self._site, state, self._edges, loads=loads)[:, 0]

    def _rooms_of(self, group: int) -> list[Room]:
        column = self._wiring.weights[:, group]
        rows = np.flatnonzero((np.abs(column) > _NOISE_KW) & np.isfinite(self._allowed_kw))
        size = np.abs(column[rows])
        alone_kw = self._allowed_kw[rows] / size
        # The largest x with |load + weight·x| ≤ limit
        turned = self._load[rows] / column[rows]
        room_kw = (np.sqrt((alone_kw**2 - turned.imag**2).clip(0)) - turned.real).clip(0)
        room_kw *= self._load_kw(self._pinned_kw)[rows] < self._allowed_kw[rows]
        is_full = room_kw < self._site.to_kw(_FULL_WITHIN_A) + _FULL_WITHIN_SHARE * alone_kw
        rooms = list(map(Room, rows.tolist(), room_kw.tolist(), is_full.tolist()))
        return [rooms[index] for index in np.argsort(alone_kw.round(6), kind="stable")]

    @cached_property
    def _capped_kw(self) -> Floats:
        """The ratings, as temporary limits leave them."""
        return self._limits_kw(self._state, loads={})

    @cached_property
    def _gains_kw(self) -> dict[Cause, Floats]:
        """What each row would gain without one thing, all else staying as it is."""
        state, loads = self._state, other_loads(self._site, self._state)
        heard_kw = self._limits_kw(state, {n: x for n, x in loads.items() if not x.silent})
        with np.errstate(invalid="ignore"):  # a total that nothing caps is never asked for
            return {
                "temporary_limit": self._limits_kw(replace(state, limits={})) - self._limit_kw,
                "meter_silent": heard_kw - self._limit_kw,
                "building_load": self._capped_kw - heard_kw,
                "charger_reserve": self._gain_without(self._pinned_kw),
            }

    def _gain_without(self, group_kw: Floats) -> Floats:
        return np.abs(self._load) - np.abs(self._load - self._wiring.weights @ group_kw)

    def _cause(self, row: int, others_excess_kw: Floats) -> Cause:
        line, gains_kw = self._wiring.lines[row], self._gains_kw.copy()
        gains_kw["overdraw"] = self._gain_without(others_excess_kw)
        wanted_kw = self._load_kw(self._wanted_kw + self._excess_kw + self._pinned_kw)[row]
        enough_kw = min(_NOTABLE_SHARE * self._capped_kw[row], wanted_kw - self._allowed_kw[row])
        largest = max(gains_kw, key=lambda cause: gains_kw[cause][row])
        if gains_kw[largest][row] > max(enough_kw - _NOISE_KW, _NOISE_KW):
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
