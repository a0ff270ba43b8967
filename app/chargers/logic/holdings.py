"""What the limits that a connector holds come to, under the site file as it is now.

A charger holds amperes or watts, and no edit changes those. Its record has them as kW, with
the `Rating` and the unit that made those kW, so they can be worked out again for any other wiring.
"""

from collections.abc import Iterable

from app.chargers.logic.outlet import Outlet
from app.chargers.model import stepped
from app.chargers.model.capabilities import Unit
from app.chargers.model.orders import SetLimit
from app.chargers.model.state import Charger, Connector, Profile
from app.control.supply.connectors import Rating
from app.site.model import Slot

_MOST_KW_PER_WATT = 0.003  # one phase's watts, counted on three; an ampere is always far more


def follow(charger: Charger, connector: Connector, slot: Slot) -> None:
    new = Rating.of(slot)
    if connector.rating == new:
        return
    old, connector.rating = connector.rating or new, new
    forms = filter(None, (charger.default_form, charger.transaction_form))
    units = {form.unit for form in forms} or {charger.capabilities.unit}
    # Of a limit that was not confirmed, the form is not kept: it counts in the worst one.
    worst = max(_factor(unit, n, old, new) for unit in units for n in (1, old.phases))
    transactions = filter(None, (connector.transaction, connector.previous))
    for profile in (connector.default, *(one.profile for one in transactions)):
        _convert(profile, old, new, worst)
    connector.leftover = connector.leftover and stepped.scaled(connector.leftover, worst)
    draw, by_current = connector.draw, new.kw_per_amp / old.kw_per_amp
    draw.kw = draw.kw and draw.kw * by_current
    draw.earlier_limit_kw *= worst
    if old.max_a > new.max_a:
        connector.earlier_max_a = max(connector.earlier_max_a, old.max_a)


def release_earlier_rating(outlet: Outlet) -> None:
    """A lower rating in the file limits a charger only once it holds profiles within it."""
    connector, most_kw = outlet.connector, outlet.slot.max_kw + 1e-6
    if connector.earlier_max_a and not outlet.charger.may_be_unlimited(connector):
        held = stepped.highest(*(x for one in connector.profiles() for x in one.candidates()))
        if stepped.at(held, outlet.now) <= most_kw:
            connector.earlier_max_a = 0.0


def follow_all(outlets: Iterable[Outlet]) -> None:
    """Two chargers that change slots may in truth be changing ids, and stay where they are.

    So each may hold what the other does, until it has confirmed a limit.
    """
    moved = []
    for outlet in outlets:
        old = outlet.connector.rating
        follow(outlet.charger, outlet.connector, outlet.slot)
        release_earlier_rating(outlet)
        if old and old.slot != outlet.slot.id and outlet.has_slot:
            moved.append((old.slot, outlet))
    left = {slot: (outlet, outlet.reserve().most) for slot, outlet in moved}
    for _, outlet in moved:
        other, held = left.get(outlet.slot.id, (outlet, ()))
        if other.charger is not outlet.charger:
            by_current = outlet.slot.kw_per_amp / other.slot.kw_per_amp
            outlet.connector.profiles()[0].may_hold(stepped.scaled(held, by_current))


def accept(profile: Profile, order: SetLimit, slot: Slot) -> None:
    """The site file may have changed while the order was under way."""
    profile.accepted, profile.sent, profile.unsure = order.limit, None, None
    profile.unit_kw, new = order.unit_kw, Rating.of(slot)
    profile.phases = _phases(order.unit_kw, order.rating or new)
    if order.rating not in (None, new):
        _convert(profile, order.rating or new, new, 1.0)


def limit_of(order: SetLimit, slot: Slot) -> stepped.SteppedLimit:
    accept(held := Profile(), order, slot)
    return held.accepted or order.limit


def _convert(profile: Profile, old: Rating, new: Rating, unconfirmed: float) -> None:
    factor = unconfirmed
    if unit_kw := profile.unit_kw:
        profile.phases = profile.phases or _phases(unit_kw, old)
        in_watts = unit_kw <= _MOST_KW_PER_WATT
        profile.unit_kw = (
            unit_kw * _factor("W", profile.phases, old, new) if in_watts else new.kw_per_amp
        )
        factor = profile.unit_kw / unit_kw
    profile.accepted = profile.accepted and stepped.scaled(profile.accepted, factor)
    profile.sent, profile.unsure, profile.asked = (
        limit and stepped.scaled(limit, unconfirmed)
        for limit in (profile.sent, profile.unsure, profile.asked)
    )
    if profile.accepted and old.phases != new.phases:
        profile.may_hold(profile.accepted)  # so it is sent again, with the right number of phases


def _phases(unit_kw: float, rating: Rating) -> int:
    if unit_kw > _MOST_KW_PER_WATT:
        return rating.phases
    return max(round(rating.phases * 0.001 / unit_kw), 1)


def _factor(unit: Unit, phases: int, old: Rating, new: Rating) -> float:
    """Amperes may flow on every conductor. Watts may all go to as few as there are."""
    if unit == "A":
        return new.kw_per_amp / old.kw_per_amp
    return max(new.phases / phases, 1) / max(old.phases / phases, 1)
