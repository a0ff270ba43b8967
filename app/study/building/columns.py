"""Which of a building file's columns hold the time, the load and the solar output."""

import re
from collections.abc import Mapping
from itertools import chain, islice

from app.site.errors import UserError
from app.site.text import shown
from app.study.files.columns import Column, kind_of, names, sample_of
from app.study.files.header import named_headings
from app.study.files.headings import Heading, heading
from app.study.files.tables import Row, Table
from app.study.files.vocabulary import unaccented

Layout = dict[str, list[Column]]

FIELDS = ("time", "end", "load", "solar", "net", "import", "export")
_HEADER_WITHIN_ROWS = 50
# The first that a name fits counts: "solar export" is an export, and "PV power" is solar.
_WORDS = {
    "other": r"self|eigen|autocons|batter|reactive|blind|kva|volt|spannung|current|strom \(a|amp"
    r"|price|preis|prix|cost|tarif|temp(?!s)|status|qualit|factor|freq|\bid\b|number|nummer|%",
    "export": r"export|feed|einspeis|inject|terug|to ?grid|sold|vertido|immess|levert til",
    "import": r"import|bezug|grid ?supply|from ?grid|purchas|soutir|afname|prelev|bought",
    "solar": r"solar|solair|\bpv|pv\b|photovolt|fotovolt|produ|genera|erzeug|ertrag|opwek|yield"
    r"|inverter|\bsol\b|zon\b|tuotanto",
    "net": r"\bnet|grid|reseau|meter|zahler",
    "load": r"load|consum|conso|demand|building|usage|verbrauch|last\b|lastgang|gebaude|verbruik"
    r"|for[bv]ru|kulutus|carga|carico|charge\b",
}
_ANY_POWER = r"power|energ|leistung|puissance|potenc|potenz|vermogen|effekt|value|wert|^\W*$"


def parse_columns(text: str) -> dict[str, str]:
    """`load=Site kW,solar=Roof` as a mapping."""
    columns = {}
    for pair in re.split(r",(?=\s*\w+\s*=)", text):
        field, _, name = (part.strip() for part in pair.partition("="))
        if field.lower() not in FIELDS or not name:
            raise UserError(
                f"--building-columns: {shown(pair)} should be FIELD=COLUMN, where FIELD is one of "
                + ", ".join(FIELDS)
            )
        columns[field.lower()] = name
    return columns


def find_rows(tables: list[Table]) -> tuple[list[Heading], list[Row]]:
    """Of the way to see the file that gives the most cells of times and numbers under a header."""
    heads = [list(islice(table, _HEADER_WITHIN_ROWS)) for table in tables]
    if not any(heads):
        raise UserError("the file is empty")
    best: tuple[tuple[int, bool], int, int] | None = None
    for number, head in enumerate(heads):
        values = [index for index, row in enumerate(head) if _holds_values(row)]
        # A title may hold a date and a number too, but it is not as wide as the rows are.
        widths = [len(head[index].cells) for index in values]
        if values := [i for i in values if len(head[i].cells) == max(widths, key=widths.count)]:
            first = values[0]
            fits = first > 0 and len(head[first - 1].cells) >= len(head[first].cells)
            if best is None or (len(values), fits) > best[0]:
                best = (len(values), fits), number, first
    if best is None:
        raise UserError("no row has both a time and a number, such as 2026-04-01 08:00,42.5")
    _, number, first = best
    head, width = heads[number], len(heads[number][first].cells)
    above = [row for row in head[:first] if sum(map(bool, row.cells)) > max(width / 2, 1) - 1]
    titles = _titles([row.cells for row in above if len(row.cells) >= min(width, 2)], width)
    start = next((n for n in range(first, 0, -1) if head[n - 1].cells in titles), first)
    cells = [" ".join(parts).strip() for parts in zip(*(t + [""] * width for t in titles))]  # noqa: B905
    headings = [heading(n, cells[n] if cells else "") for n in range(width)]
    rows = chain(head[start:], tables[number])
    return headings, [row for row in rows if row.cells not in titles]


def choose(
    headings: list[Heading], rows: list[Row], named: Mapping[str, str], notes: list[str]
) -> Layout:
    sample = sample_of(rows)
    columns = [Column(found, sample) for found in headings]
    listed = ", ".join(shown(c.heading.text or str(c.heading.index + 1)) for c in columns)
    layout: Layout = {}
    for field, name in named.items():
        layout[field] = [columns[found.index] for found in named_headings(headings, name)]
        if not layout[field]:
            raise UserError(f"--building-columns: there is no column {shown(name)} among {listed}")
    free = [column for column in columns if not any(column in x for x in layout.values())]
    if not layout.keys() & {"time", "end"}:
        layout |= _times(free, listed)
    numbers = [c for c in free if c.kind == "number" and not any(c in x for x in layout.values())]
    if not named.keys() - {"time", "end"}:
        if empty := [column for column in free if column.kind == "empty" and column.heading.text]:
            notes.append(f"The column {names(empty[:1])} has no values.")
        layout |= _powers(numbers, listed, notes)
    return layout


def _holds_values(row: Row) -> bool:
    kinds = [kind_of(cell.lstrip("−")) for cell in row.cells]
    stamped = any(
        re.fullmatch(r"1\d{9}(\d{3})?|[3-7]\d{4}[.,]\d+|20\d{10,12}", c) for c in row.cells
    )
    if "moment" in kinds or "date" in kinds:
        return "number" in kinds
    return stamped and kinds.count("number") > 1


def _titles(above: list[list[str]], width: int) -> list[list[str]]:
    """The header, and a row of units below it if there is one."""
    headers = [cells for cells in above if not {"moment", "date"} & set(map(kind_of, cells))]
    units = headers and all(re.fullmatch(r"(?i)\W*([km]?wh?|.*yy.*)?\W*", c) for c in headers[-1])
    return [cells[:width] if len(cells) < width else cells for cells in headers[-1 - bool(units) :]]


def _times(columns: list[Column], listed: str) -> Layout:
    def of(kind: str) -> list[Column]:
        return sorted((c for c in columns if c.kind == kind), key=lambda c: c.heading.means("end"))

    found = of("moment")[:1] or of("date")[:1] + of("clock")[:1]
    if not found or found[0].kind == "clock":
        raise UserError(f'no column of times among {listed}; give --building-columns "time=NAME"')
    ends = found[-1].heading.means("end") and not found[-1].heading.means("start")
    return {"end" if ends else "time": found}


def _powers(numbers: list[Column], listed: str, notes: list[str]) -> Layout:
    found: Layout = {}
    for column in numbers:
        text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|_", " ", unaccented(column.heading.text)).lower()
        field = next((field for field, words in _WORDS.items() if re.search(words, text)), "")
        vague = column.heading.unit or re.search(_ANY_POWER, text)
        found.setdefault(field or ("vague" if vague else "unknown"), []).append(column)
    found.pop("other", None)
    unnamed = found.pop("vague", []) or found.get("unknown", [])
    found.pop("unknown", None)
    if not found.keys() & {"load", "net", "import"}:
        if len(unnamed) != 1:
            flag = '--building-columns "load=NAME,solar=NAME", or "net=NAME" for a grid meter'
            raise UserError(f"cannot tell which of {listed} is the building's load; give {flag}")
        found["load" if "solar" in found and "export" not in found else "net"] = unnamed
        notes.append(f"The column {names(unnamed)} was taken as the building's load.")
    for field, columns in found.items():
        # A power says more than the energy beside it, and a total more than its parts.
        columns = [c for c in columns if c.heading.unit in ("kw", "w")] or columns
        found[field] = columns = [c for c in columns if c.heading.means("total")] or columns
        if len(columns) > 1:
            both = f'"{field}={names(columns[:2]).replace(" + ", "+").replace(chr(39), "")}"'
            raise UserError(
                f"several columns could be the {field}: {names(columns).replace(' + ', ', ')};"
                f" name one with --building-columns, or add them up as in {both}"
            )
    return found
