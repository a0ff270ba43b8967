"""Finding a session file's header row."""

from collections.abc import Mapping
from itertools import chain

from app.study.files.header import (
    first_rows,
    has_date,
    headings_of,
    named_headings,
    parse_named_columns,
)
from app.study.files.headings import Heading, heading
from app.study.files.tables import Row, Table
from app.study.sessions.field_names import rank

_NAMEABLE = (
    *("arrival", "departure", "duration", "energy_kwh", "meter_start", "meter_stop", "slot"),
    *("connector", "stated_departure", "stated_energy_kwh", "max_kw", "timezone"),
    *("phases", "max_a", "driver", "card"),
)
_NEEDED = (("arrival",), ("departure", "duration"), ("energy_kwh", "meter_stop"))


def parse_columns(text: str) -> dict[str, str]:
    """`arrival=In,departure=Out` as a mapping."""
    short = {"energy": "energy_kwh", "stated_energy": "stated_energy_kwh"}
    return parse_named_columns("--columns", text, _NAMEABLE, short)


def find_header(
    tables: list[Table], named: Mapping[str, str], notes: list[str]
) -> tuple[list[Heading], list[Row]]:
    """The headings and rows of the first table whose names are all there; else of the likeliest."""
    heads = first_rows(tables)
    scores = {
        (number, index): score
        for number, head in enumerate(heads)
        for index, score in enumerate(_scores(head, named))
    }
    whole = [place for place, score in scores.items() if score[0] == len(_NEEDED)]
    number, index = whole[0] if whole else max(scores, key=lambda place: scores[place][1:])
    if any(other != number for other, _ in whole):
        notes.append("Several sheets hold sessions; only the first was read.")
    header = heads[number][index].cells
    if has_date(header):  # a session already, so the columns have only their numbers
        rows = list(chain(heads[number][index:], tables[number]))
        return [heading(n, str(n + 1)) for n in range(len(header))], rows
    below = chain(heads[number][index + 1 :], tables[number])
    return headings_of(header), [row for row in below if row.cells != header]


def _scores(head: list[Row], named: Mapping[str, str]) -> list[tuple[int, ...]]:
    """For each row: the needed fields that it names, then what else makes it a likely header."""
    dated = [has_date(row.cells) for row in head]
    scores: list[tuple[int, ...]] = []
    for index, row in enumerate(head):
        width = sum(map(bool, row.cells))
        above_dates = any(dated[index + 1 : index + 2])
        found = 0 if dated[index] else _fields_named(headings_of(row.cells), named)
        opens_table = width >= len(_NEEDED) and (dated[index] or above_dates)
        scores.append((found if width >= len(_NEEDED) else 0, opens_table, found, width))
    return scores


def _fields_named(headings: list[Heading], named: Mapping[str, str]) -> int:
    def has(field: str) -> bool:
        if field in named:  # any row has a third cell, so a number tells nothing
            return not named[field][:1].isdecimal() and bool(named_headings(headings, named[field]))
        return any(rank(field, found) for found in headings)

    return sum(any(map(has, fields)) for fields in _NEEDED)
