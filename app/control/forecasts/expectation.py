"""How a visit may go: a few outcomes, each with its chance, which sharpen as it goes on."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from app.planning.problem import Floats

# An outcome stands for the visits near it. This is how near: a share, and a least amount.
_STAY_BLUR, _LEAST_BLUR_H = 0.07, 0.1
_ENERGY_BLUR, _LEAST_BLUR_KWH = 0.12, 0.3


@dataclass(frozen=True, slots=True)
class Expectation:
    """As at arrival. Where stays or energies are left empty, the driver's claim is believed."""

    chances: tuple[float, ...] = (1.0,)
    stays_h: tuple[float, ...] = ()
    energies_kwh: tuple[float, ...] = ()
    owes_first_kwh: bool = True
    own_visits: int = 0  # how many of the driver's it rests on
    informed: bool = False  # it rests on more than the site's defaults
    # The car of the driver's last visits. It guides, and by itself frees no line.
    phases: int | None = None
    max_a: float | None = None

    @property
    def is_spread(self) -> bool:
        return bool(self.stays_h or self.energies_kwh)


class Outcomes(NamedTuple):
    """What is left of a visit, in each outcome. None where the claim is believed."""

    chances: Floats
    hours: Floats | None
    kwh: Floats | None


@lru_cache(maxsize=2048)  # one write asks several times for each car
def still_ahead(expectation: Expectation, stayed_h: float, taken_kwh: float) -> Outcomes:
    """An outcome fades as the visit outlives it. Even the last one leaves something to come."""
    log_chance = np.log(expectation.chances)
    hours = kwh = None
    if expectation.stays_h:
        stays_h = np.array(expectation.stays_h)
        fading, hours = _beyond(stays_h, _LEAST_BLUR_H + _STAY_BLUR * stays_h, stayed_h)
        log_chance += fading
    if expectation.energies_kwh:
        whole_kwh = np.array(expectation.energies_kwh)
        fading, kwh = _beyond(whole_kwh, _LEAST_BLUR_KWH + _ENERGY_BLUR * whole_kwh, taken_kwh)
        log_chance += fading
    chances = np.exp(log_chance - log_chance.max())
    return Outcomes(chances / chances.sum(), hours, kwh)


def _beyond(middle: Floats, scale: Floats, reached: float) -> tuple[Floats, Floats]:
    """For logistic distributions: the log of the chance to pass `reached`, and the mean excess."""
    ahead = (middle - reached) / scale
    log_chance = -np.logaddexp(0, -ahead)
    ahead = np.maximum(ahead, -20)  # the excess has settled at `scale` by then
    return log_chance, scale * np.logaddexp(0, ahead) * (1 + np.exp(-ahead))
