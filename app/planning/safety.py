"""The last word on every plan, worked out apart from the solver's matrices.

It knows only the circuit tree and the textbook formulas for line currents, in real numbers.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from app.planning.problem import Floats
from app.site.model import Site

# Solvers stray a little past a limit. More than this is a fault, not a tolerance.
_TOLERATED_EXCESS = 1e-3
_NOISE_KW = 1e-9
_PHASE_ROW = {"ab": 0, "bc": 1, "ca": 2}
_DIGITS = 1e6


class UnsafePlan(Exception):
    """A plan breaks a limit by more than a solver's tolerance."""


class SafetyCheck:
    """`limit_kw` is R×B, with one row for each of the site's `wiring.lines`, in that order."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._lines = site.wiring.lines
        self._index = {name: index for index, name in enumerate(site.circuits)}
        self._feeds = np.eye(len(site.circuits))
        for name, circuit in site.circuits.items():
            while circuit.parent is not None:
                circuit = site.circuits[circuit.parent]
                self._feeds[self._index[circuit.id], self._index[name]] = 1
        self._cell = {
            slot.id: 3 * self._index[slot.circuit] + _PHASE_ROW[slot.phase]
            for slot in site.slots.values()
        }
        formulas = [("secondary", n) for n in "abc"] + [("primary", n) for n in "abc"]
        formulas.append(("total", ""))
        self._formula = np.array([formulas.index((x.side, x.name)) for x in self._lines])
        self._circuit = np.array([self._index[line.circuit] for line in self._lines])
        ratios = {c.id: c.primary.turns_ratio for c in site.circuits.values() if c.primary}
        self._ratio = np.array(
            [[ratios[x.circuit] if x.side == "primary" else 1] for x in self._lines]
        )
        self._rated_kw = np.array([[line.max_kw] for line in self._lines])

    def load_kw(self, slots: Sequence[str], kw: Floats) -> Floats:
        """R×B: the load on every line when each slot draws its row of `kw`."""
        count, blocks = len(self._index), kw.shape[1]
        own = np.zeros((3 * count, blocks))
        np.add.at(own, np.array([self._cell[slot] for slot in slots], dtype=int), kw)
        fed = (self._feeds @ own.reshape(count, 3 * blocks)).reshape(count, 3, blocks)
        x = fed.transpose(1, 0, 2)  # ab, bc, ca
        y, z = x[[2, 0, 1]], x[[1, 2, 0]]  # ca, ab, bc and bc, ca, ab
        secondary = x * x + y * y + x * y
        primary = x * x + z * z - x * z + 4 * y * y + 2 * y * (x + z)
        every = np.concatenate([np.sqrt(secondary), np.sqrt(primary), x.sum(0, keepdims=True)])
        load: Floats = every[self._formula, self._circuit] / self._ratio
        return load

    def passed(
        self, slots: Sequence[str], kw: Floats, limit_kw: Floats, pinned_kw: Mapping[str, float]
    ) -> Floats:
        """The plan, rounded down and scaled back to lie within every limit; or `UnsafePlan`."""
        if not np.isfinite(kw).all():
            raise UnsafePlan("a rate is not a number")
        slot_kw = np.array([self._site.slots[slot].max_kw for slot in slots])[:, None]
        if (np.abs(kw - np.clip(kw, 0, slot_kw)) > _TOLERATED_EXCESS * slot_kw).any():
            raise UnsafePlan("a rate is outside its slot's range")
        kw = np.minimum(_rounded_down(np.maximum(kw, 0)), slot_kw)

        limit_kw = np.minimum(limit_kw, self._rated_kw)
        pins = np.array(list(pinned_kw.values()))[:, None].repeat(kw.shape[1], axis=1)
        pinned_load_kw = self.load_kw(list(pinned_kw), pins) if pinned_kw else 0.0
        # Where chargers beyond our control already pass a limit, the plan may add nothing.
        allowed_kw = np.maximum(limit_kw, pinned_load_kw) + _NOISE_KW
        for shrink in (2, 4, 16, 64):
            load_kw = self.load_kw([*slots, *pinned_kw], np.concatenate([kw, pins]))
            excess = (load_kw / allowed_kw - 1).clip(min=0)
            if not excess.any():
                return kw
            if excess.max() > _TOLERATED_EXCESS:
                break
            kw = _rounded_down(kw * (1 - shrink * excess.max(axis=0)))
        line = self._lines[int(excess.max(axis=1).argmax())]
        name = f"{line.circuit} {line.side} {line.name}".strip()
        raise UnsafePlan(f"{name} would carry {1 + excess.max():.1%} of its limit")


def _rounded_down(kw: Floats) -> Floats:
    # The nudge keeps 6.656, which binary holds as 6.65599…, from becoming 6.655999.
    return np.floor(kw * _DIGITS + 1e-6) / _DIGITS
