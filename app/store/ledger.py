"""Each charge's energy by quarter-hour."""

from collections.abc import Collection, Mapping

from sqlalchemy import BigInteger, Column, Connection, Double, Index, Table, Text, delete, select
from sqlalchemy.dialects.postgresql import insert

from app.store.tables import metadata

table = Table(
    "ledger",
    metadata,
    Column("site", Text, primary_key=True),
    Column("charge", Text, primary_key=True),
    Column("quarter", BigInteger, primary_key=True),  # its start
    Column("kwh", Double, nullable=False),
    Index("ledger_by_quarter", "site", "quarter"),
)

_INSERT = insert(table)
_ADD = _INSERT.on_conflict_do_update(
    index_elements=["site", "charge", "quarter"], set_={"kwh": table.c.kwh + _INSERT.excluded.kwh}
)
_AT_ONCE = 5000


def add(connection: Connection, site_id: str, by_charge: Mapping[str, Mapping[int, float]]) -> None:
    rows = [
        {"site": site_id, "charge": charge, "quarter": quarter, "kwh": float(kwh)}
        for charge, by_quarter in by_charge.items()
        for quarter, kwh in by_quarter.items()
    ]
    if rows:
        connection.execute(_ADD, rows)


def of_charges(
    connection: Connection, site_id: str, charges: Collection[str]
) -> dict[str, dict[int, float]]:
    found: dict[str, dict[int, float]] = {}
    names = list(charges)
    for first in range(0, len(names), _AT_ONCE):
        own = table.c.charge.in_(names[first : first + _AT_ONCE])
        for row in connection.execute(select(table).where(table.c.site == site_id, own)):
            found.setdefault(row.charge, {})[row.quarter] = row.kwh
    return found


def prune(connection: Connection, site_id: str, before: float) -> None:
    connection.execute(delete(table).where(table.c.site == site_id, table.c.quarter < int(before)))
