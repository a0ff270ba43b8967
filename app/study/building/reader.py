"""A file of a building's load and solar output, with an account of every row that is left out."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from app.planning.problem import Floats
from app.site.errors import UserError
from app.site.model import Site
from app.study.building import words
from app.study.building.blocks import Block, find_blocks
from app.study.building.fields import DRAWN, Chooser, Fields, take_turns
from app.study.building.options import POWER_FIELDS, BuildingOptions
from app.study.building.power import LONGEST_ROW_S, Power, PowerReader, read_values, too_far_apart
from app.study.building.registers import Register, find_registers
from app.study.building.row_times import RowTimes
from app.study.building.series import Building, circuit_of
from app.study.building.time_columns import choose_times
from app.study.files.columns import names
from app.study.files.header import named_headings
from app.study.files.options import ReadOptions
from app.study.files.tables import open_tables
from app.study.files.unusable import Remarks

_GAP = 1.5  # times the usual distance between two rows
_MOST_OF_SUPPLY = 20


@dataclass(frozen=True)
class BuildingFile:
    building: Building
    until: float  # the end of its last row
    notes: list[str]


def read_building(
    path: Path, site: Site, options: ReadOptions, given: BuildingOptions
) -> BuildingFile:
    try:
        return _read(path, site, options, given)
    except UserError as error:
        raise UserError(f"{path}: {error}") from None


def check_covers(file: BuildingFile, site: Site, first: float, last: float) -> None:
    """`first` and `last` are the study's arrivals."""
    since = float(file.building.moments[0])
    if first < since or last > file.until:
        days = [
            f"{datetime.fromtimestamp(t, site.zone):%Y-%m-%d %H:%M}"
            for t in (since, file.until, first, last)
        ]
        raise UserError(
            "--building: the file runs from {} to {}, but cars arrive from {} to {};".format(*days)
            + " choose days within it with --first-day and --days"
        )


def _read(path: Path, site: Site, options: ReadOptions, given: BuildingOptions) -> BuildingFile:
    remarks = Remarks()
    blocks = find_blocks(open_tables(path, options.encoding, remarks.notes), remarks)
    registers = _registers(blocks, site, options, given, remarks)
    fields = Chooser(registers, blocks[0].headings, given, remarks).choose()
    values = {one: read_values(one, given, remarks) for some in fields.values() for one in some}
    stamps = np.unique(np.concatenate([some.moments for some in values.values()]))
    _check_enough(len(stamps), blocks, remarks)
    supply_kw = 3**0.5 * site.circuits[circuit_of(site)].max_kw
    reader = PowerReader(list(values.values()), supply_kw, given, remarks)
    if reader.usual_s > LONGEST_ROW_S:
        raise too_far_apart(reader.usual_s)
    powers = {one: reader.power(some) for one, some in values.items()}

    lines, moments, ends = _rows(list(powers.values()), reader.usual_s)
    net_kw, solar_kw = _net_and_solar(fields, powers, lines, moments, remarks)
    missing = np.isinf(net_kw)
    remarks.skip("the power is missing", lines[missing].tolist())
    filled = np.concatenate([some.moments[~np.isinf(some.amounts)] for some in values.values()])
    for some in values.values():
        remarks.skip("the power is missing", some.lines[~np.isin(some.moments, filled)].tolist())
    known = np.isfinite(net_kw)
    _check_enough(int(known.sum()), blocks, remarks)
    sane = known & (np.abs(net_kw) <= _MOST_OF_SUPPLY * supply_kw)
    if sane.sum() < known.sum() / 2:
        raise _absurd(float(np.median(np.abs(net_kw[known]))), supply_kw, fields, given)
    remarks.skip("the power is absurd", lines[known & ~sane].tolist())
    lines, moments, ends = lines[sane], moments[sane], ends[sane]
    gaps = moments[1:] - ends[:-1] > (_GAP - 1) * reader.usual_s
    gaps |= np.diff(moments) > max(_GAP * reader.usual_s, 3600)  # of a counter or a sensor
    remarks.remark("A value holds through the gap after it", lines[:-1][gaps].tolist())
    building = Building(moments, net_kw[sane], None if solar_kw is None else solar_kw[sane])
    return BuildingFile(building, float(ends[-1]), [f"Building: {n}" for n in remarks.sentences()])


def _registers(
    blocks: list[Block], site: Site, options: ReadOptions, given: BuildingOptions, remarks: Remarks
) -> list[Register]:
    registers: list[Register] = []
    for block in blocks:
        try:
            columns = choose_times(block, blocks[0], given, local=options.timezone is not None)
        except UserError:
            if block is blocks[0]:
                raise
            remarks.skip("its header has no times of day", [row.line for row in block.rows])
            continue
        named = [
            found
            for field in POWER_FIELDS
            for found in named_headings(block.headings, given.columns.get(field, ""))
        ]
        times = RowTimes(columns, block.rows, site.zone, options)
        registers += find_registers(block, times, columns.columns(), named)
        for column in block.columns:
            if column.kind == "empty" and words.field_in(column.heading.text) in POWER_FIELDS:
                remarks.note(f"The column {names([column])} has no values.")
    return registers


def _check_enough(count: int, blocks: list[Block], remarks: Remarks) -> None:
    if count < 2:
        rows = sum(len(block.rows) for block in blocks)
        cause = next(iter(remarks.on_rows()), "a series needs two.")
        raise UserError(f"{count} of {rows:,} rows can be used: {cause}")


def _rows(powers: list[Power], usual_s: float) -> tuple[Floats, Floats, Floats]:
    """For each moment at which some register has a new value: its line, its start and its end."""
    lines, starts, ends = (
        np.concatenate([getattr(power, part) for power in powers])
        for part in ("lines", "starts", "ends")
    )
    moments, first = np.unique(starts, return_index=True)
    ends = np.where(np.isinf(ends), starts + usual_s, ends)
    return lines[first].astype(int), moments, ends[first]


def _at(power: Power, moments: Floats) -> Floats:
    """Infinite where the register has no row, and NaN where its row cannot be read."""
    if not len(power.kw):
        return np.full(len(moments), np.inf)
    rows = np.searchsorted(power.starts, moments, side="right") - 1
    return np.where((rows >= 0) & (moments < power.ends[rows]), power.kw[rows], np.inf)


def _net_and_solar(
    fields: Fields, powers: dict[Register, Power], lines: Floats, moments: Floats, remarks: Remarks
) -> tuple[Floats, Floats | None]:
    """The net power is infinite where a value is missing that cannot be taken as 0."""
    kw = {}
    for field, registers in fields.items():
        parts = np.array([_at(powers[one], moments) for one in registers])
        absent = np.isinf(parts)
        total = np.where(absent, 0, parts).sum(axis=0)
        # One that is nearly always filled in is not one of those that leave out their zeros.
        seldom = absent & (absent.sum(axis=1, keepdims=True) <= max(len(moments) / 20, 1))
        if field not in DRAWN:  # inverters sleep at night, and some count outflow as negative
            total = (total * np.sign(np.nansum(total))).clip(0)
            remarks.remark(f"A missing {field} was taken as 0", lines[seldom.all(axis=0)].tolist())
        elif take_turns(registers):
            in_columns = not any(one.label for one in registers)
            total[absent.all(axis=0) | (seldom.any(axis=0) & (total == 0) & in_columns)] = np.inf
        else:
            total[absent.any(axis=0)] = np.inf
        kw[field] = total
    drawn = next(kw[field] for field in DRAWN if field in kw)
    if "export" in kw:  # a meter that exports may have no row for its import
        drawn = np.where(np.isinf(drawn) & (kw["export"] > 0), 0, drawn)
    given = kw.get("export", kw.get("solar", 0) if "load" in kw else 0)
    solar_kw = np.nan_to_num(kw["solar"]) if "solar" in kw else None
    return drawn - given, solar_kw


def _absurd(
    typical_kw: float, supply_kw: float, fields: Fields, given: BuildingOptions
) -> UserError:
    unit = given.unit or next(iter(fields.values()))[0].unit or "kw"
    smaller = {"mw": "kw", "mwh": "kwh", "kw": "w", "kwh": "wh"}.get(unit)
    fixes = (
        [f"if it is {words.spelled(smaller)}, give --building-unit {smaller}"] if smaller else []
    )
    if unit.endswith("h") and given.energy != "counter":
        fixes.append("if the values are a meter's counts, give --building-energy counter")
    cause = f"its typical {typical_kw:,.0f} kW cannot hang on {supply_kw:,.0f} kVA; check the unit"
    return UserError("; ".join([cause, *fixes]))
