"""The limit that a car's charger holds, where a meter sees that car."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class HeldLimit:
    """In amperes on each conductor. Where an order is in doubt, it is the least that may hold."""

    steps: tuple[tuple[float, float], ...]  # from when, and how much
    raised_at: float
    raised_from_a: float  # the least that it held since the meter last showed all of a raise

    def amps(self, moment: float) -> float:
        return next(amps for start, amps in reversed(self.steps) if start <= moment)

    def shown_a(self, shown_until: float, now: float) -> float:
        """How much of it a meter's value can hold, which shows all changes up to a moment."""
        amps = self.amps(now)
        return amps if self.raised_at <= shown_until else min(amps, self.raised_from_a)
