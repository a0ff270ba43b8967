"""Which column gives the energy that a car took."""

import re
from contextlib import suppress
from statistics import median

from app.site.errors import UserError
from app.study.files import amounts
from app.study.files.columns import Column, names
from app.study.files.options import BadValue
from app.study.sessions import units
from app.study.sessions.choice import Choice

_ROUNDED_TO_KWH = (1, 0.1, 0.01)
_MOST_TYPICAL_KWH = 500


def choose_energy(choice: Choice) -> None:
    """Raises `UserError` where the file leaves it open."""
    if "energy_kwh" in choice.layout:
        return
    ranks = choice.ranked("energy_kwh", "number")
    if "meter_stop" in choice.layout or "meter_start" in choice.layout or not ranks:
        _without_a_named_column(choice)
        return
    kwh = {column: _kwh(column) for column in ranks}
    best, *others = [column for column in ranks if _could_be_sessions(kwh[column])] or ranks
    differing = [c for c in others if not _same_but_for_rounding(kwh[best], kwh[c])]
    if rivals := [column for column in differing if ranks[column] == ranks[best]]:
        raise choice.rivals("energy_kwh", [[column] for column in (best, *rivals)])
    alike = [best, *(column for column in others if column not in differing)]
    exact = min(alike, key=lambda column: _step_kwh(kwh[column]))
    choice.take("energy_kwh", [exact])
    if exact is not best:
        choice.notes.append(
            f"The energy was taken from {names([exact])}, since {names([best])} is rounded."
        )
    for column in [column for column in differing if ranks[column][0] <= 1][:1]:
        choice.notes.append(
            f"The energy was taken from {names([exact])}, and {names([column])} differs;"
            f" {choice.flag('energy_kwh', [column])} takes that."
        )


def _without_a_named_column(choice: Choice) -> None:
    """A meter's two readings; else the one column whose values say kWh or Wh."""
    start, stop = (
        choice.taken(field) or list(choice.ranked(field, "number"))[:1]
        for field in ("meter_start", "meter_stop")
    )
    if start and stop:
        choice.take("meter_start", start)
        choice.take("meter_stop", stop)
        choice.notes.append(f"The energy was taken as {names(stop)} less {names(start)}.")
        return
    if "meter_start" in choice.layout or "meter_stop" in choice.layout:
        raise UserError("--columns: meter_start and meter_stop go together; name both")
    numbers = [
        column
        for column in choice.free("number")
        if not column.heading.means("unrelated id time duration stated meter start end")
    ]
    labelled = [c for c in numbers if re.search(r"(?i)wh$", c.values[0])]
    found = labelled if len(labelled) == 1 else list(choice.ranked("energy_kwh", "empty"))[:1]
    if not found:
        # Energies have fractions more often than ids and counts do.
        numbers.sort(key=lambda column: all(value.isdigit() for value in column.values))
        raise choice.missing("energy_kwh", [[column] for column in labelled or numbers])
    choice.take("energy_kwh", found)


def _kwh(column: Column) -> list[float | None]:
    try:
        unit = units.energy_unit(column.heading, column.values, None, [])
    except UserError:
        unit = "wh"
    read = amounts.Amounts(column.values, unit)
    kwh: list[float | None] = [None] * len(column.cells)
    for index, cell in enumerate(column.cells):
        with suppress(BadValue):
            kwh[index] = min(read(cell), 1e9)
    return kwh


def _could_be_sessions(kwh: list[float | None]) -> bool:
    """Not a column of zeros that the operator does not fill, nor a meter's lifetime count."""
    return any(kwh) and median(value for value in kwh if value) <= _MOST_TYPICAL_KWH


def _step_kwh(values: list[float | None]) -> float:
    """What the values are rounded to."""
    for step in _ROUNDED_TO_KWH:
        if all(abs(kwh / step - round(kwh / step)) < 1e-6 for kwh in values if kwh):
            return step
    return 0.001


def _same_but_for_rounding(one: list[float | None], other: list[float | None]) -> bool:
    step_kwh = max(_step_kwh(one), _step_kwh(other))
    pairs = [(a, b) for a, b in zip(one, other, strict=True) if a is not None and b is not None]
    close = sum(abs(a - b) < 0.9999 * step_kwh for a, b in pairs)
    # A row of totals, or a spoilt cell, does not tell two columns apart.
    return close >= max(0.75 * len(pairs), (len(one) - one.count(None)) / 2, 1)
