"""A column's heading: its name, its unit and what its words mean."""

import re
from dataclasses import dataclass

from app.study.files.vocabulary import meanings_of, unaccented

_UNIT_WORDS = {
    "h": "h hours hrs heures stunden std uur uren horas ore timer timmar tuntia",
    "min": "min mins minutes minuten minutos minuti minutter minuter minuuttia",
    "s": "s sec secs seconds secondes sek sekunden seconden segundos secondi sekunder sekuntia",
    "utc": "utc gmt",
    **{unit: unit for unit in ("local", "kwh", "mwh", "wh", "kw", "w", "ms")},
}
_UNITS = {word: unit for unit, words in _UNIT_WORDS.items() for word in words.split()}
ENERGY_UNITS = ("kwh", "mwh", "wh")
POWER_UNITS = ("kw", "w")
TIME_UNITS = ("h", "min", "s", "ms")


@dataclass(frozen=True)
class Heading:
    index: int
    text: str
    name: str
    unit: str | None
    meanings: frozenset[str]

    def means(self, any_of: str) -> bool:
        return not self.meanings.isdisjoint(any_of.split())


def spaced(text: str) -> str:
    """In lower case and with no accents, its words and units set apart."""
    plain = re.sub(r"(?i)(?<![a-z])([km])[ _-](?=wh)", r"\1", unaccented(text[:200]))
    plain = re.sub(r"(?i)[km]wh|utc|gmt", lambda unit: f" {unit[0].lower()} ", plain)
    plain = re.sub(r"(?<![a-z])kW", "kw", plain)
    return re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", plain).lower()


def heading(index: int, text: str) -> Heading:
    plain = spaced(text)
    words = re.findall(r"[a-z0-9]+", plain)
    unit = next((word for word in words if word in _UNITS), None)
    # Flattened JSON has paths for names; remarks in brackets are no part of a name.
    last = re.split(r"(?<=\w)[./](?=\s?[a-z_]{3})", re.sub(r"[(\[].*?[)\]]", "", plain))
    flattened = re.search(r"items|inputs|column\d", last[0])
    words = re.findall(r"[a-z]+|\d+", last[-1] if flattened else " ".join(last))
    words = [word for word in words if word != unit]
    name = re.sub(r"^userinputs\d*(?=[a-z])", "", "".join(words))
    meanings = meanings_of(words)
    if re.search(r"/ ?[km]?wh|wh ?/|%", plain):  # a price, a mileage or a share
        meanings |= {"unrelated"}
    return Heading(index, text, name, _UNITS.get(unit or ""), meanings)
