"""What a car has been offered over time."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from operator import itemgetter

_POINTS_KEPT = 24  # bounds a session's record
_NOTHING_KWH = 1e-9  # floating point


@dataclass(frozen=True, slots=True)
class Offers:
    points: tuple[tuple[float, float], ...]  # (moment, kWh offered by then) at each change
    kw: float  # since the last point

    def changed(self, now: float) -> tuple[tuple[float, float], ...]:
        """The points once the offer changes at `now`. Older ones are thinned out."""
        points = [point for point in self.points if point[0] < now]
        points.append((now, self._total_kwh(now)))
        if len(points) > _POINTS_KEPT:
            del points[least_telling(points)]
        return tuple(points)

    def none_between(self, since: float, now: float) -> tuple[tuple[float, float], ...]:
        """The points, once it is known that nothing could flow from `since` until now."""
        if not self.kwh(since, now):
            return self.points
        kwh = self._total_kwh(since)
        return (*(point for point in self.points if point[0] < since), (since, kwh), (now, kwh))

    def kwh(self, since: float, until: float) -> float:
        return self._total_kwh(until) - self._total_kwh(since)

    def on_s(self, since: float, until: float) -> float:
        """For how long there was any offer."""
        return sum(max(min(end, until) - max(start, since), 0) for start, end, _ in self._on())

    def highest_kw(self, since: float, until: float) -> float:
        """Both ends count, so a moment of change has the higher of its two offers."""
        return max(
            (kw for start, end, kw in self._on() if start <= until and end >= since), default=0
        )

    def lowest_kw(self, since: float, until: float) -> float:
        if self.on_s(since, until) < until - since - 1e-3:
            return 0.0
        return min(
            (kw for start, end, kw in self._on() if start < until and end > since), default=0
        )

    def last_run(self, before: float) -> tuple[float, float] | None:
        """The start and end of the latest unbroken offer that began before a moment."""
        run = None
        for start, end, _ in self._on():
            if start < before:
                run = (run[0] if run and run[1] == start else start, min(end, before))
        return run

    def _on(self) -> Iterator[tuple[float, float, float]]:
        for (start, kwh), (end, next_kwh) in zip(self.points, self.points[1:], strict=False):
            if next_kwh - kwh > _NOTHING_KWH:
                yield start, end, (next_kwh - kwh) * 3600 / (end - start)
        if self.points and self.kw:
            yield self.points[-1][0], math.inf, self.kw

    def _total_kwh(self, at: float) -> float:
        after = bisect_right(self.points, at, key=itemgetter(0))
        if not after:
            return self.points[0][1] if self.points else 0.0
        start, kwh = self.points[after - 1]
        if after == len(self.points):
            return kwh + self.kw * (at - start) / 3600
        end, next_kwh = self.points[after]
        return kwh + (next_kwh - kwh) * (at - start) / (end - start)


def least_telling(points: Sequence[tuple[float, float]]) -> int:
    """The point in the older half that lies nearest to the line between its neighbours."""

    def off_line_kwh(index: int) -> float:
        (t0, kwh0), (t1, kwh1), (t2, kwh2) = points[index - 1 : index + 2]
        return abs(kwh1 - kwh0 - (kwh2 - kwh0) * (t1 - t0) / (t2 - t0))

    return min(range(1, len(points) // 2), key=off_line_kwh)
