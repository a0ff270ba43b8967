"""The rows where a header may be, and the flags that name its columns."""

import re
from collections.abc import Mapping, Sequence
from itertools import islice

from app.site.errors import UserError
from app.site.text import shown
from app.study.files.columns import kind_of
from app.study.files.headings import Heading, heading
from app.study.files.tables import Row, Table

_HEADER_WITHIN_ROWS = 50


def first_rows(tables: list[Table]) -> list[list[Row]]:
    """Takes from each table the rows among which its header must be."""
    heads = [list(islice(table, _HEADER_WITHIN_ROWS)) for table in tables]
    if not any(heads):
        raise UserError("the file is empty")
    return heads


def headings_of(cells: list[str]) -> list[Heading]:
    return [heading(index, text) for index, text in enumerate(cells)]


def has_date(cells: list[str]) -> bool:
    """Unix times count too."""
    return any(
        kind_of(cell) in ("moment", "date") or re.fullmatch(r"1\d{9}(\d{3})?", cell)
        for cell in cells
    )


def parse_named_columns(
    flag: str, text: str, fields: Sequence[str], short: Mapping[str, str]
) -> dict[str, str]:
    """`FIELD=COLUMN,...` as a mapping. `short` has other spellings of the fields."""
    columns = {}
    for pair in re.split(r",(?=\s*\w+\s*=)", text):
        field, _, name = (part.strip() for part in pair.partition("="))
        field = short.get(field.lower(), field.lower())
        if field not in fields or not name:
            raise UserError(
                f"{flag}: {shown(pair)} should be FIELD=COLUMN, where FIELD is one of "
                + ", ".join(fields)
            )
        columns[field] = name
    return columns


def named_headings(headings: list[Heading], name: str) -> list[Heading]:
    """By text or by number; several for `one+other`; none if there is no such column."""
    parts, found = name.split("+"), []
    while parts:
        # The longest name first, since one such as "A+ (kWh)" has a plus of its own.
        for count in range(len(parts), 0, -1):
            if one := _named(headings, "+".join(parts[:count]).strip()):
                break
        else:
            return []
        found.append(one)
        parts = parts[count:]
    return found


def _named(headings: list[Heading], name: str) -> Heading | None:
    by_text = [found for found in headings if name and found.text.casefold() == name.casefold()]
    return next(iter(by_text or [h for h in headings if str(h.index + 1) == name]), None)


def as_named(choice: list[Heading], among: list[Heading]) -> str:
    """What `named_headings` takes for these. By number where a name would not pass a shell."""
    titles = [found.text.casefold() for found in among]
    return "+".join(
        found.text
        if re.fullmatch(r"[^\W\d][\w ()\[\]./:-]*", found.text)
        and titles.count(found.text.casefold()) == 1
        else str(found.index + 1)
        for found in choice
    )
