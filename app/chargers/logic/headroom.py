"""Under a meter that sees the chargers, a raise waits until the meter shows room for it.

A car may take less than its limit, and lowering that limit then frees nothing. Only the meter can
tell. So on each line, its last value and all the raises that it has not shown must fit the limit.
"""

from collections.abc import Mapping

import numpy as np

from app.chargers.logic import profile_forms, watts
from app.chargers.logic.outlet import Outlet
from app.chargers.model import stepped
from app.chargers.model.stepped import CLOCK_MARGIN_S, SteppedLimit
from app.control.building import power
from app.control.building.held_limit import HeldLimit
from app.control.building.own_load import SAME_A
from app.control.estimation.physics import LEAST_A
from app.control.state import SiteState
from app.planning.problem import Floats
from app.site.model import Site
from app.site.wiring import LINES


def note_held_limit(outlet: Outlet) -> None:
    """Tells the slot's session what its charger holds."""
    site, state, now = outlet.controller.site, outlet.controller.state, outlet.now
    if not (state.site_loads and (session := outlet.plugged_session())):
        return
    meters = [name for name in _path(outlet) if _sees_chargers(site, name)]
    if not (meters and outlet.session() and (accepted := _accepted(outlet))):
        session.held_limit = None
        return
    profile, before = outlet.connector.profiles()[0], session.held_limit
    least = stepped.lowest(accepted, *profile.candidates())
    early_s = _early_s(outlet, profile.accepted_at)
    steps = tuple((max(at - early_s, 0.0), kw / outlet.slot.kw_per_amp) for at, kw in least)
    if before and (profile.sent or profile.unsure):
        steps = stepped.lowest(steps, before.steps)
    if before is None:
        session.held_limit = HeldLimit(steps, now, 0.0)
    elif stepped.at(steps, now) > before.amps(now):
        shown_until = min(_shown_until(site, state, name) for name in meters)
        session.held_limit = HeldLimit(steps, now, before.shown_a(shown_until, now))
    else:  # the service's clock may have been set back since its last raise
        session.held_limit = HeldLimit(steps, min(before.raised_at, now), before.raised_from_a)


def held_to_meters(
    site: Site, state: SiteState, outlets: Mapping[str, Outlet], limits: dict[str, SteppedLimit]
) -> dict[str, SteppedLimit]:
    """`limits` are those that the plan gives, by slot."""
    rooms_a = _rooms_a(site, state)
    if not rooms_a:
        return limits
    charging = {name: outlet for name, outlet in outlets.items() if outlet.connector.transaction}
    for outlet in charging.values():
        for circuit in filter(rooms_a.__contains__, _path(outlet)):
            rooms_a[circuit][_lines(outlet)] -= _unshown_a(outlet, circuit)
    held = dict(limits)
    for name, outlet in charging.items():
        slot, lines, most_a = outlet.slot, _lines(outlet), _most_a(outlet)
        rooms = [rooms_a[circuit] for circuit in _path(outlet) if circuit in rooms_a]
        if not rooms or (raise_a := _amps(outlet, limits[name], outlet.now) - most_a) <= 0:
            continue
        if (room_a := min(room[lines].min() for room in rooms)) < raise_a - 1e-6:
            # A start is not held up: between two lines, it adds less than its whole current.
            least_a = max(slot.min_a, LEAST_A) - most_a
            raise_a = max(float(room_a) if room_a >= SAME_A else 0.0, least_a)
            most = stepped.flat((most_a + raise_a) * slot.kw_per_amp)
            held[name] = stepped.lowest(limits[name], most)
        for room in rooms:
            room[lines] -= raise_a
    return held


def _rooms_a(site: Site, state: SiteState) -> dict[str, Floats]:
    """By circuit, what each line had left at its meter's last value."""
    return {
        name: power.line_limit_a(site, state, name) - np.array(load.total.amps)
        for name, load in power.heard(site, state, state.now).items()
        if load.total
    }


def _sees_chargers(site: Site, circuit: str) -> bool:
    meter = site.circuits[circuit].meter
    return meter is not None and meter.includes_chargers


def _shown_until(site: Site, state: SiteState, circuit: str) -> float:
    load = state.site_loads.get(circuit)
    if not (load and load.total):
        return 0.0
    return load.at - load.total.age_s - site.circuits[circuit].other_load.lag_seconds


def _unshown_a(outlet: Outlet, circuit: str) -> float:
    site, state, session = outlet.controller.site, outlet.controller.state, outlet.session()
    if session and session.held_limit:
        shown_a = session.held_limit.shown_a(_shown_until(site, state, circuit), outlet.now)
        return max(_most_a(outlet) - shown_a, 0.0)
    # One that accepts no limit gets no raise, and the meter shows what it draws.
    is_steered = outlet.charger.link and not outlet.connector.profiles()[0].trouble
    return _most_a(outlet) if is_steered else 0.0


def _accepted(outlet: Outlet) -> SteppedLimit | None:
    """Watts may turn out to give a car less than they were sent for."""
    for profile in outlet.connector.profiles():
        if profile.accepted:
            unit_kw = watts.unit_kw(outlet, profile, profile_forms.next_form(outlet, profile).unit)
            return stepped.scaled(profile.accepted, min(unit_kw / (profile.unit_kw or unit_kw), 1))
    return None


def _most_a(outlet: Outlet) -> float:
    profile = outlet.connector.profiles()[0]
    limits = [(_accepted(outlet), profile.accepted_at)]
    limits += [(limit, outlet.now) for limit in (profile.sent, profile.unsure)]
    return max((_amps(outlet, limit, at) for limit, at in limits if limit), default=0.0)


def _amps(outlet: Outlet, limit: SteppedLimit, sent_at: float) -> float:
    """What the limit gives now."""
    return stepped.at(limit, outlet.now + _early_s(outlet, sent_at)) / outlet.slot.kw_per_amp


def _early_s(outlet: Outlet, sent_at: float) -> float:
    """By how much a profile steps down early. A relative one counts from its charge's start."""
    form, running = outlet.charger.transaction_form, outlet.connector.transaction
    if form and form.relative and running and running.started_stamp:
        return CLOCK_MARGIN_S + max(sent_at - running.started_stamp - running.lag_s, 0.0)
    return CLOCK_MARGIN_S + max(-outlet.charger.clock_lag_s, 0.0)


def _path(outlet: Outlet) -> tuple[str, ...]:
    return outlet.controller.site.circuits[outlet.slot.circuit].path


def _lines(outlet: Outlet) -> list[int]:
    """By the site file, and as a meter may have shown them."""
    slot = outlet.slot
    used = outlet.connector.lines(slot)
    seen = "".join(slot.moved(tuple(used)))
    return [index for index, line in enumerate(LINES) if line in used + seen]
