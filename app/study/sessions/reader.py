"""A session file as visits, with an account of every row that is not among them."""

from dataclasses import dataclass, field
from datetime import tzinfo
from pathlib import Path
from statistics import median_low

from app.site.errors import UserError
from app.study.files.options import ReadOptions
from app.study.files.tables import Row, open_tables
from app.study.files.unusable import Unusable, on_lines
from app.study.sessions.cells import Layout
from app.study.sessions.header import find_header
from app.study.sessions.layout import choose_layout
from app.study.sessions.rows import RowReader
from app.study.visits import Visit

_MOST_YEARS_FROM_THE_REST = 10
_YEAR_S = 365.25 * 86_400


@dataclass(frozen=True, order=True)
class Skipped:
    line: int
    reason: str


@dataclass(frozen=True)
class Reading:
    visits: list[Visit]  # in order of arrival
    lines: list[int]  # where each visit is in the file
    skipped: list[Skipped]
    notes: list[str]  # what was assumed or put up with, a sentence each
    connectors: list[str] = field(default_factory=list)  # of each visit, if the file has them
    other_slots: dict[str, list[str]] = field(default_factory=dict)  # columns that may name them


def read_sessions(path: Path, zone: tzinfo, options: ReadOptions | None = None) -> Reading:
    """`zone` is the site's, for times that give none."""
    try:
        return _read(path, zone, options or ReadOptions())
    except UserError as error:
        raise UserError(f"{path}: {error}") from None


def _read(path: Path, zone: tzinfo, options: ReadOptions) -> Reading:
    notes: list[str] = []
    tables = open_tables(path, options.encoding, notes)
    headings, rows = find_header(tables, options.columns, notes)
    if not rows:
        raise UserError("there are no sessions below the header")
    layout = choose_layout(headings, rows, zone, options, notes)
    reader = RowReader(layout, rows, zone, options, notes)
    found, skipped = _visits(reader, layout, rows, len(headings))
    remarks = [on_lines(remark, lines) for remark, lines in reader.remarks.items()]
    if not found:
        first = skipped[0]
        raise UserError(
            f"none of the {len(rows):,} rows is a usable session; line {first.line}:"
            f" {first.reason}. {' '.join([*remarks, layout.taken()])}"
        )
    if len(skipped) > len(found):
        notes.append(f"Most rows were skipped. {layout.taken()}.")
    middle = median_low(visit.arrival for _, visit in found)
    kept = []
    for row, visit in sorted(found, key=lambda pair: pair[1].arrival):
        if abs(visit.arrival - middle) > _MOST_YEARS_FROM_THE_REST * _YEAR_S:
            reason = f"the arrival is over {_MOST_YEARS_FROM_THE_REST} years from the others"
            skipped.append(Skipped(row.line, reason))
        else:
            kept.append((row, visit))
    lines = [row.line for row, _ in kept]
    connectors = [layout.text(row, "connector") for row, _ in kept]
    other_slots = {
        other.text: ["".join(row.cells[other.index : other.index + 1]) for row, _ in kept]
        for other in layout["other_slots"]
    }
    visits = [visit for _, visit in kept]
    return Reading(visits, lines, sorted(skipped), notes + remarks, connectors, other_slots)


def _visits(
    reader: RowReader, layout: Layout, rows: list[Row], width: int
) -> tuple[list[tuple[Row, Visit]], list[Skipped]]:
    found: dict[object, tuple[Row, Visit]] = {}
    skipped = []
    for number, row in enumerate(rows):
        try:
            if any(row.cells[width:]):
                raise Unusable("the row has more cells than the header; is a separator unquoted?")
            visit = reader.visit(row)
        except Unusable as reason:
            skipped.append(Skipped(row.line, str(reason)))
            continue
        # Flattened exports repeat a session for each of its driver's inputs; the last one counts.
        session = layout.text(row, "session")
        key = (
            (session, visit.arrival, visit.slot, layout.text(row, "connector"))
            if session
            else number
        )
        if key in found:
            skipped.append(Skipped(found[key][0].line, f"the same session is on line {row.line}"))
        found[key] = row, visit
    return list(found.values()), skipped
