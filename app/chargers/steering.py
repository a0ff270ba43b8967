"""Deciding what may be sent to chargers. No I/O.

The rule: the connectors' reserves keep every line within its limit, now and for ever. A profile
that adds to a reserve is ordered only if the lines have room for it beside all the others, and
counts from the moment that it is ordered. One that takes from a reserve counts once it is accepted.
So raises wait for lowerings, whichever replica sends either.
"""

import math
from collections.abc import Iterable

import numpy as np

from app.chargers import profiles, stairs
from app.chargers.budget import Budget
from app.chargers.desk import Desk
from app.chargers.ledger import Charger, Connector, Profile
from app.chargers.reports import Clear, Describe, Order, SetLimit
from app.chargers.stairs import Stairs
from app.chargers.transactions import Bay
from app.control import demands
from app.control.admission import MAX_CAR_KW
from app.planning.problem import Bools
from app.site.model import Slot

PATIENCE_S = 2.0  # after this long without an answer, the plan stops counting on a charger
_NOTHING = stairs.flat(0.0)


def pinned_limit(charger: Charger, connector: Connector, slot: Slot) -> Stairs | None:
    """What the plan must leave for a connector that cannot be steered; None if it can be."""
    transaction, default = connector.transaction, connector.default
    if (
        not charger.link
        or connector.draw.excessive
        or (transaction and transaction.profile.trouble)
    ):
        return connector.reserve(slot)
    most = connector.most_by_default(slot)
    stuck = default.accepted is None or most > min(default.asked or most, default.accepted)
    return most if default.trouble and stuck else None


class Steering:
    """Tells the controller what the chargers can do, then works out what each should hold."""

    def __init__(self, desk: Desk) -> None:
        self._desk, self._site = desk, desk.controller.site
        self._state, self._now = desk.controller.state, desk.controller.state.now
        self._bays = {bay.slot.id: bay for name in desk.chargers for bay in desk.bays(name)}
        self.wake_real = math.inf  # when to look again, if nothing happens before

        self._find_the_slow()
        self._pinned = self._inform_controller()
        self._budget = Budget(self._site, self._state, desk.controller.planner.safety)
        self._limits = self._transaction_limits()
        self._defaults = self._default_limits()
        # A slot with no charger of ours is taken to obey its setpoint at once.
        self._reserves = {
            session.slot: self._limits[session.slot]
            for session in self._state.sessions.values()
            if session.state == "plugged"
        } | {name: bay.connector.reserve(bay.slot) for name, bay in self._bays.items()}

    def orders(self, idle: Iterable[str]) -> dict[str, Order]:
        """The next message for each of these chargers, already entered in the ledger."""
        orders = {name: order for name in idle if (order := self._next_order(name))}
        self._start_timers()
        return orders

    def _find_the_slow(self) -> None:
        for bay in self._bays.values():
            for profile in bay.connector.profiles():
                since = profile.behind_since_real
                if since is not None and self._desk.real >= since + PATIENCE_S:
                    self._desk.note_trouble(profile, "unanswered")

    def _inform_controller(self) -> dict[str, Stairs]:
        controller = self._desk.controller
        out = {name for name, bay in self._bays.items() if bay.charger.outage(bay.connector)}
        known_out = {name for name, by in self._state.outages.items() if "charger" in by}
        pinned = {
            name: limit
            for name, bay in self._bays.items()
            if (limit := pinned_limit(bay.charger, bay.connector, bay.slot))
        }
        if released := self._state.pinned_kw.keys() - pinned.keys():
            self._forget_false_switches(released)
        controller.pin_slots(
            {name: min(stairs.at(limit, self._now), MAX_CAR_KW) for name, limit in pinned.items()}
        )
        for name in sorted(out ^ known_out):
            controller.set_outage(name, name in out, by="charger")
        for bay in self._bays.values():
            bay.find_session()
        controller.settle()
        return pinned

    def _forget_false_switches(self, released: set[str]) -> None:
        """A switch that never reached a car must not make it wait for its next turn."""
        for name, bay in self._bays.items():
            session, transaction = bay.session(), bay.connector.transaction
            if session and transaction:
                never_ran = not (session.setpoint_kw or transaction.energy_kwh)
                if never_ran or name in released:
                    session.switched_at = None

    def _transaction_limits(self) -> dict[str, Stairs]:
        """What the car in each slot should be allowed."""
        setpoints_kw = dict.fromkeys(self._bays, 0.0)
        setpoints_kw |= {s.slot: s.setpoint_kw for s in self._state.sessions.values()}
        steered_kw = {name: kw for name, kw in setpoints_kw.items() if name not in self._pinned}
        limits = self._budget.stepped_down(steered_kw, self._pinned)
        overloaded = self._budget.overloaded(self._pinned)
        for name, pinned in self._pinned.items():
            connector = self._bays[name].connector
            profile = connector.transaction.profile if connector.transaction else connector.default
            bounds = [stairs.flat(setpoints_kw[name]), pinned]
            if profile.trouble or connector.draw.excessive:
                # Its setpoint is now what it takes, which is not what we want of it.
                bounds += [profile.asked or pinned, connector.accepted() or pinned]
            if not profile.trouble:
                bounds.append(self._until(overloaded, name, pinned))
            limits[name] = stairs.lowest(*bounds)
        for name, bay in self._bays.items():
            limits[name] = profiles.as_held(self._site, limits[name], bay.charger.capabilities)
        return limits

    def _until(self, overloaded: Bools, name: str, limit: Stairs) -> Stairs:
        spans = overloaded[self._site.slots[name].group]
        return stairs.descending(self._budget.moments, [0.0 if x else limit[0][1] for x in spans])

    def _default_limits(self) -> dict[str, Stairs]:
        """An even share while the plan leaves room for it, and otherwise nothing.

        A default that was taken away comes back only once every car could have its full rate too,
        so that defaults do not change with every plan.
        """
        site, budget = self._site, self._budget
        shares_kw = budget.even_shares_kw()
        shares = {
            name: profiles.as_held(site, stairs.flat(shares_kw[name]), bay.charger.capabilities)
            for name, bay in self._bays.items()
            if shares_kw[name]
            and name not in self._pinned
            and "operator" not in self._state.outages.get(name, ())
        }
        defaults = dict.fromkeys(self._bays, _NOTHING)
        for name in self._pinned:
            defaults[name] = self._bays[name].connector.default.accepted or _NOTHING
        if not shares:
            return defaults

        def crowded_groups(limits: dict[str, Stairs]) -> Bools:
            both = {name: stairs.highest(limits[name], share) for name, share in shares.items()}
            return np.asarray(budget.overloaded(limits | both | self._pinned).any(axis=1))

        tight = crowded_groups(self._limits)
        hungry = demands.steerable(self._state)
        full_rates = {s.slot: stairs.flat(site.slots[s.slot].max_kw) for s in hungry}
        contested = tight | crowded_groups(self._limits | full_rates)
        for name, share in shares.items():
            held, group = self._bays[name].connector.default.accepted, site.slots[name].group
            kept = min(held or share, share) if contested[group] else share
            if not (tight[group] and stairs.exceeds(kept, self._limits[name], self._now)):
                defaults[name] = kept
        return defaults

    def _wanted(self, bay: Bay, profile: Profile) -> Stairs:
        if profile is not bay.connector.default:
            return self._limits[bay.slot.id]
        wanted = self._defaults[bay.slot.id]
        if profile.trouble:
            return min(wanted, profile.asked or wanted, profile.accepted or wanted)
        return wanted

    def _is_too_high(self, bay: Bay, profile: Profile, wanted: Stairs) -> bool:
        connector = bay.connector
        most = connector.most_by_default if profile is connector.default else connector.most_allowed
        return stairs.exceeds(most(bay.slot), wanted, self._now)

    def _next_order(self, name: str) -> Order | None:
        charger, bays = self._desk.chargers[name], self._desk.bays(name)
        if not bays:
            return None  # it has never spoken
        if not charger.described:
            charger.described = True
            return Describe()
        if not charger.swept:
            charger.swept = True
            return Clear(None)
        due = [
            (bay, profile, wanted)
            for bay in bays
            for profile in bay.connector.profiles()
            if self._is_due(profile, wanted := self._wanted(bay, profile))
        ]
        # Lowerings first, since others wait for them; but what has failed must not starve the rest.
        due.sort(key=lambda job: (job[1].trouble is not None, not self._is_too_high(*job)))
        for bay, profile, wanted in due:
            if self._budget.allows(bay.slot, wanted, self._reserves):
                return self._order(bay, profile, wanted)
            within = stairs.lowest(wanted, self._reserves[bay.slot.id])
            if profile.trouble or profile.unsure or self._is_too_high(bay, profile, wanted):
                within = profiles.as_held(self._site, within, charger.capabilities)
                return self._order(bay, profile, within)
        for bay in bays:
            if bay.connector.needs_clearing and bay.connector.transaction is None:
                bay.connector.needs_clearing = False
                return Clear(bay.number)
        return None

    def _is_due(self, profile: Profile, wanted: Stairs) -> bool:
        if not profile.trouble:
            return profile.accepted != wanted or profile.unsure is not None
        new_step = self._site.step_at(self._now) != self._site.step_at(profile.failed_at)
        known = [one for one in (profile.asked, profile.accepted) if one]
        lower_still = profile.accepted and stairs.exceeds(stairs.lowest(*known), wanted, self._now)
        if new_step or lower_still or self._desk.real >= profile.retry_real:
            return True
        self.wake_real = min(self.wake_real, profile.retry_real)
        return False

    def _order(self, bay: Bay, profile: Profile, limit: Stairs) -> SetLimit:
        charger, transaction = bay.charger, bay.connector.transaction
        profile.give_up_waiting()
        profile.sent = profile.asked = limit
        self._reserves[bay.slot.id] = bay.connector.reserve(bay.slot)
        if transaction and profile is transaction.profile:
            since = min(self._now, transaction.last_stamp or self._now)
            return SetLimit(bay.number, limit, transaction.id, charger.capabilities, since)
        plain = charger.plain_default
        whole = plain and len(charger.connectors) == 1
        since = min(self._now, self._desk.real)
        return SetLimit(bay.number, limit, None, charger.capabilities, since, plain, whole)

    def _start_timers(self) -> None:
        """Times each profile that is unanswered, or too high and not even sent."""
        for bay in self._bays.values():
            for profile in bay.connector.profiles():
                if profile.trouble or not bay.charger.link:
                    continue
                wanted = self._wanted(bay, profile)
                if not (profile.sent or self._is_too_high(bay, profile, wanted)):
                    profile.behind_since_real = None
                    continue
                if profile.sent is None:
                    profile.asked = wanted
                profile.behind_since_real = profile.behind_since_real or self._desk.real
                self.wake_real = min(self.wake_real, profile.behind_since_real + PATIENCE_S)
