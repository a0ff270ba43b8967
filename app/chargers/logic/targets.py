"""What each connector should hold, given the plan and what its charger can be made to do."""

from collections.abc import Collection
from functools import cached_property

import numpy as np

from app.chargers.logic import (
    caps,
    commands,
    headroom,
    phase_switching,
    profile_forms,
    retries,
    sessions,
)
from app.chargers.logic.budget import Budget
from app.chargers.logic.outlet import Outlet
from app.chargers.model import stepped
from app.chargers.model.reserve import Reserve
from app.chargers.model.state import Charger, Connector, Profile
from app.chargers.model.stepped import SteppedLimit
from app.control.controller import Controller
from app.control.estimation import phases
from app.control.estimation.physics import LEAST_A
from app.control.plans import demands
from app.control.sessions import free_slots
from app.control.sessions.admission import MAX_CAR_KW
from app.planning.problem import Bools
from app.site.model import Slot
from app.site.wiring import Load

_NOTHING = stepped.flat(0.0)
_STARTS_WITH_POWER = 3  # attempts, after which no more power is kept for a start


def pinned_limit(charger: Charger, connector: Connector, slot: Slot) -> Reserve | None:
    """What the plan must leave for a connector that cannot be steered; None if it can be."""
    transaction, default = connector.transaction, connector.default
    if (
        not charger.link
        or (transaction and connector.profiles()[0].trouble)
        or is_uncleared(charger, connector)
    ):
        return charger.reserve(connector, slot)
    most = connector.most_by_default(slot)
    stuck = default.accepted is None or most > min(default.asked or most, default.accepted)
    return Reserve.for_any_car(most) if default.trouble and stuck else None


def is_uncleared(charger: Charger, connector: Connector) -> bool:
    """True while a profile that we failed to clear may rule the connector."""
    return (
        (not charger.swept and retries.has_failed(charger.attempts, "sweep"))
        or (connector.needs_sweep and retries.has_failed(connector.attempts, "sweep"))
        or (connector.leftover is not None and retries.has_failed(connector.attempts, "clear"))
    )


def follow_outlets(outlets: Collection[Outlet]) -> dict[str, float | None]:
    """Brings sessions in step with their connectors. Gives what back ends allow, by slot."""
    for outlet in outlets:
        sessions.follow(outlet)
        caps.follow(outlet)
    caps_a = {outlet.slot.id: caps.most_a(outlet) for outlet in outlets}
    for outlet in outlets:
        if session := outlet.plugged_session():
            outlet.controller.cap(session.id, caps_a[outlet.slot.id])
    return caps_a


class Targets:
    """Tells the controller what the chargers can do, then turns its plan into limits."""

    def __init__(self, controller: Controller, outlets: dict[str, Outlet]) -> None:
        self._controller, self._site, self._state = controller, controller.site, controller.state
        self._outlets = outlets  # by slot
        self._inform_controller()
        if any(map(sessions.is_due_to_resume, outlets.values())):
            self._inform_controller()
        self.budget = Budget(
            self._site, self._state, controller.planner.safety, self._narrow_loads()
        )
        self.limits = self._transaction_limits()
        self._defaults = self._default_limits()

    def wanted(self, outlet: Outlet, profile: Profile) -> SteppedLimit:
        name, connector = outlet.slot.id, outlet.connector
        if not outlet.has_slot:
            return _NOTHING
        if connector.transaction and profile is connector.profiles()[0]:
            return self.limits[name]
        wanted = self._defaults[name]
        if connector.transaction and not connector.transaction.profile.accepted:
            # Its car is still on the default, and must not lose that before it has its own limit.
            held = profile.accepted or wanted
            wanted = wanted if stepped.exceeds(held, self.limits[name], 0) else max(wanted, held)
        if profile.trouble:
            wanted = min(wanted, profile.asked or wanted, profile.accepted or wanted)
        return profile_forms.as_held(outlet, profile, self._capped(outlet, wanted))

    @cached_property
    def _overloaded(self) -> Bools:
        return self.budget.overloaded(self.budget.summed_kw(self._pinned))

    def _capped(self, outlet: Outlet, limit: SteppedLimit) -> SteppedLimit:
        if (amps := self._caps_a[outlet.slot.id]) is None:
            return limit
        return stepped.lowest(limit, stepped.flat(amps * outlet.slot.kw_per_amp))

    def _inform_controller(self) -> None:
        controller, outlets = self._controller, self._outlets
        out = {name for name, o in outlets.items() if o.charger.outage(o.connector)}
        known_out = {name for name, by in self._state.outages.items() if "charger" in by}
        controller.set_cars_present([name for name, outlet in outlets.items() if outlet.is_taken])
        for name in sorted(out ^ known_out):
            controller.set_outage(name, name in out, by="charger")
        controller.set_charger_slots(outlets)
        controller.set_cannot_switch(
            [n for n, o in outlets.items() if phase_switching.cannot_switch(o)]
        )
        self._caps_a = follow_outlets(outlets.values())

        self._pinned = {name: held for name, o in outlets.items() if (held := _unsteerable(o))}
        self._starting = {
            name: stepped.flat(_starting_kw(outlet.slot))
            for name, outlet in outlets.items()
            if name not in self._pinned and _needs_power_to_start(outlet)
        }
        for name, limit in self._starting.items():
            self._pinned[name] = outlets[name].reserve().joined(Reserve.for_any_car(limit))
        if released := self._state.pinned_kw.keys() - self._pinned.keys():
            self._forget_false_switches(released)
        most_kw, narrowed = {}, {}
        for name, reserve in self._pinned.items():
            outlet = outlets[name]
            kw = [min(stepped.at(limit, self._state.now), MAX_CAR_KW) for limit in reserve]
            most_kw[name] = kw[0]
            if (lines := outlet.connector.lines(outlet.slot)) != outlet.slot.phase:
                narrowed[name] = (lines, kw[1])
        controller.pin_slots(most_kw, narrowed)
        controller.settle()
        for outlet in outlets.values():  # the plan may have made a switch
            if transaction := outlet.connector.transaction:
                phase_switching.follow(outlet, transaction)

    def _narrow_loads(self) -> dict[str, Load]:
        """By slot, for the cars that use only one or two of its three conductors."""
        lines = {
            s.slot: phases.offered_on(s)[: s.phases_in_use]
            for s in free_slots.by_slot(self._state).values()
            if len(s.phase) == 3
        } | {
            name: outlet.connector.lines(outlet.slot)
            for name, outlet in self._outlets.items()
            if outlet.connector.transaction or outlet.plugged_session()
        }
        slots = self._site.slots
        return {
            name: load
            for name, used in lines.items()
            if used != slots[name].phase and (load := slots[name].load_on(used))
        }

    def _forget_false_switches(self, released: set[str]) -> None:
        """A switch that never reached a car must not make it wait for its next turn."""
        for name, outlet in self._outlets.items():
            session, transaction = outlet.session(), outlet.connector.transaction
            if session and transaction:
                never_ran = not session.setpoint_kw and transaction.last_wh == transaction.origin_wh
                if never_ran or name in released:
                    session.switched_at = None

    def _transaction_limits(self) -> dict[str, SteppedLimit]:
        """What the car in each slot should be allowed."""
        setpoints_kw = dict.fromkeys(self._outlets, 0.0)
        setpoints_kw |= {
            s.slot: s.setpoint_kw / phases.share(s)
            for s in free_slots.by_slot(self._state).values()
        }
        for name, outlet in self._outlets.items():
            if (transaction := outlet.connector.transaction) and phase_switching.must_stop(
                transaction
            ):
                setpoints_kw[name] = 0.0
        steered_kw = {name: kw for name, kw in setpoints_kw.items() if name not in self._pinned}
        limits = self.budget.stepped_down(steered_kw, self._pinned)
        for name, (pinned, _) in self._pinned.items():
            connector = self._outlets[name].connector
            profile, bounds = connector.profiles()[0], [stepped.flat(setpoints_kw[name]), pinned]
            if profile.trouble:  # its setpoint is what it takes, not what we want of it
                bounds += [profile.asked or pinned, connector.accepted() or pinned]
            else:
                bounds.append(self._until_overloaded(name, pinned))
            limits[name] = stepped.lowest(*bounds)
        limits = headroom.held_to_meters(self._site, self._state, self._outlets, limits)
        for name, outlet in self._outlets.items():
            if outlet.connector.transaction:
                limits[name] = profile_forms.as_held(
                    outlet, outlet.connector.profiles()[0], self._capped(outlet, limits[name])
                )
        return limits

    def _until_overloaded(self, name: str, limit: SteppedLimit) -> SteppedLimit:
        spans = self._overloaded[self.budget.group(self._site.slots[name])]
        return stepped.descending(self.budget.moments, [0.0 if x else limit[0][1] for x in spans])

    def _default_limits(self) -> dict[str, SteppedLimit]:
        """An even share while the plan leaves room for it, and otherwise nothing.

        A default that was taken away comes back only once every car could have its full rate too,
        so that defaults do not change with every plan.
        """
        site, budget, outlets = self._site, self.budget, self._outlets
        shares_kw = budget.even_shares_kw()
        shares = {
            name: profile_forms.as_held(
                outlet, outlet.connector.default, stepped.flat(shares_kw[name])
            )
            for name, outlet in outlets.items()
            if shares_kw[name]
            and name not in self._pinned
            and "operator" not in self._state.outages.get(name, ())
        }
        defaults = dict.fromkeys(outlets, _NOTHING)
        for name in self._pinned:
            defaults[name] = outlets[name].connector.default.accepted or _NOTHING
        for name, limit in self._starting.items():
            defaults[name] = self._until_overloaded(name, limit)
        if not shares:
            return defaults

        def crowded_groups(limits: dict[str, SteppedLimit]) -> Bools:
            reserves = {name: Reserve(limit) for name, limit in limits.items()}
            for name, share in shares.items():
                reserves[name] = reserves[name].joined(Reserve.for_any_car(share))
            summed_kw = budget.summed_kw(reserves | self._pinned)
            return np.asarray(budget.overloaded(summed_kw, imbalance=True).any(axis=1))

        draws = self.limits | {
            s.slot: stepped.highest(
                self.limits[s.slot], stepped.flat(s.overdraw.drawing_kw / phases.share(s))
            )
            for s in self._state.sessions.values()
            if s.overdraw
        }
        tight = crowded_groups(draws)
        hungry = demands.steerable(self._state)
        full_rates = {s.slot: stepped.flat(site.slots[s.slot].max_kw) for s in hungry}
        contested = tight | crowded_groups(draws | full_rates)
        for name, share in shares.items():
            held, group = outlets[name].connector.default.accepted, site.slots[name].group
            kept = min(held or share, share) if contested[group] else share
            # Within its car's limit a default is free, unless it reaches more conductors.
            covered = self.limits[name] if budget.group(site.slots[name]) == group else _NOTHING
            if not (tight[group] and stepped.exceeds(kept, covered, self._state.now)):
                defaults[name] = kept
        return defaults


def _starting_kw(slot: Slot) -> float:
    return min(max(slot.min_kw, slot.kw_per_amp * LEAST_A), slot.max_kw)


def _unsteerable(outlet: Outlet) -> Reserve | None:
    if outlet.connector.draw.excessive and not outlet.session():
        return outlet.reserve()
    return pinned_limit(outlet.charger, outlet.connector, outlet.slot)


def _needs_power_to_start(outlet: Outlet) -> bool:
    """A charger that stops at 0 A would stop again at once under a default of 0 A."""
    if not outlet.charger.stops_at_zero or outlet.connector.transaction:
        return False
    tried = outlet.connector.attempts.get("start")
    return (tried is None or tried.count <= _STARTS_WITH_POWER) and commands.wants_start(outlet)
