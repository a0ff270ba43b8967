"""The one source of a site's time. Rate limits, leases and timeouts use steady time instead."""

import logging
import math
import threading
import time
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import NamedTuple

from sqlalchemy import Connection

from app.control.clock.timekeeping import JITTER_S, Timekeeping
from app.control.controller import Controller
from app.store import real_clock, sites, waits
from app.store.database import Database

_SAVE_EVERY_S = JITTER_S / 2  # so that a replica that joins sees no gap
_SAVED_WITHIN_S = 3600  # of any site's last write
_UPTIME = getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)  # counts a suspension too

log = logging.getLogger(__name__)


class Clock(ABC):
    name: str
    speed: float = 1  # its seconds in one real second; 0 if it moves only when told to
    simulated = True  # no step is ever skipped, however far it moves

    @abstractmethod
    def now(self) -> float: ...

    @property
    def timekeeping(self) -> Timekeeping | None:
        """How far a real clock is believed."""
        return None

    def trusted_now(self) -> float | None:
        """The time by which things may be deleted for their age, if there is one."""
        return self.now()

    def resume(self, connection: Connection) -> None:  # noqa: B027
        """Carries on from where the database was left."""

    def bring_up_to_now(self, controller: Controller) -> None:
        controller.advance(self.now())

    def follow_stored(self, manual_now: float | None) -> None:  # noqa: B027
        """Takes note of the manual clock's time, as the database has it."""

    def compare(self, database: Database, stored_now: float, asked_at: float) -> None:  # noqa: B027
        """Takes note of the service's time by the database, asked at the monotonic `asked_at`."""

    def look(self, database: Database) -> None:  # noqa: B027
        """To be called at the start and then every second or so, with no site locked."""


class _Saved(NamedTuple):
    stored: real_clock.Stored
    uptime_s: float


class RealClock(Clock):
    """The database server's time as far as it is believed, so that replicas agree.

    Between two looks at the database it runs on this machine's monotonic timer.
    """

    name = "real"
    simulated = False
    _guard = threading.Lock()  # on the class, since a clock is pickled for the workers

    def __init__(self) -> None:
        self._boot_time = time.time() - _uptime_s()
        self._saved: _Saved | None = None
        self._was_set = True

    def now(self) -> float:
        return self._boot_time + _uptime_s()

    @property
    def timekeeping(self) -> Timekeeping | None:
        return self._saved.stored.time if self._saved else None

    def trusted_now(self) -> float | None:
        return self.timekeeping.trusted if self.timekeeping else None

    def bring_up_to_now(self, controller: Controller) -> None:
        with self._guard:
            now, leaps = self.now(), self.timekeeping.leaps if self.timekeeping else ()
        controller.follow_clock(now, leaps)

    def compare(self, database: Database, stored_now: float, asked_at: float) -> None:
        with self._guard:
            # The answer may be as old as the question.
            now, latest = self.now(), stored_now + time.monotonic() - asked_at
            error_s = now - min(max(now, stored_now), latest)
            if abs(error_s) > JITTER_S / 2:
                self._save(database)
            else:
                self._boot_time -= error_s

    def look(self, database: Database) -> None:
        with self._guard:
            if not self._saved or _uptime_s() >= self._saved.uptime_s + _SAVE_EVERY_S:
                self._save(database)
        with database.reading() as connection:
            asked_at = time.monotonic()
            stored_now = sites.service_now(connection)
        self.compare(database, stored_now, asked_at)
        if self._was_set:
            with database.reading() as connection:
                waits.cut_short(connection)
            self._was_set = False

    def confirm(self, database: Database) -> None:
        """Takes an operator's word that the machine's clock is right."""
        with self._guard:
            self._save(database, confirmed=True)

    def _save(self, database: Database, *, confirmed: bool = False) -> None:
        """Outside any transaction, so that it holds no lock and no refused write undoes it."""
        saved = None
        with database.reading() as connection:
            while saved is None:
                stored = real_clock.read(connection)
                clock, uptime_s = real_clock.machine_now(connection), _uptime_s()
                before = self._as_left(connection, stored, clock)
                elapsed_s = uptime_s - self._saved.uptime_s if self._saved else 0.0
                if self._saved and stored != self._saved.stored:
                    # Another replica wrote it, at some moment since this one did.
                    elapsed_s = min(max(clock - before.clock, 0), elapsed_s)
                after = before.after(clock, elapsed_s, starting=not self._saved)
                saved = real_clock.save(
                    connection, after.confirmed() if confirmed else after, stored
                )
            if stored is None:  # they may bear any clock's stamps
                waits.end_leases(connection)
        self._saved, self._boot_time = _Saved(saved, uptime_s), saved.time.now - uptime_s
        if abs(step_s := clock - before.clock - elapsed_s) > JITTER_S:
            self._was_set = True
            if doubt := saved.time.doubt:
                fields = {"doubt": doubt, "moved_s": round(step_s)}
                log.warning("the machine's clock is doubted", extra={"fields": fields})

    def _as_left(
        self, connection: Connection, stored: real_clock.Stored | None, clock: float
    ) -> Timekeeping:
        if stored is None:
            return Timekeeping.first(clock, sites.booked_until(connection))
        if self._saved:
            return stored.time
        # A site may have been written after the last save.
        left = stored.time
        reached = sites.booked_until(connection, left.now + _SAVED_WITHIN_S) or -math.inf
        more_s = max(reached - left.now, 0)
        return replace(
            left, clock=left.clock + more_s, now=left.now + more_s, steady=left.steady + more_s
        )


def _uptime_s() -> float:
    return time.clock_gettime(_UPTIME)


class ManualClock(Clock):
    """Stored in the database. `start` seeds an empty one."""

    name = "manual"
    speed = 0
    _guard = threading.Lock()  # on the class, since a clock is pickled for the workers

    def __init__(self, start: float | None = None) -> None:
        self._now = float(int(time.time())) if start is None else start

    def now(self) -> float:
        return self._now

    def resume(self, connection: Connection) -> None:
        real_clock.forget(connection)
        reached = sites.booked_until(connection)
        start = self._now if reached is None else reached
        sites.seed_clock(connection, start)
        self._now = sites.move_clock(connection, reached or 0.0)

    def follow_stored(self, manual_now: float | None) -> None:
        with self._guard:
            self._now = max(self._now, manual_now or 0.0)


class FastClock(Clock):
    """Runs `speed` times as fast as real time, in one process."""

    name = "fast"

    def __init__(self, start: float, speed: float) -> None:
        self.speed = speed
        self.set(start)

    def now(self) -> float:
        start, began = self._origin
        return start + self.speed * (time.monotonic() - began)

    def resume(self, connection: Connection) -> None:
        real_clock.forget(connection)
        self.set(max(self._origin[0], sites.booked_until(connection) or 0.0))

    def set(self, now: float) -> None:
        self._origin = (now, time.monotonic())
