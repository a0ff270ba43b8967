"""The one thing that holds each car back, and when the plan gives it more."""

import math
from bisect import bisect_right
from dataclasses import replace
from functools import cached_property

from app.control.dispatch import turns
from app.control.dispatch.present import may_draw_kw
from app.control.estimation import phases
from app.control.explain.bill import Bill
from app.control.explain.causes import HeldBack, figure
from app.control.explain.lines import Lines
from app.control.explain.views import Progress
from app.control.ledger.prices import price_at
from app.control.plans import demands, objectives
from app.control.sessions.session import Session
from app.control.state import CarPlan, SiteState
from app.site.model import Site

_SAME_KW, _SAME_SHARE = 0.05, 0.01  # so little less than a rate is that rate
_DONE_WITHIN_KWH = 0.01  # a last step's rate is rounded down


class Explainer:
    """For one settled state. What its cars have in common is worked out once, when first needed."""

    def __init__(self, site: Site, state: SiteState) -> None:
        self._site, self._state = site, state
        self._step = site.step_at(state.now)
        self._next_step = float((self._step + 1) * site.step_s)
        self._block = bisect_right(state.plan.edges, self._step) - 1

    def held_back(self, session: Session, progress: Progress) -> HeldBack | None:
        """None for a car that gets all that it and its slot can take, or that wants nothing."""
        if progress.status in ("awaited", "complete", "closed"):
            return None
        if held := self._stopped(session):
            return held
        if self._finishes_in_this_step(session):
            return None
        if session.slot in self._state.pinned_kw or self._has_all_of_use(session):
            return self._at_its_ceiling(session)
        return self._timed(session, self._by_the_plan(session, progress))

    # The car and its charger

    def _stopped(self, session: Session) -> HeldBack | None:
        outages = self._state.outages.get(session.slot, ())
        if "operator" in outages:
            return HeldBack("out_of_service", "The slot was taken out of service.")
        if session.charger_offline:
            return HeldBack("charger", "The charger is not connected, so what flows is unknown.")
        if outages:
            return HeldBack("charger", "The charger reports a fault, or that it is unavailable.")
        if session.awaiting_start:
            return HeldBack("charger", "The charger has not started a transaction.")
        if session.cap_a == 0 and not session.pause:
            return HeldBack("back_end_limit", "The charger's back end allows no power.", limit_a=0)
        if session.pause:
            return HeldBack("car", "The car took no power when it was offered some.")
        if session.switching_to:
            text = "The charger pauses to switch phases."
            return HeldBack("phase_switch", text, resumes_at=self._next_step)
        return None

    def _finishes_in_this_step(self, session: Session) -> bool:
        """A car's last step has only the rate that fills it."""
        coming_s = self._next_step - self._state.booked_until(session)
        coming_kwh = session.setpoint_kw * coming_s / 3600
        owed_kwh = session.ceiling_kwh - session.delivered_kwh
        return session.setpoint_kw > 0 and coming_kwh > owed_kwh - _DONE_WITHIN_KWH

    def _has_all_of_use(self, session: Session) -> bool:
        useful_kw = demands.rated_kw(self._site, session)
        if session.uptake and session.uptake.max_kw is not None:
            useful_kw = min(useful_kw, session.uptake.max_kw / session.uptake.share)
        return session.setpoint_kw > 0 and not _is_less(_most_drawn_kw(session), useful_kw)

    def _at_its_ceiling(self, session: Session) -> HeldBack | None:
        """No plan could give it more."""
        site, slot, uptake = self._site, self._site.slots[session.slot], session.uptake
        kw, own_kw = session.setpoint_kw, phases.own_limit_kw(site, session)
        could_kw = min(slot.max_kw * phases.share(session), own_kw)
        taken_kw = min(kw * uptake.share, uptake.max_kw or math.inf) if uptake else kw
        offered_kw = min(kw, could_kw)
        # A car that takes a share of its offer would take more of a higher one.
        has_own_ceiling = bool(uptake and uptake.max_kw)
        has_highest_offer = not _is_less(offered_kw, demands.rated_kw(site, session))
        if _is_less(taken_kw, offered_kw) and (has_own_ceiling or has_highest_offer):
            text = f"The car takes {figure(taken_kw)} kW, which is less than it is offered."
            return HeldBack("car", text, limit_kw=round(taken_kw, 2))
        if _is_less(drawn_kw := _most_drawn_kw(session), could_kw):
            if session.cap_a and not _is_less(drawn_kw, phases.slot_range_kw(site, session)[1]):
                text = f"The charger's back end allows {figure(session.cap_a)} A."
                return HeldBack("back_end_limit", text, limit_a=session.cap_a)
            if session.slot in self._state.pinned_kw:
                amps = round(phases.setpoint_a(site, session), 2)
                text = f"The charger is offline or takes no new limit, and holds {figure(amps)} A."
                return HeldBack("charger", text, limit_a=amps)
        if session.one_line and session.phases_in_use != 1 and _is_less(kw, session.max_kw or 1e9):
            line = session.one_line.upper()
            text = f"The charger offers only line {line}, to share the lines better."
            return HeldBack("phase_switch", text, line=session.one_line)
        return None

    # The lines, the rules and the bill

    def _by_the_plan(self, session: Session, progress: Progress) -> HeldBack:
        lines, car = self._lines, self._state.plan.cars.get(session.id)
        stop, least_kw = lines.stop(session), lines.least_kw(session)
        # What the plan grants and dispatch withholds is not put off for the bill.
        withheld = _is_less(session.setpoint_kw, self._planned_kw(car) + _SAME_KW / 2) and (
            self._planned_kw(car) >= least_kw
        )
        bill = self._bill if car and not withheld else None
        if car and bill and not progress.shortfall_kwh and (held := bill.waits_for_price(car)):
            return held
        blamed = None if stop.row is None else lines.blamed(stop.row, session)
        if blamed and stop.by == "line":
            return blamed
        if blamed and stop.by == "minimum":
            return self._under_minimum(session, blamed, stop.room_kw, least_kw)
        if withheld and self._is_paused(session):
            return self._paused()
        if car and self._bill and (held := self._bill.put_off(car)):
            return held
        if self._is_paused(session):
            return self._paused()
        if progress.shortfall_kwh or self._state.plan.fallback:
            text = "The plan gives it more with one of its next steps."
            return blamed or HeldBack("not_urgent", text)
        return HeldBack("not_urgent", "It will be ready in time, so the plan does not hurry.")

    def _under_minimum(
        self, session: Session, blamed: HeldBack, room_kw: float, least_kw: float
    ) -> HeldBack:
        per_amp_kw = phases.per_amp_kw(self._site, session)
        room_a, least_a = math.floor(10 * room_kw / per_amp_kw) / 10, least_kw / per_amp_kw
        text = (
            f"Circuit {blamed.circuit} has {figure(room_a)} A left for this car,"
            f" which needs {figure(least_a)} A to charge."
        )
        return HeldBack("minimum_current", text, blamed.circuit, blamed.line, round(least_a, 2))

    def _is_paused(self, session: Session) -> bool:
        return not session.setpoint_kw and turns.is_locked(self._site, session, self._state.now)

    def _paused(self) -> HeldBack:
        minutes = figure(self._site.spec.min_switch_minutes)
        text = f"It was paused just now, and rests for up to {minutes} minutes to spare the car."
        return HeldBack("pause_rule", text)

    @cached_property
    def _lines(self) -> Lines:
        return Lines(self._site, self._state)

    @cached_property
    def _bill(self) -> Bill | None:
        plan = self._state.plan
        by_cost = objectives.of(self._site).by_price and not plan.fallback
        in_force = 0 <= self._block < len(plan.edges) - 1
        return Bill(self._site, self._state, self._block) if by_cost and in_force else None

    # When it goes on

    def _planned_kw(self, car: CarPlan | None) -> float:
        return car.kw[self._block] if car and 0 <= self._block < len(car.kw) else 0.0

    def _timed(self, session: Session, held: HeldBack) -> HeldBack:
        site, state = self._site, self._state
        if (at := self._next_rise(session, held)) is None:
            return held
        if held.cause == "price":  # the step may begin a little before the price does
            held = replace(held, next_price_per_kwh=price_at(site, state, at + site.step_s - 1))
        # A limit counts for all of its last step, but is lifted the moment that it ends.
        ends = (x.until for x in state.limits.values() if x.circuit == held.circuit)
        lifted = [until for until in ends if max(at - site.step_s, state.now) < until < at]
        return replace(held, resumes_at=max(lifted, default=at))

    def _next_rise(self, session: Session, held: HeldBack) -> float | None:
        site, state = self._site, self._state
        if (car := state.plan.cars.get(session.id)) is None:
            return None
        earliest, now_kw = self._next_step, session.setpoint_kw
        if held.cause == "pause_rule":
            rested_at = turns.rested_at(site, state, session)
            earliest = max(earliest, math.ceil(rested_at / site.step_s) * site.step_s)
        else:  # a rate that is planned and withheld now may be withheld in the next step too
            now_kw = max(now_kw, self._planned_kw(car))
        least_kw = 0 if session.setpoint_kw else phases.slot_range_kw(site, session)[0]
        for since, until, kw in zip(state.plan.edges, state.plan.edges[1:], car.kw, strict=False):
            at = max(since * site.step_s, earliest)
            rises = _is_less(now_kw, kw) and not _is_less(kw, least_kw)
            if rises and at < min(until * site.step_s, car.end):
                return at
        return None


def _most_drawn_kw(session: Session) -> float:
    return may_draw_kw(session, session.setpoint_kw)


def _is_less(kw: float, than_kw: float) -> bool:
    return kw < than_kw - max(_SAME_KW, _SAME_SHARE * than_kw)
