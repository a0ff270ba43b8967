"""What an operator should know about a charger."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from app.chargers.ledger import Charger, Status

Kind = Literal[
    "offline", "unlisted", "faulted", "unavailable", "error", "refused", "unanswered", "overdraw"
]

_TROUBLES = {"refused": "It refused", "unanswered": "It has not confirmed"}


class Fault(NamedTuple):
    kind: Kind
    connector: int | None
    detail: str


OFFLINE = Fault("offline", None, "It is not connected. What its profiles allow stays reserved.")


def faults(charger: Charger) -> Iterator[Fault]:
    """All but being offline."""
    yield from _reported(None, charger.status)
    if charger.unlisted and charger.unlisted > len(charger.connectors):
        detail = "The site file gives this connector no slot, so its power is not controlled."
        yield Fault("unlisted", charger.unlisted, detail)
    for number, connector in enumerate(charger.connectors, start=1):
        yield from _reported(number, connector.status)
        for profile in connector.profiles():
            if profile.trouble:
                what = "its default limit" if profile is connector.default else "a new limit"
                detail = f"{_TROUBLES[profile.trouble]} {what}. What it may hold stays reserved."
                yield Fault(profile.trouble, number, detail)
        if connector.draw.excessive:
            detail = f"It draws {connector.draw.kw:.2f} kW, which is over its limit and reserved."
            yield Fault("overdraw", number, detail)


def _reported(connector: int | None, status: Status | None) -> Iterator[Fault]:
    if status and (status.outage or status.error):
        words = ": ".join(filter(None, [status.name, status.error]))
        yield Fault(status.outage or "error", connector, f"It reports {words}.")
