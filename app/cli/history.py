"""`phasewise history import`"""

import json
import time
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import click
from sqlalchemy import Connection

from app.cli.storage import opened, storage_options
from app.cli.study_options import read_options, reader_options
from app.cli.study_output import print_notes
from app.control.sessions.card_numbers import card_key
from app.site.errors import UserError
from app.site.load import build_site, load_site
from app.site.model import Site
from app.store import drivers, past_visits, schema, sites
from app.study.sessions import read_sessions
from app.study.visits import Visit


@click.group("history")
def command() -> None:
    """Give the service past visits to learn from, whether it runs or not."""


@command.command("import")
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--site", metavar="ID|FILE", help="Needed unless the database has just one site.")
@click.option("--no-cards", is_flag=True, help="Give no driver a card, and so let none in.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@reader_options
@storage_options
def import_(file: Path, site: str | None, no_cards: bool, as_json: bool, **given: Any) -> None:
    """Import the sessions that another system exported. Importing one twice counts once.

    FILE is a CSV, JSON or Excel file. They feed forecasts, and never a bill.
    """
    storage = {key: given[key] for key in ("data_dir", "database_url", "postgres_bin")}
    from_file = load_site(Path(site)) if site and Path(site).is_file() else None
    with opened(**storage, create=from_file is not None) as database:
        schema.migrate(database)
        with database.reading() as connection:
            chosen = from_file or _stored_site(connection, site)
        reading, now = read_sessions(file, chosen.zone, read_options(given)), time.time()
        visits, notes = [v for v in reading.visits if v.departure <= now], list(reading.notes)
        if ahead := len(reading.visits) - len(visits):
            notes.append(f"Sessions that have not ended yet were left out: {ahead:,}.")
        if not any(visit.identity for visit in reading.visits):
            notes.append(
                "No driver or card was found, so these visits belong to nobody. If a column has"
                ' them, name it with --columns "driver=NAME" or --columns "card=NAME".'
            )
        with database.transaction(patient=True) as connection:
            sites.lock(connection, chosen.id, wait=True)
            visits, cards = _with_drivers(connection, chosen.id, visits, now, give=not no_cards)
            added = past_visits.add(connection, chosen.id, [v.as_past() for v in visits], now)
    figures = {
        "site": chosen.id,
        "added": added,
        "already_known": len(visits) - added,
        "drivers": len({visit.driver for visit in visits} - {None}),
        "new_cards": cards,
    }
    if as_json:
        click.echo(
            json.dumps(figures | {"skipped": list(map(asdict, reading.skipped)), "notes": notes})
        )
    else:
        click.echo(
            "Added {added:,} past visits to {site}; {already_known:,} were known."
            " Drivers: {drivers:,}. New cards: {new_cards:,}.".format(**figures)
        )
    print_notes(notes, reading.skipped)


def _stored_site(connection: Connection, site_id: str | None) -> Site:
    specs = sites.specs(connection)
    site_id = site_id or (next(iter(specs)) if len(specs) == 1 else None)
    if site_id not in specs:
        known = ", ".join(map(repr, sorted(specs))) or "none yet"
        raise UserError(f"--site: give a site file, or the id of a site in the database ({known})")
    return build_site(json.loads(specs[site_id]))


def _with_drivers(
    connection: Connection, site_id: str, visits: Sequence[Visit], now: float, *, give: bool
) -> tuple[list[Visit], int]:
    """A card stands for its holder here, or else for its last user. Also counts the new cards."""
    last_use = {card_key(visit.card): visit for visit in visits if visit.card}
    last_use |= {card_key(v.card): v for v in visits if v.card and v.driver}
    holders, new_cards = {}, 0
    for key, visit in last_use.items():
        known = drivers.by_card(connection, site_id, key)
        holders[key] = holder = known.id if known else visit.identity or key
        if give and not known:
            drivers.note_seen(connection, site_id, [holder], now)
            drivers.give_cards(connection, site_id, holder, [visit.card or key])
            new_cards += 1
    return [
        replace(visit, driver=holders[card_key(visit.card)])
        if visit.card and not visit.driver
        else visit
        for visit in visits
    ], new_cards
