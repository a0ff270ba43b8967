"""The arguments that `replay`, `compare` and `size` share, and the study that they describe."""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass, fields
from datetime import date
from functools import reduce
from pathlib import Path
from typing import Any, get_args

import click

from app.site.errors import UserError
from app.site.load import load_site
from app.site.model import Site
from app.site.spec import Objective, Solver, Variant
from app.study import traffic
from app.study.building import Building
from app.study.building import options as building_options
from app.study.building.reader import check_covers, read_building
from app.study.example import example_site
from app.study.files.options import DateOrder, DurationUnit, EnergyUnit
from app.study.files.times import YEARS, zone_from
from app.study.offline import Search
from app.study.replay import Behaviour
from app.study.runs import STRATEGIES, StrategyName
from app.study.sessions import ReadOptions, read_sessions
from app.study.sessions.header import parse_columns
from app.study.sessions.slots import match_slots
from app.study.site_changes import Changes, changed
from app.study.study import Source, Study, choose_visits
from app.study.visits import Visit
from app.study.workers import usable_cores

GENERATED_DAYS = 7
_MOST_DAYS = 3660


class _Number(click.FloatRange):
    """A range that also keeps out NaN."""

    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        return (
            self.fail(f"{value!r} is not a number.", param, ctx) if math.isnan(number) else number
        )


def _choice(words: Any) -> click.Choice[str]:
    return click.Choice(get_args(words), case_sensitive=False)


def _option(flag: str, kind: Any, text: str, **more: Any) -> Callable[[Any], Any]:
    return click.option(flag, type=kind, help=text, show_default="default" in more, **more)


def _switch(flag: str, text: str) -> Callable[[Any], Any]:
    return click.option(flag, is_flag=True, help=text)


_FILE = click.Path(path_type=Path)
_OPTIONS = (
    click.argument("sessions", type=_FILE, required=False),
    _option("--site", _FILE, "The site file. Without one, the example garage.", metavar="FILE"),
    _switch("--json", "Print one JSON object in place of the table."),
    _option("--report", _FILE, "Also write a self-contained HTML report.", metavar="FILE.html"),
    _option("--target", _Number(1, 100), "The percent of demand to size for.", default=99),
    _option("--first-day", click.DateTime(["%Y-%m-%d"]), "Leave out earlier arrivals."),
    _option("--days", click.IntRange(1, _MOST_DAYS), "Only this many days of arrivals."),
    _switch("--paper", "Split stays at midnight and keep whole steps, as the paper does."),
    _switch("--stated", "Plan on what drivers claimed, not on what they did."),
    _switch("--silent", "Drivers say only who they are."),
    _switch("--anonymous", "Drivers never say who they are."),
    _switch("--history", "First learn from the sessions that ended before --first-day."),
    _option("--wander", _Number(0, 1), "The share of drivers who park at random.", default=0),
    _option("--seed", click.INT, "For random choices and generated traffic.", default=0),
    _option("--jobs", click.IntRange(1, 61), "Processes to use. Default: one a core."),
    _option("--building", _FILE, "The building's load and solar over time.", metavar="FILE"),
    _option("--building-columns", str, "Which of its columns is which.", metavar="FIELD=NAME,..."),
    _option("--building-unit", _choice(building_options.Unit), "Of its values."),
    _option("--building-energy", _choice(building_options.EnergyKind), "How its kWh are counted."),
    _option("--overlay", _FILE, "Top-level keys that replace the site's.", metavar="FILE"),
    _option("--objective", _choice(Objective), "In place of the site's objective."),
    _option("--solver", _choice(Solver), "In place of the site's solver."),
    _option("--variant", _choice(Variant), "In place of the site's pxa_variant."),
    _option("--demand-charge", _Number(0, 1e7), "In place of the tariff's, for a kW."),
    _option("--min-a", _Number(0, 1000), "Give every slot this minimum current."),
    _option("--line-kw", _Number(0.001, 1e6), "Set every limit of the root circuits to this."),
    _option("--scale", _Number(1e-6, 1e4), "Multiply every limit of the root circuits."),
    _option("--time-limit", _Number(0.01, 1e6), "Seconds a day, for pxa-offline and annealing."),
    _option("--iterations", click.IntRange(1), "A day, for annealing.", default=10_000),
)
_READER_OPTIONS = (
    _option("--columns", str, "Which column is which.", metavar="FIELD=NAME,...", multiple=True),
    _option("--timezone", str, "Of times that give none. Default: the site's.", metavar="ZONE"),
    _option("--date-order", _choice(DateOrder), "For dates such as 01/02/2025."),
    _option("--energy-unit", _choice(EnergyUnit), "Of the session file's energy."),
    _option("--duration-unit", _choice(DurationUnit), "Of durations that are bare numbers."),
    _option("--encoding", str, "Of a file that is not Unicode.", metavar="NAME"),
)


def reader_options(command: Callable[..., None]) -> Callable[..., None]:
    return reduce(lambda inner, option: option(inner), reversed(_READER_OPTIONS), command)


def study_options(command: Callable[..., None]) -> Callable[..., None]:
    return reduce(lambda inner, option: option(inner), reversed(_OPTIONS), reader_options(command))


def strategies_option(default: tuple[StrategyName, ...]) -> Callable[[Any], Any]:
    def parse(ctx: click.Context, param: click.Parameter, lists: tuple[str, ...]) -> list[str]:
        known = click.Choice(STRATEGIES, case_sensitive=False)
        names = [name.strip() for text in lists for name in text.split(",")]
        return list(dict.fromkeys(known.convert(name, param, ctx) for name in names or default))

    return click.option(
        "--strategies",
        "--strategy",
        "strategies",
        metavar="NAME,...",
        multiple=True,
        callback=parse,
        help=f"Of {', '.join(STRATEGIES)}. Default: {', '.join(default)}.",
    )


@dataclass(frozen=True)
class Request:
    study: Study
    source: Source
    target: float
    as_json: bool
    report: Path | None
    processes: int


def read_request(given: dict[str, Any]) -> Request:
    """From the values of `study_options`."""
    if given["paper"] and given["stated"]:
        raise UserError("--stated does not go with --paper, whose drivers tell the truth")
    if given["silent"] and given["stated"]:
        raise UserError("--silent does not go with --stated: drivers either claim or say nothing")
    if given["history"] and not (given["sessions"] and given["first_day"]):
        raise UserError("--history needs a session file and --first-day: it takes what came before")
    if given["report"]:
        inputs = [given[key] for key in ("sessions", "site", "overlay", "building")]
        _check_writable(given["report"], inputs)
    site = load_site(given["site"]) if given["site"] else example_site()
    site = changed(site, Changes(**{field.name: given[field.name] for field in fields(Changes)}))
    first_day = given["first_day"] and given["first_day"].date()
    if first_day and first_day.year not in YEARS:
        raise UserError(f"--first-day: the year must be from {YEARS[0]} to {YEARS[-1]}")

    if path := given["sessions"]:
        reading = match_slots(read_sessions(path, site.zone, read_options(given)), site)
        name, visits, notes = (
            click.format_filename(path, shorten=True),
            reading.visits,
            reading.notes,
        )
    else:
        reading, name, notes = None, "generated traffic", []
        visits = _generated(site, given["days"], first_day, given["seed"])
    every = visits
    visits, more_notes = choose_visits(visits, site, first_day, given["days"], paper=given["paper"])
    if not given["site"]:
        more_notes.append("No --site was given, so this is the example garage that init writes.")

    history = [v for v in every if v.departure < visits[0].arrival] if given["history"] else []
    if given["history"]:
        more_notes.append(f"The controller starts with {len(history):,} earlier sessions.")

    ways = {key: given[key] for key in ("stated", "wander", "seed", "silent", "anonymous")}
    behaviour = Behaviour(**ways, history=history)
    search = Search(given["time_limit"], given["iterations"], given["seed"])
    building = _building(given, site, visits, more_notes)
    study = Study(site, visits, given["paper"], behaviour, search, building)
    source = Source(name, reading, notes + more_notes)
    processes = given["jobs"] or usable_cores()
    return Request(study, source, given["target"], given["json"], given["report"], processes)


def _building(
    given: dict[str, Any], site: Site, visits: list[Visit], notes: list[str]
) -> Building | None:
    if not given["building"]:
        for key in ("columns", "unit", "energy"):
            if given[f"building_{key}"]:
                raise UserError(f"--building-{key} needs --building")
        return None
    named = building_options.parse_columns(text) if (text := given["building_columns"]) else {}
    said = building_options.BuildingOptions(named, given["building_unit"], given["building_energy"])
    file = read_building(given["building"], site, read_options(given), said)
    check_covers(file, site, visits[0].arrival, visits[-1].arrival)
    notes += file.notes
    if max(visit.departure for visit in visits) > file.until:
        notes.append("Building: its last value holds for the cars that stay past the file's end.")
    if site.tariff and site.tariff.meter:
        notes.append("Bills are what the cars add to the building's.")
    elif site.tariff:
        notes.append("Bills are for the cars alone; tariff.meter would count the building in.")
    return file.building


def _generated(site: Site, days: int | None, first_day: date | None, seed: int) -> list[Visit]:
    visits = traffic.generate(
        site, days or GENERATED_DAYS, seed=seed, first_day=first_day or traffic.FIRST_DAY
    )
    if not visits:
        raise UserError("the generated traffic has no arrival on so few days; give more --days")
    return visits


def read_options(given: dict[str, Any]) -> ReadOptions:
    zone = given["timezone"] and zone_from(given["timezone"])
    if given["timezone"] is not None and not zone:
        raise UserError(
            f"--timezone: {given['timezone']!r} is no time zone, such as Europe/Oslo, UTC or +02:00"
        )
    columns = parse_columns(",".join(given["columns"])) if given["columns"] else {}
    as_given = ("date_order", "energy_unit", "duration_unit", "encoding")
    return ReadOptions(columns, zone, **{key: given[key] for key in as_given})


def _check_writable(report: Path, inputs: list[Path | None]) -> None:
    """Before the replays, so that a slip does not cost their time."""
    if os.path.isdir(report):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
        raise UserError(f"--report: {report} is a folder; name a file")
    if not os.access(report.parent, os.W_OK):
        raise UserError(f"--report: the folder {report.parent} is missing or not writable")
    if any(path and path.resolve() == report.resolve() for path in inputs):
        raise UserError(f"--report: {report} is one of the study's own files")
