"""Finding the header row, and which column holds what."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import chain, islice

from app.site.errors import UserError
from app.site.text import shown
from app.study.sessions.tables import Row, Table

_HEADER_WITHIN_ROWS = 50

# Names with no case, spaces, punctuation or unit. Of two in one file, the earlier one here counts.
_NAMES = {
    "arrival": "arrival arrive arrived connection plugin pluggedin startplugin carconnected"
    " sessionstart transactionstart start started begin connect connected chargestart"
    " chargingstart startcharge startofcharge from created ankunft beginn debut inicio",
    "departure": "departure depart departed disconnect disconnection disconnected plugout"
    " pluggedout endplugout unplug unplugged cardisconnected sessionend sessionstop"
    " transactionstop transactionend end ended stop stopped finish finished chargeend"
    " chargingend endcharge endofcharge until to abfahrt ende fin",
    "duration": "duration totalduration sessionduration plugduration pluginduration"
    " connectionduration parkingduration stay dwell dauer",
    "energy_kwh": "energy deliveredenergy energydelivered totalenergy energycharged"
    " chargedenergy energyconsumed consumedenergy energyused consumption usage energie energi"
    " energia verbrauch lademenge",
    "slot": "slot slotid spaceid space parkingspace spot bay evseid evse stationid station"
    " stationname chargerid charger chargername chargepointid chargepoint chargingpoint cpid"
    " ladepunkt connectorid",
    "stated_departure": "stateddeparture requesteddeparture estimateddeparture planneddeparture"
    " expecteddeparture",
    "stated_energy_kwh": "statedenergy requestedenergy energyrequested requested",
    "max_kw": "max maxpower carmax carmaxpower vehiclemaxpower maxchargepower maxchargingpower",
    "timezone": "timezone starttimezone tz",
    "end_timezone": "endtimezone",
    "session": "sessionid transactionid",
    "date": "date day datum",
    "claimed": "claimed",
    "user_inputs": "userinputs",
}
_RANKS = {
    field: {name: rank for rank, name in enumerate(names.split())}
    for field, names in _NAMES.items()
}
NAMEABLE = tuple(_NAMES)[:9]
_TIMES = ("arrival", "departure", "stated_departure")
_TIME_SUFFIX = re.compile("(dateandtime|datetime|timestamp|time|date|datum|zeit|at|dt)$")
_UNITS_OF = {
    **dict.fromkeys(_TIMES, ("utc", "gmt", "local")),
    **dict.fromkeys(("energy_kwh", "stated_energy_kwh"), ("kwh", "mwh", "wh")),
    "max_kw": ("kw", "w"),
    "duration": ("hours", "hrs", "h", "minutes", "mins", "min", "seconds", "secs", "sec", "s"),
}
_UNITS = {unit for units in _UNITS_OF.values() for unit in units}
_NOT_THE_ENERGY = re.compile("price|cost|per|rate|meter|start|end$|stop|battery|max|request|stated")


@dataclass(frozen=True)
class Heading:
    index: int
    text: str
    name: str
    unit: str | None


# For each field its column; two for a date and a time; several for a driver's repeated inputs.
Layout = dict[str, list[Heading]]


def parse_columns(text: str) -> dict[str, str]:
    """`arrival=In,departure=Out` as a mapping."""
    columns = {}
    for pair in re.split(r",(?=\s*\w+\s*=)", text):
        field, _, name = (part.strip() for part in pair.partition("="))
        field = field.lower()
        field = f"{field}_kwh" if field.endswith("energy") else field
        if field not in NAMEABLE or not name:
            raise UserError(
                f"--columns: {shown(pair)} should be FIELD=COLUMN, where FIELD is one of "
                + ", ".join(NAMEABLE)
            )
        columns[field] = name
    return columns


def find_table(
    tables: list[Table], named: Mapping[str, str], notes: list[str]
) -> tuple[Layout, list[str], list[Row]]:
    """The layout, header and rows of the first table that has the columns a session needs."""
    heads = [list(islice(table, _HEADER_WITHIN_ROWS)) for table in tables]
    candidates = [
        (number, index, _layout(row.cells, named))
        for number, head in enumerate(heads)
        for index, row in enumerate(head)
    ]
    if not candidates:
        raise UserError("the file is empty")
    whole = [found for found in candidates if not _missing(found[2], named)]
    if not whole:
        number, index, layout = max(
            candidates, key=lambda c: (len(c[2]), len(heads[c[0]][c[1]].cells))
        )
        raise _no_column(_missing(layout, named)[0], heads[number][index], named)
    number, index, layout = whole[0]
    if any(other != number for other, _, _ in whole):
        notes.append("Several sheets hold sessions; only the first was read.")
    _refuse_rivals(layout, named)
    # Columns that are given by number need no header, so a first row with a date is a session.
    header = heads[number][index].cells
    by_number = named.get("arrival", "")[:1].isdecimal()
    has_header = not (by_number and re.search(r"\d\d", layout["arrival"][0].text))
    rows = chain(heads[number][index + has_header :], tables[number])
    return layout, header, [row for row in rows if not has_header or row.cells != header]


def _heading(index: int, text: str) -> Heading:
    plain = unicodedata.normalize("NFKD", text[:200]).encode("ascii", "ignore").decode()
    plain = re.sub(r"(?i)(?<![a-z])([km])[ _-](?=wh)", r"\1", plain)
    plain = re.sub(r"(?i)[km]wh|utc|gmt", lambda unit: f" {unit[0].lower()} ", plain)
    plain = re.sub(r"(?<=[a-z])(?=K[wW]$|Wh$|Hours$|Minutes$|Seconds$)", " ", plain).lower()
    words = re.findall(r"[a-z0-9]+", plain)
    unit = next((word for word in words if word in _UNITS), None)
    # Flattened JSON has paths for names; remarks in brackets are no part of a name.
    last = re.split(r"(?<=\w)[./](?=\s?[a-z_]{3})", re.sub(r"[(\[].*?[)\]]", "", plain))
    flattened = re.search(r"items|inputs|column\d", last[0])
    words = re.findall(r"[a-z0-9]+", last[-1] if flattened else " ".join(last))
    name = "".join(word for word in words if word != unit)
    return Heading(index, text, re.sub(r"^userinputs\d*(?=[a-z])", "", name), unit)


def _rank(field: str, heading: Heading) -> int | None:
    ranks, name = _RANKS[field], heading.name
    if field in _TIMES and name not in ranks:
        name = _TIME_SUFFIX.sub("", name)
    if heading.unit and heading.unit not in _UNITS_OF.get(field, _UNITS):
        return None
    if field == "energy_kwh" and name not in ranks and heading.unit:
        is_other = _NOT_THE_ENERGY.search(name) or "/" in heading.text
        return None if is_other else len(ranks) + (name not in ("", "delivered", "total"))
    return ranks.get(name)


def _layout(cells: list[str], named: Mapping[str, str]) -> Layout:
    headings = [_heading(index, text) for index, text in enumerate(cells)]
    layout = {field: _named(headings, name) for field, name in named.items()}
    free = [h for h in headings if not any(h in taken for taken in layout.values())]
    for field in _NAMES.keys() - named.keys():
        ranks = {h: rank for h in free if (rank := _rank(field, h)) is not None}
        best = min(ranks.values(), default=None)
        layout[field] = [heading for heading, rank in ranks.items() if rank == best]
        if field in _TIMES:
            layout[field].sort(key=lambda heading: not _is_date(heading))
    return {field: found for field, found in layout.items() if found}


def _is_date(heading: Heading) -> bool:
    return heading.name.endswith(("date", "datum"))


def _named(headings: list[Heading], name: str) -> list[Heading]:
    for heading in headings:
        if heading.text.casefold() == name.strip().casefold():
            return [heading]
    if name.strip().isdecimal():
        return [heading for heading in headings if str(heading.index + 1) == name.strip()]
    if "+" in name:
        parts = [_named(headings, part) for part in name.split("+", 1)]
        return [*parts[0], *parts[1]] if all(parts) else []
    return []


def _missing(layout: Layout, named: Mapping[str, str]) -> list[str]:
    needed = [*named, "arrival", "duration" if "duration" in layout else "departure", "energy_kwh"]
    return [field for field in needed if field not in layout]


def _no_column(field: str, header: Row, named: Mapping[str, str]) -> UserError:
    found = ", ".join(shown(cell, 30) for cell in header.cells[:25])
    if field in named:
        return UserError(f"--columns: there is no column {shown(named[field])} among {found}")
    return UserError(
        f"line {header.line}: no column for {field} among {found};"
        f' name it with --columns "{field}=NAME"'
    )


def _refuse_rivals(layout: Layout, named: Mapping[str, str]) -> None:
    for field in ("arrival", "departure", "energy_kwh"):
        found = layout.get(field, [])
        date_and_time = len(found) == 2 and _is_date(found[0]) and not _is_date(found[1])
        if len(found) > 1 and field not in named and not date_and_time:
            rivals = " and ".join(f"{shown(h.text)} (column {h.index + 1})" for h in found[:3])
            raise UserError(
                f'{rivals} could each be the {field}; choose with --columns "{field}=NUMBER"'
            )
