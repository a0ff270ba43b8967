"""What the adapter of each OCPP version provides, and the helpers that they share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from app.chargers.ledger import Capabilities, Outage
from app.chargers.profiles import timestamp
from app.chargers.reports import Clear, Heard, Report, SetLimit
from app.site.model import Site

Payload = dict[str, Any]
Handler = Callable[[Payload, float], tuple[Report, Payload]]  # given the time; with the reply

HEARTBEAT_S = 60
OUTAGES: dict[str, Outage] = {"Faulted": "faulted", "Unavailable": "unavailable"}


@dataclass(frozen=True)
class Version:
    number: str  # as the `ocpp` package names it
    actions: frozenset[str]
    error_codes: Mapping[str, str]  # where its spelling is not that of 2.0.1
    handlers: Mapping[str, Handler]
    ask_capabilities: tuple[str, Payload]
    read_capabilities: Callable[[Payload], Capabilities]
    write_order: Callable[[Site, SetLimit | Clear], tuple[str, Payload]]


def heartbeat(payload: Payload, now: float) -> tuple[Report, Payload]:
    return Heard(), {"currentTime": timestamp(now)}


def boot_reply(now: float) -> Payload:
    return {"status": "Accepted", "currentTime": timestamp(now), "interval": HEARTBEAT_S}


def capabilities(units: str | None, periods: str | None, stack_level: str | None) -> Capabilities:
    """From a charger's settings as text. What is missing or unreadable keeps its default."""
    named = {unit.strip().lower() for unit in (units or "").split(",")}
    watts_only = named & {"w", "power"} and not named & {"a", "current"}
    usual = Capabilities()
    return Capabilities(
        "W" if watts_only else "A",
        _count(periods) or usual.max_periods,
        _count(stack_level) or usual.max_stack_level,
    )


def printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else "\ufffd" for letter in text)


def _count(text: str | None) -> int:
    try:
        return min(max(int(text or 0), 0), 10_000)
    except ValueError:
        return 0
