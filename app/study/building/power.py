"""A register's values as kW over time, whether it holds powers, energies or a meter's counts."""

import math
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from app.planning.problem import Floats
from app.site.errors import UserError
from app.study.building import words
from app.study.building.options import BuildingOptions
from app.study.building.registers import Register
from app.study.files.amounts import TO_KILO, Amounts
from app.study.files.columns import cell_of
from app.study.files.unusable import Remarks, Unusable, required

LONGEST_ROW_S = 3 * 3600
_LEAST_RUN = 6  # as many rows equally far apart show the file's step there, and no gap
_SURE_RISES = 24  # fewer may be a load that happens to rise
_SURE_COUNT = 100  # times its usual rise


@dataclass(frozen=True)
class Values:
    """A register's rows by time, in kW or kWh. An empty cell is infinite, an unreadable NaN."""

    register: Register
    lines: Floats
    moments: Floats
    lengths_s: Floats  # NaN where the row does not say
    amounts: Floats


@dataclass(frozen=True)
class Power:
    lines: Floats
    starts: Floats
    ends: Floats
    kw: Floats


def read_values(register: Register, given: BuildingOptions, remarks: Remarks) -> Values:
    column = register.column.heading
    texts = [cell_of(row, column) for row in register.rows]
    read = Amounts(texts, given.unit or register.unit, of_a_building=True)
    table = []
    for timed in register.times.timed(register.rows, remarks):
        line, text = timed.row.line, cell_of(timed.row, column)
        if not text and words.says_nothing_was_used(timed.row.cells):
            text = "0"
        try:
            amount = required("power", text, read) if text else math.inf
        except Unusable as reason:
            remarks.skip(str(reason), [line])
            amount = math.nan
        table.append((line, timed.at, timed.length_s, amount))
    rows = np.array(table, float).reshape(-1, 4)
    too_long = rows[:, 2] > LONGEST_ROW_S
    if len(rows) and too_long.all():
        raise too_far_apart(float(np.median(rows[:, 2])))
    remarks.skip("it is the total of many hours", rows[too_long, 0].tolist())
    return Values(register, *_once_each(rows[~too_long], remarks).T)


def too_far_apart(step_s: float) -> UserError:
    return UserError(
        f"its rows are {step_s / 3600:g} hours apart; export them by the hour or the quarter-hour"
    )


def _once_each(rows: Floats, remarks: Remarks) -> Floats:
    again = np.append(np.diff(rows[:, 1]) == 0, False)[: len(rows)]
    differs = again & (rows[:, 3] != np.roll(rows[:, 3], -1))
    if differs.sum() > len(rows) / 4:
        line, other = rows[differs.argmax() : differs.argmax() + 2, 0].astype(int)
        raise UserError(
            f"most times have several values, as on lines {line} and {other}, and no column says"
            " whose they are; give one meter's rows alone"
        )
    remarks.skip("a later row has the same time", rows[again, 0].tolist())
    return rows[~again]


class PowerReader:
    """Settles units and counters from all the registers that are used."""

    def __init__(
        self, every: list[Values], supply_kw: float, given: BuildingOptions, remarks: Remarks
    ) -> None:
        self._supply_kw, self._given, self._remarks = supply_kw, given, remarks
        self._every = every
        steps_s = np.diff(np.unique(np.concatenate([values.moments for values in every])))
        self.usual_s = float(np.median(steps_s))
        self._is_regular = (np.abs(steps_s - self.usual_s) < 0.1 * self.usual_s).mean() >= 0.5
        self._some_count = any(self._counts(v) for v in every if self._may_be_energy(v.register))

    def power(self, values: Values) -> Power:
        register, known = values.register, _known(values)
        unit, factor = self._unit(values)
        if self._is_counter(values) and len(known) > 1:
            return self._from_counts(values, factor)
        only_rises = len(known) > 2 and (np.diff(known) > 0).all()
        if only_rises and unit in words.ENERGY_UNITS and not self._given.energy:
            self._remarks.note(
                "The energy was read as that of each row, though it only rises;"
                " --building-energy counter says otherwise."
            )
        if register.times.note:
            self._remarks.note(register.times.note)
        is_end = register.times.is_end
        moments = -values.moments[::-1] if is_end else values.moments
        stated_s = values.lengths_s[::-1] if is_end else values.lengths_s
        room_s = np.append(np.diff(moments), math.inf)
        lengths_s = np.where(np.isnan(stated_s), self._lengths_s(room_s), np.fmin(stated_s, room_s))
        if is_end:
            lengths_s = lengths_s[::-1]
        starts = values.moments - lengths_s if is_end else values.moments
        kw = values.amounts * factor
        if unit in words.ENERGY_UNITS:
            kw = kw * 3600 / lengths_s
        ends = starts + lengths_s
        # A logger writes a sensor's power when it changes, so it holds until the next row.
        is_logged = not self._is_regular or register.label.startswith("sensor.")
        if is_logged and not register.times.has_ranges and not is_end:
            ends = np.append(starts[1:], math.inf)
        filled = ~np.isinf(kw)
        return Power(values.lines[filled], starts[filled], ends[filled], kw[filled])

    def _lengths_s(self, room_s: Floats) -> Floats:
        """The step of the rows around each, since a meter may go from hours to quarter-hours."""
        runs = [(step_s, len(list(run))) for step_s, run in groupby(room_s.tolist())]
        steady = [s for s, count in runs if count >= _LEAST_RUN and s <= LONGEST_ROW_S]
        lengths_s, step_s = [], next(iter(steady), self.usual_s)
        for own_s, count in runs:
            if count >= _LEAST_RUN and own_s <= LONGEST_ROW_S:
                step_s = own_s
            lengths_s += [step_s] * count
        return np.array(lengths_s)

    def _may_be_energy(self, register: Register) -> bool:
        unit = self._given.unit or register.unit
        if self._given.energy == "per-row":
            return False
        return unit in words.ENERGY_UNITS if unit else not words.names_a_power(register.description)

    def _is_counter(self, values: Values) -> bool:
        """One that stands still is a counter if another is."""
        return self._may_be_energy(values.register) and (
            self._given.energy == "counter"
            or (self._some_count and not _falls_often(_known(values)))
        )

    def _counts(self, values: Values) -> bool:
        """A meter's count is far more than it rises by, and falls only when it is reset."""
        known = _known(values)
        changes = np.diff(known)
        rises = changes[changes > 0]
        if not len(rises) or _falls_often(known):
            return False
        has_unit = self._given.unit or values.register.unit
        could_be_load = not has_unit or known.max() * 3600 / self.usual_s < self._supply_kw
        if could_be_load and (changes < 0).mean() > 0.01:
            return bool(np.median(known) > _SURE_COUNT * np.median(rises))
        is_short = could_be_load and len(rises) < _SURE_RISES
        return bool(np.median(known) > (_SURE_COUNT if is_short else 4) * np.median(rises))

    def _unit(self, values: Values) -> tuple[str, float]:
        """And what turns the values as they were read into kW or kWh."""
        register = values.register
        if self._given.unit:
            return self._given.unit, 1
        unit, factor, source = register.unit, 1.0, "A line above the header gives a unit"
        if unit and not register.unit_is_from_title:
            return unit, 1
        if not unit:
            unit = self._likely_unit(values)
            # A small export is in W too, if the import beside it is.
            alike = [v for v in self._every if not v.register.unit and self._likely_unit(v) == unit]
            if any(self._high_kw(other) > 3 * self._supply_kw for other in alike):
                unit = unit.removeprefix("k")
            factor, source = TO_KILO[unit], "No unit is given"
        self._remarks.note(
            f"{source}, so values were read as {words.spelled(unit)};"
            " --building-unit says otherwise."
        )
        return unit, factor

    def _likely_unit(self, values: Values) -> str:
        if self._given.energy or self._is_counter(values):
            return "kwh"
        register = values.register
        return (
            words.likely_unit(register.description, over_a_range=register.times.has_ranges) or "kw"
        )

    def _high_kw(self, values: Values) -> float:
        """If they are in their likely unit."""
        sizes = np.abs(np.diff(_known(values)) if self._is_counter(values) else _known(values))
        high = float(np.percentile(sizes[sizes > 0], 75)) if sizes.any() else 0.0
        return high * 3600 / self.usual_s if self._likely_unit(values) == "kwh" else high

    def _from_counts(self, values: Values, factor: float) -> Power:
        """A count that is missing, or that dips for one row, loses no energy."""
        if not self._given.energy:
            self._remarks.note(
                "The energy keeps rising, so it was read as a meter's counts;"
                " --building-energy per-row says otherwise."
            )
        known = np.isfinite(values.amounts)
        at_end = not values.register.times.is_end  # of a range, if the rows give one
        moments = values.moments + at_end * np.nan_to_num(values.lengths_s)
        lines, moments, counts = values.lines[known], moments[known], values.amounts[known]
        dips = np.zeros(len(counts), bool)
        dips[1:-1] = (counts[1:-1] < counts[:-2]) & (counts[2:] >= counts[:-2])
        self._remarks.skip("its counter went back", lines[dips].tolist())
        kept = ~dips & np.append(True, np.diff(moments) > 0)
        lines, moments, counts = lines[kept], moments[kept], counts[kept]
        kw = factor * np.diff(counts) * 3600 / np.diff(moments)
        self._remarks.skip("its counter went back", lines[1:][kw < 0].tolist())
        kw[kw < 0] = math.nan
        return Power(lines, moments, np.append(moments[1:], math.inf), np.append(kw, kw[-1:]))


def _known(values: Values) -> Floats:
    return values.amounts[np.isfinite(values.amounts)]


def _falls_often(known: Floats) -> bool:
    """A dip of one row is a slip of the logger, and a rare fall a reset."""
    changes = np.diff(known)
    return bool((changes < 0).sum() > (changes > 0).sum() / 10)
