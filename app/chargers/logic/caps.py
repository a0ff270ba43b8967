"""Keeping a back end's profiles, and working out what they leave each connector."""

import math
from dataclasses import replace

from app.chargers.logic.clocks import LONGEST_DELAY_S
from app.chargers.logic.outlet import Outlet
from app.chargers.model.caps import Cap, CapCriteria
from app.chargers.model.state import Charger
from app.control.estimation.physics import LEAST_A

_MOST_CAPS = 50  # as many profiles as a roomy charger holds


def take(outlets: list[Outlet], cap: Cap, *, with_start: bool) -> bool:
    """False for one that a charger would reject."""
    charger = outlets[0].charger
    if not 0 <= cap.connector <= len(outlets):
        return False
    if cap.purpose == "transaction" and not with_start:
        running = outlets[cap.connector - 1].connector.transaction if cap.connector else None
        if running is None or cap.transaction not in (None, running.id):
            return False
        cap = replace(cap, transaction=running.id)
    same_place = CapCriteria(None, cap.connector, cap.purpose, cap.stack_level)
    others = [old for old in charger.caps if old.id != cap.id and not same_place.fit(old)]
    if len(others) >= _MOST_CAPS:
        return False
    charger.caps = [*others, cap]
    return True


def clear(charger: Charger, criteria: CapCriteria) -> bool:
    before, charger.caps = charger.caps, [cap for cap in charger.caps if not criteria.fit(cap)]
    return len(before) > len(charger.caps)


def follow(outlet: Outlet) -> None:
    """A profile for a transaction waits for that to begin, and ends with it."""
    running, kept = outlet.connector.transaction, []
    for cap in outlet.charger.caps:
        if cap.purpose == "transaction" and cap.connector in (0, outlet.number):
            is_meant = running and (cap.connector or _began(outlet) >= cap.received_at - 1)
            if cap.transaction is None and running and is_meant:
                cap = replace(cap, connector=outlet.number, transaction=running.id)
            waits = cap.transaction is None and outlet.now < cap.received_at + LONGEST_DELAY_S
            if not (waits or (running and cap.transaction == running.id)):
                continue
        if (cap.valid_until or math.inf) > outlet.now:
            kept.append(cap)
    outlet.charger.caps = kept


def most_a(outlet: Outlet) -> float | None:
    """The lowest limit until the step ends; 0 where no car would charge on it."""
    own = [cap for cap in outlet.charger.caps if cap.connector in (0, outlet.number)]
    if not own:
        return None
    site, now, began = outlet.controller.site, outlet.now, _began(outlet)
    until = (site.step_at(now) + 1) * site.step_s
    moments = {now, *(moment for cap in own for moment in cap.changes(now, until, began))}
    amps = min(_amps_at(outlet, own, moment, began) for moment in moments)
    if amps >= outlet.slot.max_a:
        return None
    return amps if amps >= max(outlet.slot.min_a, LEAST_A) else 0.0


def _amps_at(outlet: Outlet, caps: list[Cap], moment: float, began: float) -> float:
    """As OCPP combines them: the highest stack level of each purpose, and the lower of those."""
    per_amp_w = 1000 * outlet.slot.kw_per_amp * outlet.connector.share(outlet.slot)
    amps = {}
    for cap in sorted(caps, key=lambda cap: (cap.stack_level, cap.connector)):
        is_waiting = cap.purpose == "transaction" and cap.transaction is None
        if not is_waiting and (limit := cap.limit_at(moment, began)) is not None:
            amps[cap.purpose] = limit if cap.unit == "A" else limit / per_amp_w
    others = (c for c in outlet.charger.connectors if c is not outlet.connector and c.transaction)
    whole_a = amps.get("charger_max", math.inf) / (1 + sum(1 for _ in others))
    return min(amps.get("transaction", amps.get("default", math.inf)), whole_a)


def _began(outlet: Outlet) -> float:
    running = outlet.connector.transaction
    if running and running.started_stamp:
        return min(running.started_stamp + running.lag_s, outlet.now)
    session = outlet.session()
    return (session and session.plugged_at) or outlet.now
