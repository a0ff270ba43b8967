"""Connections and transactions, with every outage turned into one error."""

import re
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import psycopg
from psycopg import pq
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from sqlalchemy import Connection, create_engine, event, exc, text
from sqlalchemy.engine import ExceptionContext

from app.site.errors import UserError
from app.store.errors import Unavailable

REPLICA_NAME = "phasewise serve"  # how the name of each replica's connections begins
# The server ends a transaction that is silent for this long, which frees a frozen replica's locks.
SILENCE_S = 10
_SERVER_SETTINGS = {
    "idle_in_transaction_session_timeout": f"{SILENCE_S}s",
    "lock_timeout": f"{2 * SILENCE_S}s",
    "tcp_user_timeout": f"{2 * SILENCE_S}s",
    "default_transaction_isolation": r"read\ committed",
    "extra_float_digits": "3",
    "jit": "off",
}
_CLIENT_SETTINGS = {
    "connect_timeout": 3,
    "keepalives_idle": 5,
    "keepalives_interval": 2,
    "keepalives_count": 3,
    "tcp_user_timeout": 1000 * SILENCE_S,
}
# SQLSTATEs: a lost connection, a rollback, no resources, a lock, a shutdown, I/O, a standby
_OUTAGES = ("08", "40", "53", "55P03", "57", "58", "25006", "25P03", "25P04")
_DISK_FAULTS = ("53100", "58")  # no room; I/O
_DISK_FAULT_COUNTS_S = 5
_START_UP_S = 5
_NOT_YET = (pq.Ping.NO_RESPONSE, pq.Ping.REJECT)
_UNSTORABLE = re.compile("[\x00\ud800-\udfff]")


class Database:
    """`name` shows in `pg_stat_activity`. Nothing connects until it is needed."""

    def __init__(self, url: str, name: str = "phasewise") -> None:
        self.settings = _connection_settings(url, name)
        self._engine = create_engine(
            "postgresql+psycopg://",
            connect_args=self.settings,
            pool_size=6,
            max_overflow=24,
            pool_timeout=SILENCE_S,
            pool_use_lifo=True,
            hide_parameters=True,
        )
        event.listen(self._engine, "checkout", _check_still_open)
        event.listen(self._engine, "handle_error", self._note_fault)
        self._keep_alive = _KeepAlive()
        self._disk_fault: tuple[float, str] | None = None  # when, and the server's words

    @contextmanager
    def transaction(self, *, patient: bool = False) -> Iterator[Connection]:
        """Commits at the end, unless an error is raised. If `patient`, waits for any lock."""
        with (
            _outages_reported(),
            self._engine.begin() as connection,
            self._keep_alive.of(connection),
        ):
            if patient:
                connection.execute(text("SET LOCAL lock_timeout = 0"))
            yield connection
        self._disk_fault = None

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """A connection on which each statement stands alone."""
        with _outages_reported(), self._engine.connect() as connection:
            yield connection.execution_options(isolation_level="AUTOCOMMIT")

    def close(self) -> None:
        """Drops the idle connections. Later work opens new ones."""
        self._engine.dispose()

    def check_no_disk_fault(self) -> None:
        """Raises `Unavailable` if the disk has just failed a statement, with no commit since."""
        if (fault := self._disk_fault) and time.monotonic() < fault[0] + _DISK_FAULT_COUNTS_S:
            raise Unavailable(f"the database is unavailable: {fault[1]}")

    def _note_fault(self, context: ExceptionContext) -> None:
        error = context.original_exception
        if isinstance(error, psycopg.errors.ReadOnlySqlTransaction):
            # A connection stays read-only after its database has ceased to be, so drop them all.
            context.is_disconnect = True
        elif isinstance(error, psycopg.Error) and (error.sqlstate or "").startswith(_DISK_FAULTS):
            self._disk_fault = time.monotonic(), cause_of(error)


def wait_for_server(url: str) -> None:
    """Gives a server that is still starting some seconds. Connecting will tell if it is not up."""
    address = make_conninfo(**_connection_settings(url, "phasewise")).encode()
    deadline = time.monotonic() + _START_UP_S
    while pq.PGconn.ping(address) in _NOT_YET and time.monotonic() < deadline:
        time.sleep(0.25)


def other_clients(connection: Connection) -> set[str]:
    """The names of the other programs that are connected to this database."""
    query = text(
        "SELECT application_name FROM pg_stat_activity"
        " WHERE datname = current_database() AND pid <> pg_backend_pid()"
    )
    return set(connection.scalars(query))


def storable(*texts: str | None) -> bool:
    """False for text that PostgreSQL cannot hold, and that therefore matches no row."""
    return not any(_UNSTORABLE.search(words) for words in texts if words)


def cause_of(error: Exception) -> str:
    """The server's or the driver's own words, on one line."""
    original = getattr(error, "orig", error)
    return " ".join(str(original).partition("\n")[0].split())


def _check_still_open(driver: psycopg.Connection[Any], *_: object) -> None:
    """Has the pool replace a connection that was closed while idle. Cheaper than its own ping."""
    with suppress(psycopg.Error):
        if driver.pgconn.exec_(b"").status == pq.ExecStatus.EMPTY_QUERY:
            return
    raise exc.DisconnectionError


@contextmanager
def _outages_reported() -> Iterator[None]:
    try:
        yield
    except exc.TimeoutError:
        raise Unavailable("the database is unavailable: every connection is busy") from None
    except (exc.DBAPIError, psycopg.Error) as error:
        original = getattr(error, "orig", error)
        lost = isinstance(original, psycopg.OperationalError) and not original.sqlstate
        if lost or (getattr(original, "sqlstate", None) or "").startswith(_OUTAGES):
            raise Unavailable(f"the database is unavailable: {cause_of(error)}") from None
        if isinstance(original, psycopg.errors.InsufficientPrivilege):
            raise Unavailable(f"the database refuses this user: {cause_of(error)}") from None
        raise


def _connection_settings(url: str, name: str) -> dict[str, Any]:
    try:
        given = conninfo_to_dict(re.sub(r"^postgres(ql)?\+\w+://", "postgresql://", url.strip()))
    except (psycopg.Error, UnicodeError):
        # The driver's message may quote the password.
        form = "postgresql://USER:PASSWORD@HOST:PORT/NAME, with special characters percent-encoded"
        raise UserError(f"--database-url: not a PostgreSQL address; write {form}") from None
    options = " ".join(f"-c {key}={value}" for key, value in _SERVER_SETTINGS.items())
    return {
        **_CLIENT_SETTINGS,
        **given,
        "application_name": name,
        "client_encoding": "utf8",
        "options": f"{options} {given.get('options', '')}",
    }


class _KeepAlive:
    """Speaks up for long transactions, so that the server can tell a slow solve from a freeze."""

    def __init__(self) -> None:
        self._open: dict[psycopg.Connection[Any], tuple[float, threading.Lock]] = {}
        self._guard = threading.Lock()
        self._beating = False

    @contextmanager
    def of(self, connection: Connection) -> Iterator[None]:
        driver, in_use = driver_of(connection), threading.Lock()
        with self._guard:
            self._open[driver] = (time.monotonic(), in_use)
            if not self._beating:
                self._beating = True
                threading.Thread(target=self._beat, name="keep-alive", daemon=True).start()
        try:
            yield
        finally:
            with in_use, self._guard:  # no beat may begin a new transaction after the commit
                del self._open[driver]

    def _beat(self) -> None:
        while True:
            time.sleep(SILENCE_S / 5)
            with self._guard:
                if not (transactions := list(self._open.items())):
                    self._beating = False
                    return
            for driver, (began, in_use) in transactions:
                with in_use, suppress(psycopg.Error):
                    idle = driver.info.transaction_status == pq.TransactionStatus.INTRANS
                    if idle and driver in self._open and time.monotonic() > began + 1:
                        driver.execute("SELECT 1")


def driver_of(connection: Connection) -> psycopg.Connection[Any]:
    driver = connection.connection.driver_connection
    assert driver is not None
    return driver
