"""The load that simulated chargers' profiles allow, judged from the chargers' side."""

from collections.abc import Iterable

import numpy as np

from app.chargers.simulated.charger import SimulatedCharger
from app.site.model import Site


def worst_load(site: Site, chargers: Iterable[SimulatedCharger], ahead_s: float = 0) -> float:
    """The highest share of its rating that any line may carry, `ahead_s` from now.

    Each connector counts at the higher of its car's limit and the one that a new car would get.
    """
    group_kw = np.zeros(len(site.wiring.groups))
    for charger in chargers:
        for connector, slot in enumerate(charger.slots, start=1):
            amps = max(charger.limit_a(connector, ahead_s, new_car=new) for new in (False, True))
            group_kw[site.slots[slot].group] += site.to_kw(amps)
    return float((np.abs(site.wiring.weights @ group_kw) / site.wiring.max_kw).max())
