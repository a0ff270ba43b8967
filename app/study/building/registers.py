"""The series of values in a building file: a column, or the rows of it that have one label."""

import re
from collections import Counter, defaultdict
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

from app.site.errors import UserError
from app.study.building import words
from app.study.building.blocks import Block
from app.study.building.row_times import RowTimes
from app.study.files.amounts import Amounts
from app.study.files.columns import Column, cell_of
from app.study.files.headings import Heading, heading
from app.study.files.options import BadValue
from app.study.files.tables import Row

Groups = dict[tuple[str, str], list[Row]]  # by label and unit

_MOST_LABELS = 200
_DIRECTIONS = ("import", "export", "solar")
_TELLING = (*_DIRECTIONS, "load", "net", "other")
_GAS_KWH_PER_M3 = (8.5, 13)


@dataclass(frozen=True, eq=False)
class Register:
    heading: Heading  # the name and the number by which the user can choose it
    column: Column
    label: str  # what its rows say that they measure
    field: str  # as `words.field_in` gives it
    unit: str | None  # of electric power or energy, if the file gives one
    rows: list[Row]
    times: RowTimes
    unit_is_from_title: bool = False

    @property
    def description(self) -> str:
        return f"{self.label} {self.column.heading.text}".strip()

    @cached_property
    def cells(self) -> dict[object, str]:
        """By their times; those that hold something."""
        cells = ((self.times.stamp(row), cell_of(row, self.column.heading)) for row in self.rows)
        return {stamp: cell for stamp, cell in cells if stamp and cell}


def find_registers(
    block: Block, times: RowTimes, time_columns: list[Column], named: list[Heading]
) -> list[Register]:
    """A column that the user has `named` counts whatever it holds."""
    free = [column for column in block.columns if column not in time_columns]
    units = [column for column in free if _are_units(column)]
    is_named = [column for column in free if column.heading in named]
    labels = _label_columns(block, times, [c for c in free if c not in units + is_named], units)
    values = [
        column
        for column in free
        if column in is_named
        or (column.kind == "number" and column not in labels and not _are_ids(column))
    ]
    # A row's label and unit are those of its value, and not of the temperature beside it.
    telling = [c for c in values if words.field_in(c.heading.text) not in ("unknown", "other")]
    measured = telling or [c for c in values if words.field_in(c.heading.text) != "other"]
    registers = []
    for column in values:
        is_measured = column in measured or column in is_named
        unit_column = _unit_column(column, units, values) if is_measured else None
        groups: Groups = defaultdict(list)
        for row in block.rows:
            label = " ".join(filter(None, (_label(row, c) for c in labels if is_measured)))
            groups[label, cell_of(row, unit_column.heading) if unit_column else ""].append(row)
        if len(groups) > _MOST_LABELS:
            raise UserError(f"it has over {_MOST_LABELS} registers; give one meter's rows alone")
        found = {
            key: _register(column, *key, rows, times, block.title_unit)
            for key, rows in _with_unitless_rows(groups).items()
        }
        found = {key: one for key, one in found.items() if one.cells or len(found) == 1}
        for (label, unit), one in found.items():
            twins = {u: other for (text, u), other in found.items() if text == label and u != unit}
            if any(re.search("m[3³]", u) and _is_gas(one, twin) for u, twin in twins.items()):
                one = replace(one, field="other")
            if len(found) > 1:
                title = column.heading.text if len(measured) > 1 or not label else ""
                name = " ".join(filter(None, (label, title, unit if twins else "")))
                one = replace(one, heading=heading(-1, name))
            registers.append(one)
    return registers


def _register(
    column: Column, label: str, unit_cell: str, rows: list[Row], times: RowTimes, title: str | None
) -> Register:
    own, labelled = words.field_in(column.heading.text), words.field_in(label)
    texts = (cell_of(row, column.heading) for row in rows)
    in_cells = re.search(r"[km]?wh?$", next(filter(None, texts), "").lower())
    stated = [in_cells[0] if in_cells else "", unit_cell, column.heading.text, label]
    unit = next(filter(None, map(words.unit_in, stated)), None)
    from_title = title if not (unit or unit_cell) else None
    given = unit_cell or from_title
    if "other" in (own, labelled) or (given and not words.unit_in(given)):
        field = "other"
    elif (own not in _DIRECTIONS and labelled in _DIRECTIONS) or (
        own in ("vague", "unknown", "meter") and labelled in _TELLING
    ):
        field = labelled
    else:
        field = "vague" if own == "unknown" and unit else own
    unit = unit or words.unit_in(from_title or "")
    return Register(column.heading, column, label, field, unit, rows, times, bool(from_title))


def _with_unitless_rows(
    groups: Groups,
) -> Groups:
    """Where a label has one unit, however it is spelled, a row that leaves it out has it too."""
    spellings: dict[str, dict[str, str]] = defaultdict(dict)
    for label, unit in groups:
        if unit:
            spellings[label].setdefault(words.unit_in(unit) or unit, unit)
    merged: Groups = defaultdict(list)
    for (label, unit), rows in groups.items():
        known = spellings[label]
        only = next(iter(known.values())) if len(known) == 1 else ""
        merged[label, known.get(words.unit_in(unit) or unit, only)] += rows
    return {key: sorted(rows, key=lambda row: row.line) for key, rows in merged.items()}


def _are_units(column: Column) -> bool:
    count = sum(words.is_unit(value) and value not in ("A", "L") for value in column.values)
    # As a status, W is the German mark of a true value.
    return not words.names_a_remark(column.heading.text) and count > len(column.values) / 2


def _unit_column(column: Column, units: list[Column], values: list[Column]) -> Column | None:
    """The next one, or else the one before. A heading with a unit needs none, beside others."""
    if words.unit_in(column.heading.text) and len(values) > 1:
        return None
    after = [unit for unit in units if unit.heading.index > column.heading.index]
    return next(iter(after or units[::-1]), None)


def _are_ids(column: Column) -> bool:
    values = set(column.values)
    if words.unit_in(column.heading.text) or not all(value.isdecimal() for value in values):
        return False
    digits = min(map(len, values), default=0)
    if words.names_a_meter(column.heading.text):
        return len(values) == 1 or (digits >= 6 and len(values) < len(column.values) / 2)
    return digits >= 11


def _label(row: Row, column: Column) -> str:
    text = cell_of(row, column.heading)
    is_word = text[:1].isalpha() or not text or words.field_in(text) in _TELLING
    return text if is_word else f"{column.heading.text} {text}"


def _label_columns(
    block: Block, times: RowTimes, free: list[Column], units: list[Column]
) -> list[Column]:
    """Those that say what a row measures, and those that tell apart rows of the same time."""
    rows = [row for row in block.rows if times.stamp(row)]
    labels, others = [], []
    for column in free:
        title = column.heading.text
        is_code = column.values and all(map(words.OBIS.search, column.values[:3]))
        is_named = words.names_a_meter(title) or re.fullmatch(r"(?i)tari\w+|register|phase", title)
        is_id = is_named and all(value.isdecimal() for value in column.values)
        if not (column.kind in ("text", "span") or is_code or is_id or _are_ids(column)):
            continue
        values = {cell_of(row, column.heading) for row in rows} - {""}
        if not values or len(values) > min(_MOST_LABELS, max(len(rows) / 2, 1)):
            continue
        worded = [value for value in values if not re.match(r"\W*\d", value)]  # not "$0.15"
        telling = [value for value in worded if words.field_in(value) in _TELLING]
        is_plain = len(telling) == len(values) > 1 and not words.names_a_remark(title)
        if is_code or is_plain or (telling and words.names_a_kind(title)):
            labels.append(column)
        elif len(values) > 1 and not words.names_a_remark(title):
            others.append(column)

    def repeats(by: list[Column]) -> int:
        keys = Counter((times.stamp(row), *(cell_of(row, c.heading) for c in by)) for row in rows)
        return len(rows) - len(keys)

    while others and (before := repeats(labels + units)):
        best = min(others, key=lambda column: repeats([*labels, *units, column]))
        # The hour that clocks repeat is told apart by many a column, such as one of offsets.
        if before - repeats([*labels, *units, best]) <= len(rows) / 20:
            break
        labels.append(best)
        others.remove(best)
    return labels


def _is_gas(energy: Register, volume: Register) -> bool:
    """A gas meter's export may give each row twice, and say "gas" nowhere."""
    totals, read = [0.0, 0.0], Amounts([], None)
    for n, register in enumerate((energy, volume)):
        for cell in register.cells.values():
            with suppress(BadValue):
                totals[n] += read(cell)
    low, high = _GAS_KWH_PER_M3
    return low * totals[1] < totals[0] < high * totals[1]
