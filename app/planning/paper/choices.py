"""Which options a set of new cars may take together."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from app.planning.problem import Floats, Ints
from app.planning.strategy import Arrivals


@dataclass(frozen=True)
class Choices:
    """N new cars and O options, whose slots are counted at M moments.

    A choice is an index into `arrivals.options` for each new car.
    """

    arrivals: Arrivals
    parked: Ints  # N×M: 1 where the car needs a slot
    free: Ints  # O×M

    @classmethod
    def at_once(cls, arrivals: Arrivals) -> Self:
        """Every new car needs one of the slots that are free now."""
        free = np.array([[option.free] for option in arrivals.options])
        return cls(arrivals, np.ones((len(arrivals.cars), 1), dtype=np.int64), free)

    @property
    def groups(self) -> Ints:
        """O: each option's group."""
        return np.array([option.group for option in self.arrivals.options])

    @property
    def max_kw(self) -> Floats:
        """O×N: each car's top rate in each option."""
        slot_kw = [option.max_kw for option in self.arrivals.options]
        return np.minimum.outer(slot_kw, self.arrivals.cars.max_kw)

    @property
    def hours(self) -> Floats:
        """N×B: how long each new car is present in each block."""
        return self.arrivals.problem.with_cars(self.arrivals.cars).hours

    def left(self, choice: Ints) -> Ints:
        """O×M: the slots still free once the first cars have made this choice."""
        taken = choice == np.arange(len(self.free))[:, None]
        return self.free - taken @ self.parked[: len(choice)]

    def allows(self, choice: Ints) -> bool:
        return bool((self.left(choice) >= 0).all())
