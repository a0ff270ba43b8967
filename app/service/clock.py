"""The one source of a site's time. Rate limits, leases and timeouts use real time instead."""

import threading
import time
from abc import ABC, abstractmethod
from typing import NamedTuple

from sqlalchemy import Connection

from app.control.clock_changes import follow_clock
from app.control.controller import Controller
from app.store import sites

_SKEW_IGNORED_S = 2
_LEAP_S = 30
_CLOCKS_DIFFER_S = 5  # at most, between replicas and the database
_UPTIME = getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)  # counts a suspension too


class Leap(NamedTuple):
    """The clock was set ahead: no time passed between these two moments."""

    start: float
    end: float


class Clock(ABC):
    name: str
    speed: float = 1  # its seconds in one real second; 0 if it moves only when told to
    simulated = True  # no step is ever skipped, however far it moves
    leap: Leap | None = None  # the latest

    @abstractmethod
    def now(self) -> float: ...

    @abstractmethod
    def resume(self, connection: Connection) -> None:
        """Carries on from where the database was left."""

    def bring_up_to_now(self, controller: Controller) -> None:
        controller.advance(self.now())

    def follow_stored(self, manual_now: float | None) -> None:  # noqa: B027
        """Takes note of the manual clock's time, as the database has it."""

    def compare(self, server_now: float, asked_at: float) -> None:  # noqa: B027
        """Takes note of the database server's time, asked for at the monotonic `asked_at`."""


class RealClock(Clock):
    """This machine's time, or the database server's where they differ: replicas must agree."""

    name = "real"
    simulated = False

    def __init__(self) -> None:
        self._skew_s = 0.0
        self._boot_time = float("inf")  # at the latest, as the server's clock last had it

    def now(self) -> float:
        return time.time() + self._skew_s

    def resume(self, connection: Connection) -> None:
        asked_at = time.monotonic()
        self.compare(sites.server_now(connection), asked_at)

    def bring_up_to_now(self, controller: Controller) -> None:
        if (leap := self.leap) and controller.state.now <= leap.start + _CLOCKS_DIFFER_S:
            controller.tick(leap.start)
            follow_clock(controller.state, leap.end)
        controller.tick(self.now())

    def compare(self, server_now: float, asked_at: float) -> None:
        skew_s, uptime_s = server_now - time.time(), time.clock_gettime(_UPTIME)
        doubt_s = time.monotonic() - asked_at  # the answer may be this old
        lowest_s, highest_s = skew_s - _SKEW_IGNORED_S, skew_s + doubt_s + _SKEW_IGNORED_S
        self._skew_s = next((s for s in (0.0, self._skew_s) if lowest_s <= s <= highest_s), skew_s)

        expected = self._boot_time + uptime_s
        if server_now > expected + _LEAP_S:
            self.leap = Leap(expected, server_now)
        elif self.leap and server_now + doubt_s < self.leap.end - _LEAP_S:
            self.leap = None  # it was set back again
        self._boot_time = server_now + doubt_s - uptime_s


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
        self.set(max(self._origin[0], sites.booked_until(connection) or 0.0))

    def set(self, now: float) -> None:
        self._origin = (now, time.monotonic())
