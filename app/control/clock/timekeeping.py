"""Deriving the service's time from a machine's clock, which may be wrong, and a monotonic timer.

The service follows a clock that leaps ahead, since that may be true, but remembers the leap so
that it can be taken back. It does not follow a clock that falls behind what the timer has counted.
"""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self

TRUSTED_AFTER_S = 86_400  # of a clock's agreement with the timer
JITTER_S = 30  # a smaller step of the clock is simply followed
_RESTART_S = 120  # and so is a shorter gap before a start
_LONGEST_BOOKED_S = 7 * 86_400  # no car is taken to have charged through a longer gap
_LONGEST_WAIT_S = 3600  # of any retry or lease
DRIFT_S = 86_400  # the most by which a clock that is roughly right can have been fast
_LEAST_ZONE_ERROR_S = 1800  # of a clock that was set to the local time, in place of UTC
YEAR_S = 366 * 86_400  # nobody books a place or a limit further ahead
_EARLIEST_DATE = 1_767_225_600  # 2026, before which this program did not exist
_MOST_LEAPS = 100  # they are stored, and a machine may restart over and over

Doubt = Literal["ahead", "behind"]


class Leap(NamedTuple):
    """A stretch of the service's time that no timer has counted."""

    start: float
    end: float
    downtime: bool  # cars may have charged meanwhile
    agreed_s: float = 0.0  # `Timekeeping.agreed_s` when it happened

    @property
    def seconds(self) -> float:
        return self.end - self.start


@dataclass(frozen=True)
class Timekeeping:
    """What is known of the time at one reading of the machine's clock."""

    clock: float  # what it showed
    now: float  # the service's time, which is never earlier
    steady: float  # for retries, leases and ages: it does not move when the clock is set
    agreed_s: float = 0.0  # for how long in all the service has run on the clock's own time
    behind_for_s: float = 0.0
    leaps: tuple[Leap, ...] = ()  # those that are not trusted yet, in order

    @classmethod
    def first(cls, clock: float, booked_until: float | None) -> Self:
        """For a database with no record, whose sites may have been stamped by any clock."""
        if booked_until is None or _EARLIEST_DATE <= clock < booked_until:
            return cls(clock, clock, clock)
        return cls(booked_until, booked_until, booked_until)

    @property
    def behind_s(self) -> float:
        return self.now - self.clock

    @property
    def earliest(self) -> float:
        """The time, if every leap was false."""
        return self.now - sum(leap.seconds for leap in self.leaps)

    @property
    def trusted(self) -> float | None:
        """The time by which things may be deleted for their age, if there is one."""
        if self.agreed_s < TRUSTED_AFTER_S:
            return None
        return min(self.earliest, self.clock)

    @property
    def doubt(self) -> Doubt | None:
        return "behind" if self.behind_s else "ahead" if self.leaps else None

    @property
    def doubt_s(self) -> float:
        """How far the clock is behind, or else how much time no timer has counted."""
        return self.behind_s or self.now - self.earliest

    def after(self, clock: float, elapsed_s: float, *, starting: bool = False) -> Self:
        """At the next reading, `elapsed_s` later by the timer. A start may follow any downtime."""
        counted = self._counted(elapsed_s)
        now, leaps, step_s = counted.now, counted.leaps, clock - self.clock - elapsed_s
        if abs(step_s) <= JITTER_S:
            steady, now = counted.steady + step_s, clock + self.behind_s
            later = replace(counted, clock=clock, now=now, steady=steady)
            has_settled = later.behind_for_s >= TRUSTED_AFTER_S and later.behind_s <= DRIFT_S
            return later.confirmed() if has_settled else later

        later = replace(counted, clock=clock, now=clock, behind_for_s=0.0)
        if starting:
            later = replace(later, steady=later.steady + min(max(clock - now, 0), _LONGEST_WAIT_S))
        if clock - now > (_RESTART_S if starting else JITTER_S):
            downtime = starting and clock - now <= _LONGEST_BOOKED_S
            leap = Leap(now, clock, downtime, counted.agreed_s)
            return replace(later, leaps=(*leaps, leap)[-_MOST_LEAPS:])
        if clock >= now - JITTER_S:
            return later
        earliest = counted.earliest
        # At a start the clock is at its least sure, and the leaps may be true downtimes.
        # A wrong start and a right one differ by the latest leap, but for the two restarts.
        back_s, latest_s = now - clock, leaps[-1].seconds if leaps else 0.0
        undoes_it = back_s > _LEAST_ZONE_ERROR_S and abs(latest_s - back_s) <= 2 * _RESTART_S
        is_doubted = starting and not undoes_it and now - earliest <= DRIFT_S
        if not is_doubted and clock >= earliest - min(now - earliest, DRIFT_S):
            now = clock if clock >= earliest - JITTER_S else earliest
            return replace(later, now=now, leaps=_without(leaps, counted.now - now))
        # A machine with no clock battery starts at the date of its system, which may be years old.
        far_s = 5 * YEAR_S if starting else YEAR_S
        if counted.trusted is None and _EARLIEST_DATE <= clock < earliest - far_s:
            return replace(later, agreed_s=0.0, leaps=())  # the very first clock was the wrong one
        return replace(later, now=now)

    def confirmed(self) -> Self:
        """Once the clock is known to be right."""
        return replace(self, now=self.clock, behind_for_s=0.0, leaps=())

    def _counted(self, seconds: float) -> Self:
        later = replace(self, now=self.now + seconds, steady=self.steady + seconds)
        if self.behind_s:
            return replace(later, behind_for_s=self.behind_for_s + seconds)
        agreed_s = self.agreed_s + seconds
        leaps = tuple(leap for leap in self.leaps if agreed_s < leap.agreed_s + TRUSTED_AFTER_S)
        return replace(later, agreed_s=agreed_s, leaps=leaps)


def _without(leaps: tuple[Leap, ...], seconds: float) -> tuple[Leap, ...]:
    """Takes so many seconds back, from the latest leap first."""
    kept = list(leaps)
    while kept and seconds > 0:
        leap = kept.pop()
        if leap.seconds - seconds > JITTER_S:
            kept.append(leap._replace(end=leap.end - seconds))
        seconds -= leap.seconds
    return tuple(kept)
