"""What an operator should know about a charger."""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from app.chargers.logic import phase_switching, placing
from app.chargers.logic.targets import is_uncleared
from app.chargers.model.state import Attempts, Charger, Connector, Status
from app.site.model import Slot

Kind = Literal[
    "offline",
    "unlisted",
    "faulted",
    "unavailable",
    "error",
    "refused",
    "unanswered",
    "overdraw",
    "uncleared",
    "not_started",
    "not_stopped",
    "cannot_switch",
    "rotation",
    "back_end",
    "unplaced",
    "removed",
]

_TROUBLES = {"refused": "It refused", "unanswered": "It has not confirmed"}


class Fault(NamedTuple):
    kind: Kind
    connector: int | None
    detail: str


OFFLINE = Fault("offline", None, "It is not connected. What its profiles allow stays reserved.")


def faults(charger: Charger, slots: Sequence[Slot]) -> Iterator[Fault]:
    """All but being offline."""
    yield from _reported(None, charger.status)
    if charger.link and charger.back_end_fault:
        yield Fault("back_end", None, f"The back end {charger.back_end_fault}.")
    if charger.unlisted and charger.unlisted > len(charger.connectors):
        detail = "The site file gives this connector no slot, so its power is not controlled."
        yield Fault("unlisted", charger.unlisted, detail)
    if placing.is_astray(charger):
        detail = (
            "It runs a charge and does not say on which connector, so that car gets the default."
        )
        yield Fault("unplaced", None, detail)
    for number, (connector, slot) in enumerate(zip(charger.connectors, slots, strict=False), 1):
        yield from _reported(number, connector.status)
        for status in connector.plugs.values():
            if status != connector.status and status.outage == "faulted":
                yield Fault("error", number, "One of its other plugs reports Faulted.")
        yield from _unheeded(charger, number, connector)
        yield from _miswired(charger, number, slot)
        for profile in connector.profiles():
            if profile.trouble:
                what = "its default limit" if profile is connector.default else "a new limit"
                detail = f"{_TROUBLES[profile.trouble]} {what}. What it may hold stays reserved."
                yield Fault(profile.trouble, number, detail)
        if connector.draw.excessive:
            kw = (connector.draw.kw or 0) * connector.share(slot)
            detail = f"It draws {kw:.2f} kW, which is over its limit and reserved."
            yield Fault("overdraw", number, detail)


def _miswired(charger: Charger, number: int, slot: Slot) -> Iterator[Fault]:
    if cause := phase_switching.obstacle(charger, slot):
        detail = f"It is run without {slot.switching} switching, since {cause}."
        yield Fault("cannot_switch", number, detail)
    if wired := phase_switching.contradicted_rotation(charger, number, slot):
        detail = f"Its own rotation setting gives phase {wired}, and the site file {slot.phase}."
        yield Fault("rotation", number, f"{detail} Check the wiring: we go by the site file.")


def _unheeded(charger: Charger, number: int, connector: Connector) -> Iterator[Fault]:
    transaction = connector.transaction
    if is_uncleared(charger, connector):
        detail = "It has not cleared a profile that may outrank ours. What it may draw is reserved."
        yield Fault("uncleared", number, detail)
    if not (transaction and transaction.authorized) and _failed(connector.attempts.get("start")):
        yield Fault("not_started", number, "It has not started the charge that it was asked for.")
    if transaction and not transaction.idle and _failed(transaction.attempts.get("stop")):
        yield Fault("not_stopped", number, "It has not stopped a charge whose session has ended.")


def _failed(tried: Attempts | None) -> bool:
    return tried is not None and (tried.trouble is not None or tried.count > 1)


def _reported(connector: int | None, status: Status | None) -> Iterator[Fault]:
    if status and (status.outage or status.error):
        words = ": ".join(filter(None, [status.name, status.error]))
        yield Fault(status.outage or "error", connector, f"It reports {words}.")
