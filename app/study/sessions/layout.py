"""Which column holds what: as the user says, else by names and values together."""

from datetime import tzinfo

from app.site.errors import UserError
from app.site.text import shown
from app.study.files.columns import Column, sample_of
from app.study.files.header import named_headings
from app.study.files.headings import Heading
from app.study.files.options import ReadOptions
from app.study.files.tables import Row
from app.study.sessions.cells import CONNECTOR, Layout
from app.study.sessions.choice import Choice
from app.study.sessions.drivers import choose_drivers
from app.study.sessions.energy_columns import choose_energy
from app.study.sessions.time_columns import choose_times

_BY_NAME_ALONE = (
    *("stated_departure", "stated_energy_kwh", "timezone", "end_timezone"),
    *("session", "claimed", "user_inputs", "driver", "card", "phases", "max_a"),
)
# In phasewise's own export, `departure` and `energy_kwh` are what the driver asked for.
_OWN_EXPORT = {
    "arrival": ("arrival", "plugged_at"),
    "departure": ("departure", "ended_at"),
    "energy_kwh": ("delivered_kwh",),
    "stated_departure": ("departure",),
    "stated_energy_kwh": ("energy_kwh",),
    "ended": ("ended_at",),
}


def choose_layout(
    headings: list[Heading], rows: list[Row], zone: tzinfo, options: ReadOptions, notes: list[str]
) -> Layout:
    sample = sample_of(rows)
    choice = Choice([Column(found, sample) for found in headings], sample, zone, options, notes)
    _take_own_export(choice, headings)
    for field, name in options.columns.items():
        choice.layout[field] = named_headings(headings, name)
        if not choice.layout[field]:
            raise UserError(f"--columns: there is no column {shown(name)} among {choice.listed()}")
    for field in _BY_NAME_ALONE:
        if field not in choice.layout and (ranks := choice.ranked(field)):
            best = [column for column, rank in ranks.items() if rank == min(ranks.values())]
            choice.take(field, sorted(best, key=lambda column: column.kind != "date"))
    days = [c for c in choice.free("date") if not c.heading.means("start end plug unrelated")]
    if days := [column for column in days if column.heading.means("date")] or days:
        choice.take("date", [min(days, key=lambda column: len(column.heading.meanings))])
    choose_times(choice)
    choose_energy(choice)
    if "max_kw" not in choice.layout and (powers := list(choice.ranked("max_kw", "number"))):
        choice.take("max_kw", powers[:1])
    choose_drivers(choice)
    _choose_place(choice)
    return choice.layout


def _take_own_export(choice: Choice, headings: list[Heading]) -> None:
    by_text = {found.text.lower().replace(" ", "_"): found for found in headings}
    if all(name in by_text for names in _OWN_EXPORT.values() for name in names):
        guesses = {name: (name,) for name in ("energy_guessed", "departure_guessed")}
        for field, names in (_OWN_EXPORT | guesses).items():
            choice.layout[field] = [by_text[name] for name in names if name in by_text]


def _choose_place(choice: Choice) -> None:
    """The best name for now. The site's own names may yet speak for one of the others."""
    places = list(choice.ranked("slot", "text", "number", "span", "date"))
    others = [*places, *choice.free("text")] if "slot" not in choice.layout else []
    if "connector" not in choice.layout:
        # Beside a station's id, a "charge point" or "EVSE" of 1 or 2 is its connector.
        beside = [c for c in places if not c.heading.means("space")] if len(places) > 1 else []
        named = choice.ranked("connector", "number", "text")
        connectors = [column for column in (*named, *beside) if _are_connectors(column)]
        if connectors and (connectors[0] in named or not all(map(_are_connectors, places))):
            choice.take("connector", connectors[:1])
    if "slot" not in choice.layout:
        chargers = [column for column in places if column not in choice.taken("connector")]
        choice.take("slot", (chargers or places)[:1])
    choice.take("other_slots", [c for c in dict.fromkeys(others) if c not in choice.taken("slot")])


def _are_connectors(column: Column) -> bool:
    return sum(bool(CONNECTOR.fullmatch(value)) for value in column.values) > len(column.values) / 2
