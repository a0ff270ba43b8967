"""A building file's rows, under each of the headers that it has."""

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

from app.site.errors import UserError
from app.study.building import words
from app.study.files import times
from app.study.files.columns import Column, cell_of, kind_of, sample_of
from app.study.files.header import first_rows, headings_of
from app.study.files.headings import Heading
from app.study.files.tables import MAX_ROWS, Row, Table
from app.study.files.unusable import Remarks

_NUMERIC_TIME = re.compile(r"1\d{9}(\d{3})?|[3-7]\d{4}[.,]\d+|20\d{10,12}")
_LEAST_TIMES_ACROSS = 12
_MOST_HEADERS = 20


@dataclass(frozen=True, eq=False)
class Block:
    headings: list[Heading]
    rows: list[Row]
    title_unit: str | None  # what the lines above the header give as the unit

    @cached_property
    def columns(self) -> list[Column]:
        """Each with a sample of its own, as some are filled only in every other row."""
        return [
            Column(found, sample_of([row for row in self.rows if cell_of(row, found)]))
            for found in self.headings
        ]


def find_blocks(tables: list[Table], remarks: Remarks) -> list[Block]:
    """Of the way to see the file that gives the most rows of times and numbers under a header."""
    heads = first_rows(tables)
    starts = {n: start for n, head in enumerate(heads) if (start := _first_values(head))}
    if not starts:
        raise UserError("no row has both a time and a number, such as 2026-04-01 08:00,42.5")
    number = max(starts, key=lambda n: starts[n][1])
    if sum(score[0] and score[1] > 1 and score[2] for _, score in starts.values()) > 1:
        remarks.note(f"Several sheets hold times and numbers; only sheet {number + 1} was read.")
    head, first = heads[number], starts[number][0]
    width = len(head[first].cells)
    titles = _header_rows(head[:first], sum(map(bool, head[first].cells)))
    below = head.index(titles[-1]) + 1 if titles else first
    above = head[: head.index(titles[0])] if titles else head[:first]
    parts = zip(*(row.cells + [""] * width for row in titles), strict=False)
    header = [" ".join(part).strip() for part in parts][:width] or [""] * width
    if titles:
        header += titles[0].cells[width:]
    rows = [
        row
        for row in chain(head[below:], tables[number])
        if all(row.cells != title.cells for title in titles[1:])
    ]
    if titles and not any(header[len(titles[0].cells) :]):
        rows = _without_split_numbers(rows, len(titles[0].cells), remarks)
    own = titles[0].cells if titles else header
    unit = _unit_in_titles(above)
    return [
        _with_a_row_for_each_time(Block(headings_of(list(cells)), found, unit))
        for cells, found in _by_header(rows, header, own).items()
    ]


def _time_at(cells: list[str]) -> int | None:
    """Where the time is, in a row that has a time and a number."""
    # A cell with a separator in it shows that the row was split at the wrong one.
    if any(re.search(r"\d[;\t|]|[;\t|]\d", cell) for cell in cells):
        return None
    kinds = [kind_of(words.OBIS.sub("", cell) if ":" in cell[:5] else cell) for cell in cells]
    dated = [n for n, kind in enumerate(kinds) if kind in ("moment", "date")]
    if dated and "number" in kinds:
        return dated[0]
    stamped = [n for n, cell in enumerate(cells) if _NUMERIC_TIME.fullmatch(cell)]
    if "clock" in kinds:
        stamped += [n for n, cell in enumerate(cells) if times.EXCEL_DAY.fullmatch(cell)]
    return stamped[0] if stamped and kinds.count("number") > 1 else None


def _first_values(head: list[Row]) -> tuple[int, tuple[bool, int, bool]] | None:
    """The first row of values, and a score: has it a time of day, how many follow, is it headed."""
    places = {n: at for n, row in enumerate(head) if (at := _time_at(row.cells)) is not None}
    # A title may hold a date and a number too, but it is not shaped as the rows are.
    shapes = {n: (len(head[n].cells), at) for n, at in places.items()}
    if not shapes:
        return None
    usual = max(reversed(shapes.values()), key=list(shapes.values()).count)
    values = [n for n in shapes if shapes[n] == usual]
    if len(values) > 1 and any(_is_header(row.cells) for row in head[values[0] : values[1]]):
        del values[0]
    first = values[0]
    headed = first > 0 and len(head[first - 1].cells) >= len(head[first].cells)
    timed = any(re.search(r"\d:\d\d", cell) for row in head[first:] for cell in row.cells)
    return first, (timed, len(values), headed)


def _has_date(cells: list[str]) -> bool:
    return any(kind_of(words.OBIS.sub("", cell)) in ("moment", "date") for cell in cells)


def _is_header(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return len(filled) > 1 and all(kind_of(words.OBIS.sub("", cell)) == "text" for cell in filled)


def _header_rows(above: list[Row], width: int) -> list[Row]:
    """The header, and a row of units below it if there is one."""

    def are_units(cells: list[str]) -> bool:
        return all(words.is_unit(c) or re.search(r"(?i)^\W*$|yy|jj|hh:mm", c) for c in cells)

    rows = [
        row
        for row in above
        if len(row.cells) >= min(width, 2)
        and (are_units(row.cells) or _has_times_across(row.cells) or not _has_date(row.cells))
        and not _NUMERIC_TIME.fullmatch(row.cells[0])
    ]
    wide = [row for row in rows if sum(map(bool, row.cells)) > max(width / 2, 1) - 1]
    headers = [row for row in wide if not are_units(row.cells)][-1:]
    return headers + [row for row in rows[-1:] if are_units(row.cells) and row not in headers]


def _by_header(
    rows: list[Row], header: list[str], first_row: list[str]
) -> dict[tuple[str, ...], list[Row]]:
    """A header that comes again takes up its rows again. Titles between the blocks are dropped."""
    blocks: dict[tuple[str, ...], list[Row]] = {tuple(header): []}
    current = blocks[tuple(header)]
    for row, following in zip(rows, [*rows[1:], Row(0, [])], strict=True):
        if row.cells == first_row:
            current = blocks[tuple(header)]
        elif any(cell[:1].isdigit() and not words.OBIS.match(cell) for cell in row.cells):
            current.append(row)
        elif _is_header(row.cells) and _time_at(following.cells) is not None:
            is_new = any(words.field_in(cell) != "unknown" for cell in row.cells if cell)
            if is_new and len(row.cells) >= len(following.cells):
                current = blocks.setdefault(tuple(row.cells), [])
            else:
                current.append(row)
        elif sum(map(bool, row.cells)) > 1:
            current.append(row)
    if len(blocks) > _MOST_HEADERS:
        raise UserError(f"it has over {_MOST_HEADERS} different headers; give one meter's rows")
    return {cells: found for cells, found in blocks.items() if found}


def _without_split_numbers(rows: list[Row], width: int, remarks: Remarks) -> list[Row]:
    """An unquoted decimal comma gives a row one more cell, and would cost it its fraction."""
    split = [
        row.line
        for row in rows
        if "".join(row.cells[width : width + 1]).isdigit()
        and any(re.fullmatch(r"-?\d+", cell) for cell in row.cells[:width])
    ]
    cause = "more cells than the header; is a decimal comma unquoted?"
    if len(split) > len(rows) / 4:
        raise UserError(f"line {split[0]} has {cause}")
    remarks.skip(f"the row has {cause}", split)
    left_out = set(split)
    return [row for row in rows if row.line not in left_out]


def _unit_in_titles(above: list[Row]) -> str | None:
    cells = [cell for row in above for cell in row.cells]
    stated = r"(?i)\b(?:in|en|units?|uom|einheit|eenheid|unité)\b:? ?(\w+)\W*$|[(\[](\w+)[)\]]$"
    cells += [found[1] or found[2] for cell in cells if (found := re.search(stated, cell))]
    units = {cell.lower() for cell in cells if words.is_unit(cell)}
    units = {unit for unit in units if words.unit_in(unit) or len(unit) > 1}
    electric = {unit for unit in units if words.unit_in(unit)}
    return next(iter(electric or units)) if len(electric or units) == 1 else None


def _is_time_of_day(text: str) -> bool:
    return bool(times.TIME_OF_DAY.fullmatch(re.split(" ?[-–] ?| to ", times.bare_clock(text))[0]))


def _has_times_across(cells: list[str]) -> bool:
    return sum(map(_is_time_of_day, cells)) >= _LEAST_TIMES_ACROSS


def _with_a_row_for_each_time(block: Block) -> Block:
    """Some files have a row for each day, and a column for each time of day."""
    if not _has_times_across([found.text for found in block.headings]):
        return block
    across = [found for found in block.headings if _is_time_of_day(found.text)]
    if len(across) * len(block.rows) > MAX_ROWS:
        raise UserError(f"the file is too large: the limit is {MAX_ROWS:,} values")
    kept = [h for h in block.headings if h not in across and not h.means("total")]
    rows = [
        Row(row.line, [*(cell_of(row, h) for h in kept), time.text, cell_of(row, time)])
        for row in block.rows
        for time in across
    ]
    return Block(headings_of([*(h.text for h in kept), "time", "value"]), rows, block.title_unit)
