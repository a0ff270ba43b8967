"""Since when a site's charger has used its id in a way that another site's could use too."""

from collections.abc import Collection
from typing import NamedTuple

from sqlalchemy import Connection, delete, func, select, tuple_
from sqlalchemy.dialects.postgresql import insert

from app.store.real_clock import STEADY_NOW
from app.store.tables import charger_claims as table

AT_BACK_END = "back end"
FROM_NETWORK = "network"

_WRITE_LOCK = 0x70686163  # any number that no other program on the database uses


class Claim(NamedTuple):
    charger: str
    site: str
    way: str  # an imported password's key id, `AT_BACK_END`, or text that begins `FROM_NETWORK`


_CLAIM = tuple_(table.c.charger, table.c.site, table.c.way)


def stored(connection: Connection, claims: Collection[Claim]) -> dict[Claim, float | None]:
    """Each with its first use; None for one that is only reserved."""
    rows = connection.execute(select(table).where(_CLAIM.in_(claims)))
    return {Claim(row.charger, row.site, row.way): row.used_since for row in rows}


def lock(connection: Connection) -> None:
    connection.execute(select(func.pg_advisory_xact_lock(_WRITE_LOCK)))


def reserve(connection: Connection, claim: Claim) -> None:
    connection.execute(insert(table).on_conflict_do_nothing(), claim._asdict())


def use(connection: Connection, claim: Claim) -> None:
    if claim.way.startswith(FROM_NETWORK):  # any password will do there, so only the last is kept
        own = (table.c.charger == claim.charger) & (table.c.site == claim.site)
        others = table.c.way.startswith(FROM_NETWORK) & (table.c.way != claim.way)
        connection.execute(delete(table).where(own, others))
    new = insert(table).values(**claim._asdict(), used_since=STEADY_NOW)
    first_use = {"used_since": func.coalesce(table.c.used_since, new.excluded.used_since)}
    connection.execute(new.on_conflict_do_update(index_elements=Claim._fields, set_=first_use))


def remove(connection: Connection, claims: Collection[Claim]) -> None:
    connection.execute(delete(table).where(_CLAIM.in_(claims)))
