"""A file's slots beside the site's."""

import math
import re
from dataclasses import replace

from app.site.model import Site
from app.site.text import shown
from app.study.sessions.reader import Reading, on_lines

_AT_RANDOM = "kept, and parked at random by the driver strategy"


def match_slots(reading: Reading, site: Site) -> Reading:
    """Slots spelt as the site spells them, and notes on those that it lacks or that are taken."""
    by_spelling = {_loose(name): name for name in site.slots}
    free_from: dict[str, float] = {}
    visits, unnamed, unknown, overlapping = [], [], [], []
    for visit, line in zip(reading.visits, reading.lines, strict=True):
        slot = visit.slot
        if slot is None:
            unnamed.append(line)
        else:
            slot = slot if slot in site.slots else by_spelling.get(_loose(slot), slot)
            if slot not in site.slots:
                unknown.append((line, slot))
            if visit.arrival < free_from.get(slot, -math.inf):
                overlapping.append(line)
            free_from[slot] = max(visit.departure, free_from.get(slot, -math.inf))
        visits.append(replace(visit, slot=slot))
    example = shown(unknown[0][1]) if unknown else ""
    remarks = {
        "Sessions with no slot": unnamed,
        f"Sessions on slots that the site lacks, such as {example},": [n for n, _ in unknown],
        "Sessions that overlap an earlier one on their slot": overlapping,
    }
    notes = [on_lines(f"{who} are {_AT_RANDOM}", lines) for who, lines in remarks.items() if lines]
    return replace(reading, visits=visits, notes=reading.notes + notes)


def _loose(name: str) -> str:
    """Spreadsheets turn 007 into 7 or 7.0, and people change the case."""
    return re.sub(r"^0*(\d+)(\.0)?$", r"\1", name.casefold())
