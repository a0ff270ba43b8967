"""A charger's record outlives an edit that renames or removes it, until it holds no current."""

from collections.abc import Iterable
from copy import deepcopy
from dataclasses import replace

from app.chargers.logic.outlet import Outlet
from app.chargers.model import stepped
from app.chargers.model.state import Charger
from app.control.controller import Controller
from app.control.supply import connectors


def lay_out(controller: Controller, chargers: Iterable[str]) -> None:
    """For when a charger has come or gone, or a car that held up a change has left."""
    site, state = controller.site, controller.state
    if state.kept_chargers:
        after = connectors.laid_out(site, state, connectors.layout(site, state, list(chargers)))
        versions = {name: kept.version for name, kept in state.kept_chargers.items()}
        connectors.keep(site, state, after, versions)


def rename(controller: Controller, by_name: dict[str, Charger], old: str, new: str) -> None:
    """If the old id still has a socket, that may be a second device, which is then set to 0 A."""
    kept = dict(controller.state.kept_chargers)
    earlier, kept[new] = by_name.pop(old), kept.pop(old)
    by_name[new] = replace(deepcopy(earlier), link=None)
    if earlier.link:
        by_name[old], earlier.superseded = earlier, True
        slotless = tuple(replace(one, serves=False) for one in kept[new].connectors)
        kept[old] = replace(kept[new], connectors=slotless)
        for connector in earlier.connectors:
            for transaction in filter(None, (connector.transaction, connector.previous)):
                transaction.session = None
            if default := connector.default.accepted:
                connector.default.may_hold(default)  # so that it has something to answer
    controller.state.kept_chargers = kept


def note_reserves(controller: Controller, by_charger: dict[str, list[Outlet]]) -> None:
    """Tells the controller what the connectors with no slot may draw."""
    kept = dict(controller.state.kept_chargers)
    for name, charger in kept.items():
        amps = {o.number: _reserved_a(o) for o in by_charger.get(name, ()) if not o.has_slot}
        numbered = enumerate(charger.connectors, start=1)
        noted = tuple(replace(one, reserved_a=amps.get(number, 0.0)) for number, one in numbered)
        kept[name] = replace(charger, connectors=noted)
    controller.state.kept_chargers = kept


def is_spent(outlets: list[Outlet]) -> bool:
    """True for a charger that has no slot, no charge to end and no current to draw."""
    return not any(o.has_slot or o.connector.transaction or _reserved_a(o) for o in outlets)


def _reserved_a(outlet: Outlet) -> float:
    return round(stepped.at(outlet.reserve().most, outlet.now) / outlet.slot.kw_per_amp, 6)
