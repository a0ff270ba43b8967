"""A file's slots, or chargers and connectors, beside the site's."""

import math
import re
import unicodedata
from dataclasses import replace
from functools import cache

from app.site.model import Site
from app.site.text import shown
from app.study.files.unusable import on_lines
from app.study.sessions.cells import CONNECTOR
from app.study.sessions.reader import Reading

_AT_RANDOM = "kept, and parked at random by the driver strategy"


def match_slots(reading: Reading, site: Site) -> Reading:
    """Slots spelt as the site spells them, and notes on those that it lacks or that are taken."""
    connectors = reading.connectors or [""] * len(reading.visits)
    slots_at = cache(_SiteNames(site, connectors).slots_at)

    def known(names: list[str]) -> int:
        return sum(bool(slots_at(*place)) for place in zip(names, connectors, strict=True))

    names, notes = [visit.slot or "" for visit in reading.visits], []
    for title, others in reading.other_slots.items():
        if known(others) > max(2 * known(names), len(names) / 2):
            names = others
            notes = [f"Slots were taken from {shown(title)}, whose values the site knows."]
    free_from: dict[str, float] = {}
    visits, unnamed, unknown, overlapping = [], [], [], []
    for visit, line, name, connector in zip(
        reading.visits, reading.lines, names, connectors, strict=True
    ):
        slot = None
        if not name:
            unnamed.append(line)
        else:
            slots = slots_at(name, connector) or (f"{name}/{connector}" if connector else name,)
            free = [slot for slot in slots if visit.arrival >= free_from.get(slot, -math.inf)]
            slot = (free or slots)[0]
            if slot not in site.slots:
                unknown.append((line, slot))
            if not free:
                overlapping.append(line)
            free_from[slot] = max(visit.departure, free_from.get(slot, -math.inf))
        visits.append(replace(visit, slot=slot))
    example = shown(unknown[0][1]) if unknown else ""
    remarks = {
        "Sessions with no slot": unnamed,
        f"Sessions on slots that the site lacks, such as {example},": [n for n, _ in unknown],
        "Sessions that overlap an earlier one on their slot": overlapping,
    }
    notes += [on_lines(f"{who} are {_AT_RANDOM}", lines) for who, lines in remarks.items() if lines]
    return replace(reading, visits=visits, notes=reading.notes + notes)


class _SiteNames:
    def __init__(self, site: Site, connectors: list[str]) -> None:
        self._site = site
        self._slots = {_loose(name): name for name in site.slots}
        self._chargers = {_loose(name): slots for name, slots in site.chargers.items()}
        # OCPP counts connectors from 1, but a file that has 0 and never a last one counts from 0.
        used = {_loose(connector) for connector in connectors}
        most = max(map(len, site.chargers.values()))
        self._first = 0 if "0" in used and str(most) not in used else 1

    def slots_at(self, name: str, connector: str) -> tuple[str, ...]:
        """The slots that a row may mean: several for a charger whose connector is not given."""
        charger = self._site.chargers.get(name) or self._chargers.get(_loose(name), ())
        if slot := self._on_connector(charger, connector):
            return slot
        if found := name if name in self._site.slots else self._slots.get(_loose(name)):
            return (found,)
        if charger:
            return () if connector else charger
        for joined in (
            f"{name}{mark}{connector}" for mark in ("-", "_", ".", "/", "") if connector
        ):
            if _loose(joined) in self._slots:
                return (self._slots[_loose(joined)],)
        if both := re.fullmatch(r"(.+?) ?[-_/:*#. ] ?(\d\d?|[A-Za-z])", name[:200]):
            return self._on_connector(self._chargers.get(_loose(both[1]), ()), both[2])
        return ()

    def _on_connector(self, charger: tuple[str, ...], connector: str) -> tuple[str, ...]:
        labelled = CONNECTOR.fullmatch(connector)
        connector = _loose(labelled[1] if labelled else connector)
        if re.fullmatch("[a-z]", connector):
            index = ord(connector) - ord("a")
        elif re.fullmatch("[0-9]{1,3}", connector):
            index = int(connector) - self._first
        else:
            return ()
        return charger[index : index + 1] if index >= 0 else ()


def _loose(name: str) -> str:
    """Spreadsheets turn 007 into 7 or 7.0, and people change the case."""
    return re.sub(r"^0*(\d+)(\.0)?$", r"\1", unicodedata.normalize("NFKC", name).casefold())
