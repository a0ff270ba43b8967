"""Energy by phase and quarter-hour."""

from collections.abc import Mapping, Sequence

from sqlalchemy import Connection, delete, select
from sqlalchemy.dialects.postgresql import insert

from app.store.tables import energy

_PHASES = ("ab_kwh", "bc_kwh", "ca_kwh")
_INSERT = insert(energy)
_ADD = _INSERT.on_conflict_do_update(
    index_elements=["site", "quarter"],
    set_={name: energy.c[name] + _INSERT.excluded[name] for name in _PHASES},
)


def add(connection: Connection, site_id: str, phase_kwh: Mapping[int, Sequence[float]]) -> None:
    rows = [
        {"site": site_id, "quarter": quarter} | dict(zip(_PHASES, map(float, kwh), strict=True))
        for quarter, kwh in phase_kwh.items()
    ]
    if rows:
        connection.execute(_ADD, rows)


def between(
    connection: Connection, site_id: str, since: float, until: float
) -> dict[int, tuple[float, float, float]]:
    """By the start of each quarter-hour that has any, in order."""
    starts_within = energy.c.quarter.between(int(since), int(until))
    query = select(energy).where(energy.c.site == site_id, starts_within).order_by(energy.c.quarter)
    return {row.quarter: (row.ab_kwh, row.bc_kwh, row.ca_kwh) for row in connection.execute(query)}


def prune(connection: Connection, site_id: str, before: float) -> None:
    old = energy.c.quarter < int(before)
    connection.execute(delete(energy).where(energy.c.site == site_id, old))
