"""A validated site, with every rating in kW."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import datetime, time, timedelta
from typing import get_args
from zoneinfo import ZoneInfo

from app.site.errors import UserError
from app.site.spec import MAX_SLOTS, Phase, SiteSpec, Switching
from app.site.tariff import Tariff
from app.site.wiring import PHASES, Circuit, Load, Primary, Wiring, kw_per_amp, legs_of


@dataclass(frozen=True)
class Slot:
    id: str
    phase: Phase
    circuit: str
    max_kw: float
    min_kw: float
    zone: str | None
    kw_per_amp: float  # like `max_kw` and `min_kw`, over all its conductors
    switching: Switching = "none"
    group: int = 0  # the column of `load()` in `Wiring.weights`
    seen_as: Phase | None = None  # by a meter, against `phase`; the slot then counts on both

    @property
    def max_a(self) -> float:
        return round(self.max_kw / self.kw_per_amp, 9)

    @property
    def min_a(self) -> float:
        return round(self.min_kw / self.kw_per_amp, 9)

    @property
    def single_lines(self) -> tuple[str, ...]:
        """The lines that its charger can offer alone."""
        return tuple(self.phase[: {"none": 0, "three_to_one": 1, "any_line": 3}[self.switching]])

    def load(
        self, phases: int | None = None, one_line: str | None = None, *, offsets: bool = False
    ) -> Load:
        """What a car draws on here. With no arguments, whatever car may be plugged in."""
        legs = legs_of(one_line or self.phase, phases)
        unknown = phases is None and len(legs) == 3
        if self.seen_as and (unknown or {*self.moved(legs)} != {*legs}):
            return Load(self.circuit, legs, "known", self.moved(legs))
        return Load(self.circuit, legs, "unknown" if unknown else "offsets" if offsets else "known")

    def load_on(self, lines: str) -> Load | None:
        """That of a car which is known to use just these of a three-phase slot's lines."""
        return next((x for x in self.loads() if x.legs == tuple(lines)), None)

    def moved(self, legs: tuple[str, ...], phase: str | None = None) -> tuple[str, ...]:
        """The same conductors, were the slot wired as `phase`; by default, as it was seen."""
        real = phase or self.seen_as or self.phase
        return (real,) if len(real) == 2 else tuple(real[self.phase.index(leg)] for leg in legs)

    def loads(self) -> Iterator[Load]:
        """All that `load` can give, the plain one first."""
        counts = (None, 1, 2, 3) if len(self.phase) == 3 else (None,)
        for offsets in (False, True):
            yield from (self.load(count, offsets=offsets) for count in counts)
            yield from (self.load(1, line, offsets=offsets) for line in self.single_lines)


class Site:
    """Never changed once built. Plain settings are read from `spec`."""

    def __init__(self, spec: SiteSpec, miswired: Mapping[str, Phase] | None = None) -> None:
        self.spec = spec
        self.miswired = dict(miswired or {})
        self._last_doubted: Site | None = None
        self.id = spec.id
        self.name = spec.name or spec.id
        self.zone = ZoneInfo(spec.timezone)
        self.step_s = spec.step_minutes * 60
        self.horizon_steps = math.ceil(spec.horizon_hours * 3600 / self.step_s)
        self.tariff = Tariff(spec.tariff, self.zone) if spec.tariff else None
        self.circuits = self._circuits()
        slots = self._slots()
        kinds = {(s.phase, s.circuit, s.switching, s.seen_as): s for s in slots.values()}
        self.wiring = Wiring(self.circuits, (x for slot in kinds.values() for x in slot.loads()))
        self.slots = {
            name: replace(slot, group=self.wiring.group(slot.load()))
            for name, slot in slots.items()
        }
        present = {slot.phase for slot in kinds.values()}
        # The keys of whatever is told by phase. The three line-to-line ones are always there.
        self.phases: tuple[Phase, ...] = tuple(
            p for p in get_args(Phase) if p in {*PHASES, *present}
        )
        self.has_three_phase = any(len(phase) == 3 for phase in present)
        self.has_switching = any(slot.single_lines for slot in kinds.values())
        self.chargers = self._chargers()
        own = {charger.id: charger.upstream for charger in spec.chargers}
        self.upstreams = {n: to for n in self.chargers if (to := own.get(n) or spec.upstream)}
        self.passed_on = {slot for name in self.upstreams for slot in self.chargers[name]}
        self.rotated_samples = {s for c in spec.chargers if c.samples_rotated for s in c.slots}
        self.fastest_kw = max(slot.max_kw for slot in self.slots.values())
        self._check_tariff_meter()

    def with_miswired(self, miswired: Mapping[str, Phase]) -> "Site":
        """The same site, with each of these slots counted on this phase as well as on its own."""
        if miswired == self.miswired:
            return self
        if self._last_doubted is None or self._last_doubted.miswired != miswired:
            self._last_doubted = Site(self.spec, miswired)
        return self._last_doubted

    def slots_of(self, charger: str) -> list[Slot]:
        return [self.slots[name] for name in self.chargers[charger]]

    def to_kw(self, amps: float) -> float:
        """For a line. A car's kW also depend on its phases."""
        return amps * self.spec.voltage / 1000

    def to_amps(self, kw: float) -> float:
        return kw * 1000 / self.spec.voltage

    def neutral_kw(self, amps: float) -> float:
        """The power of currents that are in step with their lines' voltages."""
        return self.to_kw(amps) / math.sqrt(3)

    def step_at(self, moment: float) -> int:
        """The number of the step that holds a moment, counted from the Unix epoch."""
        return int(moment // self.step_s)

    def midnight(self, moment: float, days_ahead: int = 0) -> float:
        """The local midnight that starts the day of `moment`, or a day so many later."""
        day = datetime.fromtimestamp(moment, self.zone).date() + timedelta(days=days_ahead)
        return datetime.combine(day, time(), self.zone).timestamp()

    def _check_tariff_meter(self) -> None:
        if not (self.tariff and (name := self.tariff.meter)):
            return
        if name not in self.circuits:
            raise UserError(f"tariff.meter: there is no circuit {name!r}")
        fed = {circuit.id for circuit in self.circuits.values() if name in circuit.path}
        for slot in self.slots.values():
            if slot.circuit not in fed:
                cause = f"circuit {name!r} does not feed slot {slot.id!r}"
                raise UserError(f"tariff.meter: {cause}; name one that feeds every slot")

    def _rating_kw(self, amps: float | None, kw: float | None) -> float:
        return self.to_kw(amps or 0) if kw is None else kw

    def _circuits(self) -> dict[str, Circuit]:
        parents: dict[str, str | None] = {}
        for index, spec in enumerate(self.spec.circuits):
            if spec.id in parents:
                raise UserError(f"circuits[{index}].id: circuit {spec.id!r} is listed twice")
            parents[spec.id] = spec.parent
        circuits, paths = {}, _paths_to_root(parents)
        for spec in self.spec.circuits:
            primary, usable = None, spec.use_percent / 100
            if side := spec.primary:
                primary = Primary(
                    side.turns_ratio, usable * self._rating_kw(side.max_a, side.max_kw)
                )
            max_kw = usable * self._rating_kw(spec.max_a, spec.max_kw)
            imbalance_kw = spec.max_imbalance_a and self.to_kw(spec.max_imbalance_a)
            path = paths[spec.id]
            meters = spec.meter, spec.solar_meter
            circuits[spec.id] = Circuit(
                spec.id, spec.parent, max_kw, primary, path, spec.other_load, imbalance_kw, *meters
            )
        return circuits

    def _slots(self) -> dict[str, Slot]:
        slots: dict[str, Slot] = {}
        for index, spec in enumerate(self.spec.slots):
            if spec.circuit not in self.circuits:
                raise UserError(f"slots[{index}].circuit: there is no circuit {spec.circuit!r}")
            per_amp = kw_per_amp(legs_of(spec.phase), self.spec.voltage)
            lines = per_amp / self.to_kw(1)  # exactly 1 between two lines
            max_kw = self._rating_kw(spec.max_a and lines * spec.max_a, spec.max_kw)
            min_kw = self._rating_kw(spec.min_a and lines * spec.min_a, spec.min_kw)
            if min_kw > max_kw:
                raise UserError(
                    f"slots[{index}]: the minimum (min_a or min_kw) is over the maximum"
                )
            for name in spec.ids:
                if name in slots:
                    raise UserError(f"slots[{index}].ids: duplicate slot {name!r}")
                slots[name] = Slot(
                    name,
                    spec.phase,
                    spec.circuit,
                    max_kw,
                    min_kw,
                    spec.zone,
                    per_amp,
                    spec.phase_switching,
                    seen_as=self.miswired.get(name),
                )
            if len(slots) > MAX_SLOTS:
                raise UserError(f"slots: a site has {MAX_SLOTS} slots at most")
        return slots

    def _chargers(self) -> dict[str, tuple[str, ...]]:
        """Each charger's slots, in connector order."""
        chargers: dict[str, tuple[str, ...]] = {}
        unclaimed = dict.fromkeys(self.slots)
        for index, spec in enumerate(self.spec.chargers):
            if spec.id in chargers:
                raise UserError(f"chargers[{index}].id: charger {spec.id!r} is listed twice")
            for name in spec.slots:
                if name not in unclaimed:
                    cause = "already has a charger" if name in self.slots else "does not exist"
                    raise UserError(f"chargers[{index}].slots: slot {name!r} {cause}")
                del unclaimed[name]
            chargers[spec.id] = tuple(spec.slots)
        for name in unclaimed:
            if name in chargers:
                raise UserError(
                    f"chargers: {name!r} is also the id of a slot with no charger entry"
                )
            chargers[name] = (name,)
        return chargers


def _paths_to_root(parents: dict[str, str | None]) -> dict[str | None, tuple[str, ...]]:
    places = {name: f"circuits[{index}].parent" for index, name in enumerate(parents)}
    paths: dict[str | None, tuple[str, ...]] = {None: ()}
    for circuit in parents:
        climbed = [circuit]  # up to the first circuit whose path is known
        while (parent := parents[climbed[-1]]) not in paths:
            place = places[climbed[-1]]
            if parent not in parents:
                raise UserError(f"{place}: there is no circuit {parent!r}")
            if parent in climbed:
                loop = " -> ".join([*climbed, parent])
                raise UserError(f"{place}: circuits form a loop: {loop}")
            climbed.append(parent)
        for name in reversed(climbed):
            paths[name] = (name, *paths[parents[name]])
    return paths
