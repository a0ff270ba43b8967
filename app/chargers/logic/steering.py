"""Deciding what may be sent to chargers.

The rule: the connectors' reserves keep every line within its limit, now and for ever. A profile
that adds to a reserve is ordered only if the lines have room for it beside all the others, and
counts from the moment that it is ordered. One that takes from a reserve counts once it is accepted.
So raises wait for lowerings, whichever replica sends either.
"""

import math
from collections.abc import Iterable
from dataclasses import replace

from app.chargers.logic import (
    commands,
    identities,
    phase_switching,
    profile_forms,
    requests,
    retries,
    watts,
)
from app.chargers.logic.budget import Reserves
from app.chargers.logic.outlet import Outlet
from app.chargers.logic.site_chargers import SiteChargers
from app.chargers.logic.targets import Targets
from app.chargers.model import stepped
from app.chargers.model.orders import Command, Order, SetLimit, StartCharge
from app.chargers.model.reserve import Reserve
from app.chargers.model.state import Profile
from app.chargers.model.stepped import SteppedLimit
from app.control.supply.connectors import Rating

PATIENCE_S = 2.0  # after this long without an answer, the plan stops counting on a charger


class Steering:
    def __init__(self, chargers: SiteChargers) -> None:
        controller = chargers.controller
        self._site, self._now, self._real = controller.site, controller.state.now, chargers.real
        self._cards = chargers.cards
        self._by_charger = {name: chargers.outlets(name) for name in chargers.by_name}
        self._outlets = {
            o.slot.id: o for outlets in self._by_charger.values() for o in outlets if o.has_slot
        }
        self.wake_real = math.inf  # when to look again, if nothing happens before

        for outlets in filter(None, self._by_charger.values()):
            commands.outrank_what_stays(outlets)
        self._find_the_slow()
        identities.note_reserves(controller, self._by_charger)
        self._targets = Targets(controller, self._outlets)
        # A slot with no charger of ours is taken to obey its setpoint at once.
        reserves = {
            session.slot: Reserve(self._targets.limits[session.slot])
            for session in controller.state.sessions.values()
            if session.state == "plugged"
        } | {name: outlet.reserve() for name, outlet in self._outlets.items()}
        self._reserves = Reserves(self._targets.budget, reserves)

    def orders(self, idle: Iterable[str]) -> dict[str, Order]:
        """The next message for each of these chargers, already entered in its state."""
        owed = {name: self._by_charger[name] for name in idle if self._by_charger[name]}
        orders = {name: order for name in owed if (order := self._next_order(owed[name]))}
        self._start_timers()
        return orders

    def _find_the_slow(self) -> None:
        for outlet in self._outlets.values():
            for profile in outlet.connector.profiles():
                since = profile.behind_since_real
                if since is not None and self._real >= since + PATIENCE_S:
                    retries.note_trouble(profile, "unanswered", self._now, self._real)

    def _next_order(self, outlets: list[Outlet]) -> Order | None:
        """What has failed goes last, so that it does not starve the rest."""
        charger = outlets[0].charger

        def has_failed(command: Command) -> bool:
            return retries.has_failed(*retries.place_of(charger, command))

        # A reset may be just what a charger needs that takes no other order.
        if request := next(requests.owed(charger, self._real), None):
            requests.enter(charger, request)
            return request.order
        first = list(commands.before_limits(outlets))
        if order := self._command(outlets, (one for one in first if not has_failed(one))):
            return order
        if limit := self._limit(outlets):
            return limit
        rest = [*filter(has_failed, first), *commands.after_limits(outlets, self._cards)]
        return self._command(outlets, sorted(rest, key=has_failed))

    def _command(self, outlets: list[Outlet], owed: Iterable[Command]) -> Command | None:
        charger = outlets[0].charger
        for command in owed:
            attempts, topic = retries.place_of(charger, command)
            tried = attempts.get(topic)
            if tried and not self._is_time(tried.sent_at, tried.retry_real):
                continue
            if isinstance(command, StartCharge) and not self._may_start(
                outlets[command.connector - 1]
            ):
                continue
            charger.orders_sent += 1
            order = replace(command, number=charger.orders_sent)
            commands.enter(charger, order, self._now, self._real)
            return order
        return None

    def _may_start(self, outlet: Outlet) -> bool:
        """Once it holds the default that it should, and the lines can carry what it would draw."""
        default = outlet.connector.default
        if not default.trouble and default.accepted != self._targets.wanted(outlet, default):
            return False
        overloaded = self._reserves.overloaded()[outlet.slot.group, 0]
        return not (overloaded and stepped.at(outlet.reserve().most, self._now))

    def _limit(self, outlets: list[Outlet]) -> SetLimit | None:
        due = [
            (outlet, profile, wanted)
            for outlet in outlets
            for profile in _profiles_to_send(outlet)
            if self._is_due(outlet, profile, wanted := self._targets.wanted(outlet, profile))
        ]
        # Lowerings first, since others wait for them.
        due.sort(key=lambda job: (job[1].trouble is not None, not self._is_too_high(*job)))
        for outlet, profile, wanted in due:
            if not outlet.has_slot:
                return self._order(outlet, profile, wanted)
            is_default = profile is outlet.connector.default
            more = Reserve.for_any_car(wanted) if is_default else Reserve(wanted)
            if self._reserves.allow(outlet.slot, more):
                return self._order(outlet, profile, wanted)
            held = self._reserves.by_slot[outlet.slot.id]
            narrow = outlet.connector.share(outlet.slot) < 1
            within = stepped.lowest(wanted, held.on_all if is_default and narrow else held.most)
            if profile.trouble or profile.unsure or self._is_too_high(outlet, profile, wanted):
                return self._order(outlet, profile, profile_forms.as_held(outlet, profile, within))
        return None

    def _is_too_high(self, outlet: Outlet, profile: Profile, wanted: SteppedLimit) -> bool:
        connector = outlet.connector
        most = connector.most_by_default if profile is connector.default else connector.most_allowed
        return stepped.exceeds(most(outlet.slot), wanted, self._now)

    def _is_due(self, outlet: Outlet, profile: Profile, wanted: SteppedLimit) -> bool:
        if not profile.trouble:
            unit_kw = watts.unit_kw(outlet, profile, profile_forms.next_form(outlet, profile).unit)
            reads_otherwise = profile.unit_kw not in (None, unit_kw)
            return profile.accepted != wanted or profile.unsure is not None or reads_otherwise
        known = [one for one in (profile.asked, profile.accepted) if one]
        if profile.accepted and stepped.exceeds(stepped.lowest(*known), wanted, self._now):
            return True  # lower still
        return self._is_time(profile.failed_at, profile.retry_real)

    def _is_time(self, tried_at: float, retry_real: float) -> bool:
        if (
            self._site.step_at(self._now) != self._site.step_at(tried_at)
            or self._real >= retry_real
        ):
            return True
        self.wake_real = min(self.wake_real, retry_real)
        return False

    def _order(self, outlet: Outlet, profile: Profile, limit: SteppedLimit) -> SetLimit:
        charger, transaction = outlet.charger, outlet.connector.transaction
        form = profile_forms.next_form(outlet, profile)
        profile.give_up_waiting()
        profile.sent = profile.asked = limit
        profile.order_number = charger.orders_sent = charger.orders_sent + 1
        if outlet.has_slot:
            self._reserves.replace(outlet.slot, outlet.reserve())
        name, passed = None, self._real
        if transaction and profile is transaction.profile:
            name, passed = transaction.id, transaction.last_stamp or self._now
        since = self._now if form.relative else min(self._now, passed)
        wired = phase_switching.of_profile(outlet, profile)
        per_unit_kw, number = watts.unit_kw(outlet, profile, form.unit), profile.order_number
        rating = Rating.of(outlet.slot)
        return SetLimit(
            outlet.number, limit, name, form, since, per_unit_kw, wired, rating, number=number
        )

    def _start_timers(self) -> None:
        """Times each profile that is unanswered, or too high and not even sent."""
        for outlet in self._outlets.values():
            for profile in outlet.connector.profiles():
                if profile.trouble or not outlet.charger.link:
                    continue
                wanted = self._targets.wanted(outlet, profile)
                if not (profile.sent or self._is_too_high(outlet, profile, wanted)):
                    profile.behind_since_real = None
                    continue
                if profile.sent is None:
                    profile.asked = wanted
                profile.behind_since_real = profile.behind_since_real or self._real
                self.wake_real = min(self.wake_real, profile.behind_since_real + PATIENCE_S)


def _profiles_to_send(outlet: Outlet) -> list[Profile]:
    """A transaction's waits for the first sweep, which would take it along."""
    connector = outlet.connector
    waits = connector.needs_sweep and not retries.has_failed(connector.attempts, "sweep")
    return [connector.default] if waits else connector.profiles()
