"""A building's power over time, spread evenly over the three lines."""

import math
from dataclasses import dataclass

import numpy as np

from app.control.events import Measurement
from app.control.ledger.prices import mean_prices
from app.planning.problem import Floats
from app.site.model import Site


@dataclass(frozen=True, eq=False)
class Building:
    """Each value holds until the next moment, and the first and last for ever."""

    moments: Floats
    net_kw: Floats  # its load less its solar
    solar_kw: Floats | None = None

    def kw(self, at: float) -> float:
        return float(self.net_kw[self._row(at)])

    def next_change(self, after: float) -> float:
        row = int(np.searchsorted(self.moments, after, side="right"))
        return float(self.moments[row]) if row < len(self.moments) else math.inf

    def mean_kw(self, edges: Floats) -> Floats:
        moments = np.append(min(self.moments[0], edges[0]), self.moments[1:])
        return mean_prices(moments, self.net_kw, edges)

    def highest_kw(self, since: float, until: float) -> float:
        """Either way."""
        return float(np.abs(self.net_kw[self._row(since) : self._row(until) + 1]).max())

    def measured(self, site: Site, at: float) -> Measurement:
        kw = self.kw(at)
        solar_kw = None if self.solar_kw is None else float(self.solar_kw[self._row(at)])
        amps = kw / site.neutral_kw(3)
        return Measurement((amps, amps, amps), kw, solar_kw)

    def _row(self, at: float) -> int:
        return max(int(np.searchsorted(self.moments, at, side="right")) - 1, 0)


def circuit_of(site: Site) -> str:
    """Where a study's building hangs: on the tariff's meter, or else on the first root circuit."""
    first_root = next(iter(site.circuits.values())).path[-1]
    return (site.tariff and site.tariff.meter) or first_root
