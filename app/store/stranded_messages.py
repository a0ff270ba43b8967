"""Messages for a back end whose charger has got another id, or has no back end any more."""

from sqlalchemy import Connection, delete, update

from app.store.tables import upstream_messages as table


def hand_over(connection: Connection, site_id: str, old: str, new: str) -> None:
    """Delivered ones too: they hold the back end's ids for the charges that still run."""
    own = (table.c.site == site_id) & (table.c.charger == old)
    connection.execute(update(table).where(own).values(charger=new))


def discard(connection: Connection, site_id: str, charger: str) -> None:
    own = (table.c.site == site_id) & (table.c.charger == charger)
    connection.execute(delete(table).where(own, table.c.state != "delivered"))
