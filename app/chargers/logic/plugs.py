"""Which plug's status speaks for a connector that has several."""

from app.chargers.model.state import Connector, Status


def in_use(connector: Connector) -> int | None:
    """The plug of the running or paused charge."""
    transaction = connector.transaction or (connector.previous if connector.paused else None)
    if transaction is None:
        return None
    with_car = [plug for plug, status in connector.plugs.items() if status.has_car]
    return transaction.plug or min(with_car or connector.plugs, default=1)


def meant(connector: Connector, plug: int | None, status: Status) -> list[int]:
    """A status of the connector as a whole holds for all its plugs, but a car is at only one."""
    if plug is not None:
        return [plug]
    known = sorted(connector.plugs) or [1]
    if not status.has_car:
        return known
    return [in_use(connector) or min(known, key=lambda one: not _has_car(connector, one))]


def _has_car(connector: Connector, plug: int) -> bool:
    return plug in connector.plugs and connector.plugs[plug].has_car


def choose_status(connector: Connector) -> None:
    if not connector.plugs:
        return
    if plug := in_use(connector):
        connector.status = connector.plugs.get(plug)
    else:
        connector.status = min(connector.plugs.values(), key=_rank)


def _rank(status: Status) -> tuple[bool, bool, bool]:
    """A car goes before a reservation, and a plug that works before one that does not."""
    return not status.has_car, status.outage is not None, status.is_free
