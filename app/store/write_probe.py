"""Finding out whether the database would take a write, without changing anything in it."""

from contextlib import suppress

from psycopg.errors import ConfigurationLimitExceeded
from sqlalchemy import Connection, false, text, update

from app.store.database import Database, driver_of
from app.store.tables import sites

# It matches no row, but a read-only database and a user with no right to write both refuse it.
_UPDATE = update(sites).where(false()).values(revision=sites.c.revision)
_SPILL_TO_THE_TABLES_DISK = text(
    "SELECT set_config('work_mem', '64kB', true), set_config('temp_tablespaces', '', true)"
)
# About 0.3 MB of rows, which the server keeps in a temporary file while it counts them.
_FILL_A_FILE = "SELECT count(*) FROM generate_series(1, 20000)"


def check_takes_writes(database: Database) -> None:
    """Raises `Unavailable` if a write would fail, or one has just failed on the disk."""
    database.check_no_disk_fault()
    with database.transaction() as connection:
        connection.execute(_UPDATE)
        _take_some_room(connection)


def _take_some_room(connection: Connection) -> None:
    """A row would prove nothing: it may fit in a page that the table already has."""
    connection.execute(_SPILL_TO_THE_TABLES_DISK)
    driver = driver_of(connection)
    # A low `temp_file_limit` says nothing about the disk.
    with suppress(ConfigurationLimitExceeded), driver.transaction():
        driver.execute(_FILL_A_FILE)
