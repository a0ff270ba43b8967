"""Finding the connector that a transaction runs on, and what it said until that was found.

OCPP 2.0.1 names a transaction's EVSE once and its card once, each in any of its events. And some
chargers name a transaction in the samples of a connector that has no car.
"""

from dataclasses import replace

from app.chargers.logic.outlet import Outlet
from app.chargers.logic.patience import KEPT, TRIES
from app.chargers.model.reports import Context, Metered, Sample
from app.chargers.model.state import Charger, Connector, Transaction, Unplaced
from app.control.building.own_load import SAME_A

ASKING = "transaction"  # the topic of asking a connector for its transaction
_DRAW_W = 200.0  # more than a charger takes for itself
COUNTER_STEP_WH = 100.0  # the coarsest that a counter is rounded to


def owner(outlets: list[Outlet], name: str | None) -> tuple[Outlet, Transaction] | None:
    for outlet in outlets:
        for transaction in (outlet.connector.transaction, outlet.connector.previous):
            if transaction and transaction.id == name:
                return outlet, transaction
    return None


def place(outlets: list[Outlet], report: Metered) -> tuple[Outlet | None, list[Metered]]:
    """With the reports to take there: this one, and what was remembered of its transaction."""
    charger, name = outlets[0].charger, report.transaction
    if found := owner(outlets, name):
        return found[0], [report]
    number = 1 if report.connector is None and len(outlets) == 1 else report.connector or 0
    named = outlets[number - 1] if 0 < number <= len(outlets) else None
    if name is None or name in charger.ended:
        return named, [report]
    if named and named.connector.transaction and is_by_the_clock(report):
        return named, [replace(report, transaction=None)]  # whatever id it gives, it is that one's
    earlier = charger.unplaced.pop(name, None)
    if report.stage == "ended" and earlier is None:
        return named, [report]
    known = _with_report(earlier or Unplaced(report.stamp), report, has_connector=named is not None)
    outlet = named or (_inferred(outlets, report) if known.runs else None)
    if outlet and (known.started or known.draws or _has_a_charge(outlet.connector, report)):
        return outlet, _in_order(name, earlier, report) if earlier else [report]
    if report.stage != "ended":
        charger.unplaced = dict([*charger.unplaced.items(), (name, known)][-KEPT:])
    return None, [report]


def is_by_the_clock(report: Metered) -> bool:
    """It has only samples for a set time of day, which are sent with or without a car."""
    return report.idle is None and {sample.context for sample in report.samples} == {"clock"}


def is_astray(charger: Charger) -> bool:
    """True while a charge runs on one of several connectors, and nothing tells on which."""
    lost = any(known.runs and not known.has_connector for known in charger.unplaced.values())
    return lost and any(map(_may_have_it, charger.connectors))


def to_ask(outlets: list[Outlet]) -> Outlet | None:
    """One at a time, since the event that a connector is asked for need not name it either."""
    for outlet in outlets if is_astray(outlets[0].charger) else ():
        tried = outlet.connector.attempts.get(ASKING)
        given_up = tried is not None and (tried.trouble or tried.count >= TRIES)
        if _may_have_it(outlet.connector) and not given_up:
            return outlet
    return None


def _may_have_it(connector: Connector) -> bool:
    return connector.transaction is None and (connector.status is None or connector.status.has_car)


def _inferred(outlets: list[Outlet], report: Metered) -> Outlet | None:
    possible = [outlet for outlet in outlets if _may_have_it(outlet.connector)]
    if len(possible) > 1 and report.triggered:
        asked = [o for o in possible if (x := o.connector.attempts.get(ASKING)) and not x.trouble]
        possible = asked[-1:]
    return possible[0] if len(possible) == 1 else None


def _has_a_charge(connector: Connector, report: Metered) -> bool:
    """A paused car draws nothing, so a connector that has given no status is believed."""
    if (status := connector.status) is None:
        return not is_by_the_clock(report)
    return status.has_transaction or status.name == "Occupied"


def _with_report(known: Unplaced, report: Metered, *, has_connector: bool) -> Unplaced:
    register = next((sample for sample in report.samples if sample.energy_wh is not None), None)
    draws = known.draws or report.idle is False or any(_draws(known, x) for x in report.samples)
    # An empty charger's register creeps up, so its last value is the one to compare with.
    if register and (known.energy_wh is None or not (known.started or known.runs or draws)):
        known = replace(known, stamp=report.stamp, energy_wh=register.energy_wh)
    if report.has_token and not known.has_token:
        card = (report.card, report.card_type or "Central") if report.card else None
        known = replace(known, has_token=True, card=card, access=report.access)
    elif not known.has_token:
        known = replace(known, access=report.access)
    is_metered = register is not None and report.stage != "started" and not has_connector
    return replace(
        known,
        started=known.started or report.stage == "started",
        idle=known.idle if report.idle is None else report.idle,
        draws=draws,
        runs=known.runs or draws or is_metered,
        has_connector=has_connector,
    )


def _draws(known: Unplaced, sample: Sample) -> bool:
    if (sample.current_a or 0) >= SAME_A or (sample.power_w or 0) >= _DRAW_W:
        return True
    if sample.energy_wh is None or known.energy_wh is None:
        return False
    hours = (sample.stamp - known.stamp) / 3600 if sample.stamp and known.stamp else 0
    return sample.energy_wh - known.energy_wh >= (_DRAW_W * hours if hours > 0 else COUNTER_STEP_WH)


def _in_order(name: str, earlier: Unplaced, report: Metered) -> list[Metered]:
    """What was remembered is taken like a message that has waited in the charger's queue."""
    overtook_its_start = report.stage == "started" and not earlier.started
    samples: tuple[Sample, ...] = ()
    if earlier.energy_wh is not None:
        context: Context = "begin" if earlier.started else "sample"
        samples = (Sample(earlier.stamp, earlier.energy_wh, context=context),)
    card, card_type = earlier.card or (None, None)
    recalled = Metered(
        "started" if earlier.started else "running",
        report.connector,
        name,
        earlier.stamp if samples else report.stamp,
        samples,
        plug=report.plug,
        card=card,
        has_token=earlier.has_token,
        idle=earlier.idle,
        card_type=card_type,
        access=earlier.access,
    )
    return [report, recalled] if overtook_its_start else [recalled, report]
