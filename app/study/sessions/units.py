"""The unit of a session file's energy and power, by what a car can take."""

from statistics import median

from app.site.errors import UserError
from app.site.text import shown
from app.study.files.amounts import TO_KILO, Amounts
from app.study.files.headings import Heading
from app.study.files.options import BadValue, EnergyUnit

# A typical session lies between these in its own unit; outside them the unit is in doubt.
_MOST_TYPICAL_KWH = 100
_LEAST_TYPICAL_WH = 1000
_MOST_TYPICAL_KW = 500


class Counters:
    """Reads a meter's counts, in whatever unit they have."""

    def __init__(self, texts: list[str], unit: str | None) -> None:
        self._read = Amounts(texts, unit)
        self._to_kilo = TO_KILO.get(unit or "", 1.0)

    def difference(self, start: str, stop: str) -> str:
        """As a cell would hold it; empty if a count is missing."""
        try:
            return f"{(self._read(stop) - self._read(start)) / self._to_kilo:.6f}"
        except BadValue:
            return ""


def energy_unit(
    heading: Heading, texts: list[str], chosen: EnergyUnit | None, notes: list[str]
) -> str:
    """The user's choice; else the header's unit, unless the values belie it; else their size's."""
    if chosen:
        return chosen
    labelled = heading.unit if heading.unit in ("kwh", "wh", "mwh") else None
    bare = [text for text in texts if not text.lower().endswith("wh")]
    typical = _median(bare, labelled)
    if typical is None:
        return labelled or "kwh"
    whole = [float(text) for text in bare if text.isdecimal()]
    if not labelled and whole and median(whole) > _MOST_TYPICAL_KWH:
        typical = 1000 * (_median(bare, "wh") or 0)  # beside 450, a 19,400 has a thousands mark
    column = f"the column {shown(heading.text)}"
    fix = "say which with --energy-unit kwh or --energy-unit wh"
    if labelled:
        if typical > _LEAST_TYPICAL_WH or (labelled == "wh" and typical < _MOST_TYPICAL_KWH / 1000):
            raise UserError(
                f"{column} gives a typical session of {typical:g} kWh, so its unit is in doubt;"
                f' {fix}, or name another column with --columns "energy_kwh=NAME"'
            )
        return labelled
    if _MOST_TYPICAL_KWH < typical < _LEAST_TYPICAL_WH:
        raise UserError(f"cannot tell whether {column} is in Wh or kWh; {fix}")
    unit = "kWh" if typical <= _MOST_TYPICAL_KWH else "Wh"
    notes.append(
        f"No unit is given for {column}; its typical value of {typical:g} was read as {unit}."
        " --energy-unit says otherwise."
    )
    return unit.lower()


def power_unit(heading: Heading, texts: list[str], notes: list[str]) -> str:
    """No car draws thousands of kW, or a handful of watts, whatever the header says."""
    typical = _median([text for text in texts if not text.lower().endswith("w")], None)
    if typical is None:
        return heading.unit or "kw"
    unit = "W" if typical > _MOST_TYPICAL_KW else "kW"
    # 3,600 under a header that says W has a thousands mark.
    if heading.unit == "w" and (_median(texts, "w") or 0) * 1000 > _MOST_TYPICAL_KW:
        return "w"
    if unit.lower() != (heading.unit or "kw"):
        notes.append(
            f"The column {shown(heading.text)} was read as {unit}, by its typical value of"
            f" {typical:g}."
        )
    return unit.lower()


def _median(texts: list[str], unit: str | None) -> float | None:
    read, values = Amounts(texts, unit), []
    for text in texts:
        try:
            values.append(read(text))
        except BadValue:
            continue  # reported with its row
    return median(value for value in values if value) if any(values) else None
