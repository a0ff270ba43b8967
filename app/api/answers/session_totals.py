"""The sums over the sessions that a filter matches."""

import math
from collections.abc import Iterable

from app.api.answers import costs
from app.api.fields import Answer
from app.control.explain import views
from app.service.snapshot import Snapshot
from app.store.sessions import Amounts

_CSV_DIGITS = 4


class SessionTotals(Answer):
    """Each session counts as `GET /sessions.csv` rounds it, so these are the file's sums."""

    site: str
    sessions: int
    open_sessions: int
    """Of those. They count with their energy and cost so far."""
    delivered_kwh: float
    cost: float
    currency: str | None
    other_costs: dict[str, float]
    """By currency, where the sessions have more than one. `cost` leaves them out."""
    demand_kwh: float
    """What drivers asked for, in the sessions that were plugged in and have ended. A session with
    `energy_guessed` asked for no amount."""
    demand_met_kwh: float
    """How much of that they got. What one got beyond its demand makes up for no other."""
    demand_met_percent: float | None
    """Null with no such demand."""


def totals(snapshot: Snapshot, stored: list[Amounts], now: float) -> SessionTotals:
    def current(row: Amounts) -> Amounts | views.Progress:
        session = None if row.closed else snapshot.state.sessions.get(row.id)
        return views.progress(snapshot.site, snapshot.state, session, now) if session else row

    rows = list(map(current, stored))
    stated = [row for row in stored if row.closed and row.plugged and not row.energy_guessed]
    demand_kwh = _sum(row.energy_kwh for row in stated)
    met_kwh = _sum(min(row.delivered_kwh, row.energy_kwh) for row in stated)
    used = [snapshot.state.sessions.get(row.id, row).currency for row in stored]
    main = costs.main_currency(snapshot.site, used)
    each = [(name, round(row.cost, _CSV_DIGITS)) for name, row in zip(used, rows, strict=True)]
    cost, other_costs = costs.by_currency(main, each)
    return SessionTotals(
        site=snapshot.site.id,
        sessions=len(stored),
        open_sessions=sum(not row.closed for row in stored),
        delivered_kwh=_sum(row.delivered_kwh for row in rows),
        cost=round(cost, _CSV_DIGITS),
        currency=main,
        other_costs={name: round(sum_, _CSV_DIGITS) for name, sum_ in other_costs.items()},
        demand_kwh=demand_kwh,
        demand_met_kwh=met_kwh,
        demand_met_percent=round(100 * met_kwh / demand_kwh, 2) if demand_kwh else None,
    )


def _sum(values: Iterable[float]) -> float:
    return round(math.fsum(round(value, _CSV_DIGITS) for value in values), _CSV_DIGITS)
