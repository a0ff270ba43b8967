"""Operators' commands, from being asked for to the charger's answer."""

from collections.abc import Iterator

from app.chargers.logic import plugs, restarts, settings
from app.chargers.logic.outlet import Outlet
from app.chargers.logic.patience import KEPT
from app.chargers.model.orders import CommandName, Requested
from app.chargers.model.reports import Answered
from app.chargers.model.state import Charger, Request
from app.control.errors import Conflict, Invalid

SENT_WITHIN_S = 10  # or never: nobody expects a reset minutes after asking for it


def add(
    outlets: list[Outlet], command: CommandName, number: int | None, card: str | None, real: float
) -> int:
    """Gives the request's number."""
    charger = outlets[0].charger
    if not charger.link:
        raise Conflict("id", "this charger is not connected")
    if sum(1 for _ in owed(charger, real)) >= KEPT:
        raise Conflict("command", f"{KEPT} commands are waiting for this charger already")
    outlet = _meant(outlets, command, number)
    running = outlet.connector.transaction
    if command == "stop" and not running:
        raise Conflict("connector", "no charge is running there")
    if command == "start":
        if running and running.authorized:
            raise Conflict("connector", "a charge is running there already")
        outlet.connector.invited_at = outlet.now
    if command == "refresh":
        _send_all_again(outlets)
    charger.orders_sent += 1
    transaction, plug = running.id if running else None, plugs.in_use(outlet.connector) or 1
    order = Requested(command, outlet.number, transaction, card, plug, number=charger.orders_sent)
    charger.requests = [*charger.requests[1 - KEPT :], Request(order, real)]
    return order.number


def owed(charger: Charger, real: float) -> Iterator[Request]:
    return (x for x in charger.requests if not x.sent and real < x.asked_real + SENT_WITHIN_S)


def enter(charger: Charger, request: Request) -> None:
    request.sent = True
    charger.may_restart |= request.order.command == "reset"


def take_answer(outlets: list[Outlet], order: Requested, answer: Answered) -> None:
    for request in outlets[0].charger.requests:
        if request.order.number == order.number:
            request.outcome = answer.trouble or "accepted"
    if order.command == "reset" and answer.trouble != "refused":
        restarts.assume_nothing(outlets)


def _meant(outlets: list[Outlet], command: CommandName, number: int | None) -> Outlet:
    if number is not None and not 0 < number <= len(outlets):
        raise Invalid("connector", f"must be from 1 to {len(outlets)}")
    if number or len(outlets) == 1 or command in ("reset", "refresh"):
        return outlets[(number or 1) - 1]
    raise Invalid("connector", f"is required, since this charger has {len(outlets)}")


def _send_all_again(outlets: list[Outlet]) -> None:
    settings.read_again(outlets)
    outlets[0].charger.attempts.clear()
    for outlet in outlets:
        outlet.connector.attempts.clear()
        for profile in outlet.connector.profiles():
            profile.retry_real = 0.0
            if profile.accepted:
                profile.may_hold(profile.accepted)
