"""A file of a building's load and solar output, with an account of every row that is left out."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from pathlib import Path

import numpy as np

from app.planning.problem import Floats
from app.site.errors import UserError
from app.site.model import Site
from app.site.text import shown
from app.study.building import columns
from app.study.building.series import Building, circuit_of
from app.study.files import times
from app.study.files.amounts import Amounts
from app.study.files.columns import NOTHING, Column, names
from app.study.files.options import ReadOptions
from app.study.files.tables import Row, open_tables
from app.study.files.unusable import Unusable, on_lines, required

_LONGEST_ROW_S = 3 * 3600
_GAP = 1.5  # times the usual distance between two rows
_MOST_OF_SUPPLY = 20


@dataclass(frozen=True)
class BuildingFile:
    building: Building
    until: float  # the end of its last row
    notes: list[str]


def read_building(
    path: Path, site: Site, options: ReadOptions, named: Mapping[str, str]
) -> BuildingFile:
    try:
        return _read(path, site, options, named)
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


def _read(path: Path, site: Site, options: ReadOptions, named: Mapping[str, str]) -> BuildingFile:
    notes: list[str] = []
    headings, rows = columns.find_rows(open_tables(path, options.encoding, notes))
    layout = columns.choose(headings, rows, named, notes)
    ends = layout.pop("end", None)
    clock = layout.pop("time", None) or ends or []
    fields = _needed(layout)
    skipped: dict[str, list[int]] = {}
    table = _table(rows, clock, [c for f in fields for c in layout[f]], site, options, skipped)
    table = _in_order(table, skipped)
    if len(table) < 2:
        cause = on_lines(*next(iter(skipped.items()))) if skipped else "a series needs two."
        raise UserError(f"{len(table)} of {len(rows):,} rows can be used: {cause}")

    lines, moments = table[:, 0].astype(int), table[:, 1]
    usual_s = float(np.median(np.diff(moments)))
    if usual_s > _LONGEST_ROW_S:
        raise UserError(f"its rows are {usual_s / 3600:g} hours apart; give one an hour or more")
    if ends and clock is ends:
        moments = moments - usual_s
        notes.append(f"{names(ends)} was taken as the end of each row's time.")
    supply_kw = 3**0.5 * site.circuits[circuit_of(site)].max_kw
    values = iter(table[:, 2:].T)
    kw = {
        field: sum(_as_kw(c, next(values), moments, supply_kw, notes) for c in layout[field])
        for field in fields
    }
    net_kw, solar_kw = _net_and_solar({field: np.asarray(x) for field, x in kw.items()})
    sane = np.abs(net_kw) <= _MOST_OF_SUPPLY * supply_kw
    if sane.mean() < 0.5:
        typical = f"{np.median(np.abs(net_kw)):,.0f} kW"
        raise UserError(
            f"its typical {typical} cannot hang on {supply_kw:,.0f} kVA; check the unit"
        )
    if not sane.all():
        skipped["the power is absurd, or its counter went back"] = lines[~sane].tolist()
    notes += [on_lines(f"Skipped, since {reason}", at) for reason, at in skipped.items()]
    if (gaps := np.diff(moments[sane]) > _GAP * usual_s).any():
        notes.append(on_lines("A value holds through the gap after it", lines[sane][:-1][gaps]))
    building = Building(moments[sane], net_kw[sane], None if solar_kw is None else solar_kw[sane])
    return BuildingFile(building, float(moments[-1]) + usual_s, [f"Building: {n}" for n in notes])


def _needed(layout: columns.Layout) -> list[str]:
    """Those that give the net power most directly, and the solar output."""
    ways = (
        ["net"],
        ["load", "solar"],
        ["import", "export"],
        ["load", "export"],
        ["load"],
        ["import"],
    )
    fields = next((way for way in ways if layout.keys() >= set(way)), None)
    if fields is None:
        raise UserError("--building-columns: name a load, a net or an import column too")
    return list(dict.fromkeys(fields + ["solar"] * ("solar" in layout)))


def _net_and_solar(kw: dict[str, Floats]) -> tuple[Floats, Floats | None]:
    for field in kw.keys() & {"solar", "export"}:  # some count what flows out as negative
        kw[field] = (kw[field] * np.sign(np.nansum(kw[field]))).clip(0)
    drawn = next(kw[field] for field in ("net", "load", "import") if field in kw)
    given = kw.get("export", kw.get("solar", 0) if "load" in kw else 0)
    return drawn - given, kw.get("solar")


def _table(
    rows: list[Row],
    clock: list[Column],
    powers: list[Column],
    site: Site,
    options: ReadOptions,
    skipped: dict[str, list[int]],
) -> Floats:
    """For each usable row: its line, its moment, and its values in kW or kWh."""
    stamps = [_stamp(row, clock) for row in rows]
    title = names(clock)
    order = options.date_order or times.date_order(
        (row.line, title, stamp) for row, stamp in zip(rows, stamps, strict=True)
    )
    zone: tzinfo = options.timezone or (UTC if clock[-1].heading.unit == "utc" else site.zone)
    readers = [Amounts([_cell(row, c).lstrip("-−") for row in rows], _unit(c)) for c in powers]
    table, seen = [], set()
    for row, stamp in zip(rows, stamps, strict=True):
        try:
            time = required("time", stamp, lambda text: times.parse_time(text, order, zone))
            values = [_value(row, *pair) for pair in zip(powers, readers, strict=True)]
        except Unusable as reason:
            kind = re.sub(r" (['\"]).*\1", "", str(reason))
            skipped.setdefault(kind, []).append(row.line)
            continue
        # The hour that clocks repeat comes twice in a file with no offsets.
        instants = times.readings(time, zone)
        seen.add(moment := next((at for at in instants if at not in seen), instants[0]))
        table.append([row.line, moment, *values])
    return np.array(table, float).reshape(-1, 2 + len(powers))


def _in_order(table: Floats, skipped: dict[str, list[int]]) -> Floats:
    table = table[np.argsort(table[:, 1], kind="stable")]
    again = np.append(np.diff(table[:, 1]) == 0, False)[: len(table)]
    differs = again & (table[:, 2:] != np.roll(table[:, 2:], -1, axis=0)).any(axis=1)
    if differs.sum() > len(table) / 4:
        line, other = table[differs.argmax() : differs.argmax() + 2, 0].astype(int)
        raise UserError(
            f"most times have several values, as on lines {line} and {other};"
            " give one meter's rows alone"
        )
    if again.any():
        skipped["a later row has the same time"] = table[again, 0].astype(int).tolist()
    return table[~again]


def _as_kw(
    column: Column, values: Floats, moments: Floats, supply_kw: float, notes: list[str]
) -> Floats:
    unit, title = _unit(column), shown(column.heading.text or str(column.heading.index + 1))
    if unit is None:
        typical = float(np.median(np.abs(values[values != 0]))) if values.any() else 0.0
        in_watts = typical > 3 * supply_kw
        notes.append(f"No unit is given for {title}; it was read as {'W' if in_watts else 'kW'}.")
        return values / 1000 if in_watts else values
    if not unit.endswith("wh"):
        return values
    rises, hours = np.diff(values), np.diff(moments) / 3600
    if (rises >= 0).mean() > 0.99 and rises.any() and np.median(values) > 4 * np.median(rises):
        notes.append(f"{title} only rises, so it was read as a counter.")
        kw = np.where(rises >= 0, rises / hours, np.nan)
        return np.append(kw, kw[-1])
    return values / np.median(hours)


def _unit(column: Column) -> str | None:
    in_cells = re.search(r"[km]?wh?$", column.values[0].lower()) if column.values else None
    unit = in_cells[0] if in_cells else column.heading.unit
    return unit if unit in ("kw", "w", "kwh", "wh", "mwh") else None


def _cell(row: Row, column: Column) -> str:
    text = "".join(row.cells[column.heading.index : column.heading.index + 1])
    return "" if text.lower() in NOTHING else text


def _stamp(row: Row, clock: list[Column]) -> str:
    cells = [_cell(row, column) for column in clock]
    if len(cells) == 2 and all(cells):
        return f"{times.without_midnight(cells[0])} {times.bare_clock(cells[1])}"
    # Of a span such as "01.04.2026 08:00 - 01.04.2026 08:15", its start
    return re.sub(r"(?<=:\d\d) [-–] .*:\d\d.*", "", cells[0]) if all(cells) else ""


def _value(row: Row, column: Column, read: Amounts) -> float:
    text = _cell(row, column)
    if not text and column.values and re.search("(?i)solar|pv|produ|genera", column.heading.text):
        return 0.0  # inverters sleep at night
    sign = -1 if text.startswith(("-", "−")) else 1
    return sign * required("power", text.lstrip("-−"), read)
