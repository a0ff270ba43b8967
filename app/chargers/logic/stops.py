"""Stops whose transaction is not known: those that overtook its start, or give no usable id.

A 1.6 charger that was offline at a start had no id for it, and may send the stop with -1 or with an
id of its own. Such a stop ends the one charge that fits its time and its meter value.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

from app.chargers.logic.outlet import Outlet, is_before
from app.chargers.logic.patience import KEPT
from app.chargers.logic.placing import COUNTER_STEP_WH
from app.chargers.model.reports import Metered, Sample
from app.chargers.model.state import EarlyStop, Transaction
from app.control.estimation.physics import MOST_OF_RATING
from app.control.sessions.card_numbers import card_key


def keep(outlets: list[Outlet], report: Metered) -> str:
    """Gives the name that it is known by, also when it is sent again."""
    charger, name = outlets[0].charger, report.transaction or ""
    final_wh = next((s.energy_wh for s in report.samples if s.context == "end"), None)
    if name in charger.ended:
        return name
    if charger.protocol == "ocpp1.6":  # its id may be that of all its stops
        name = f"{name} {report.stamp} {final_wh}"
    if name not in charger.ended and all(stop.transaction != name for stop in charger.early_stops):
        charger.early_stops.append(EarlyStop(name, report.stamp, final_wh, report.card))
        del charger.early_stops[:-KEPT]
    return name


def matched(outlets: list[Outlet]) -> Iterator[tuple[Outlet, Metered]]:
    """Takes out each kept stop whose transaction can now be told."""
    charger = outlets[0].charger
    for stop in list(charger.early_stops):
        if found := _charge_of(outlets, stop):
            outlet, transaction = found
            charger.early_stops.remove(stop)
            if stop.transaction != transaction.id:
                transaction.stop_name = stop.transaction
                charger.ended.append(stop.transaction)
            final = (Sample(stop.stamp, stop.energy_wh, context="end"),)
            yield outlet, Metered("ended", None, transaction.id, stop.stamp, final, "wanted")
        elif stop.card:  # it told nothing, and is not kept without need
            charger.early_stops[charger.early_stops.index(stop)] = replace(stop, card=None)


def ended_by(outlets: list[Outlet], name: str) -> str | None:
    previous = (outlet.connector.previous for outlet in outlets)
    return next((one.id for one in previous if one and one.stop_name == name), None)


def _charge_of(outlets: list[Outlet], stop: EarlyStop) -> tuple[Outlet, Transaction] | None:
    unstopped = [
        (outlet, one)
        for outlet in outlets
        for one in (outlet.connector.transaction, outlet.connector.previous)
        if one and (one is outlet.connector.transaction or one.freed_stamp is not None)
    ]
    if named := next((pair for pair in unstopped if pair[1].id == stop.transaction), None):
        return named
    if outlets[0].charger.protocol != "ocpp1.6" or any(map(_has_an_unseen_charge, outlets)):
        return None
    fitting = [pair for pair in unstopped if _fits(*pair, stop)]
    signs: tuple[Callable[[Transaction], object], ...] = (
        lambda one: stop.card and one.card and card_key(one.card[0]) == card_key(stop.card),
        lambda one: not is_before(stop.energy_wh, one.last_wh),
        lambda one: one.freed_stamp is not None,
    )
    for sign in signs:
        fitting = [pair for pair in fitting if sign(pair[1])] or fitting
    return fitting[0] if len(fitting) == 1 else None


def _has_an_unseen_charge(outlet: Outlet) -> bool:
    """One that began before we met the charger. The stop may be its own."""
    connector = outlet.connector
    is_new = connector.transaction is None and connector.previous is None
    return is_new and connector.status is not None and connector.status.has_transaction


def _fits(outlet: Outlet, transaction: Transaction, stop: EarlyStop) -> bool:
    if is_before(stop.stamp, transaction.last_stamp):
        return False
    seconds = None
    if stop.stamp and transaction.started_stamp:
        seconds = stop.stamp - transaction.started_stamp
    if stop.energy_wh is None or transaction.origin_wh is None:
        return bool(seconds)
    gain_wh = stop.energy_wh - transaction.origin_wh
    if seconds is None:  # a charge that begins at this very value is the next one
        return gain_wh > 0
    most_wh = MOST_OF_RATING * outlet.slot.max_kw * seconds / 3.6 + COUNTER_STEP_WH
    return 0 <= gain_wh <= most_wh and bool(gain_wh or seconds)
