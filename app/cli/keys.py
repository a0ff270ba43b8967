"""`phasewise keys`."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, get_args

import click

from app.cli.password_file import read_passwords
from app.cli.storage import opened, storage_options
from app.service.access.keys import Key, Keys, Role
from app.service.access.passwords import Passwords
from app.store import schema

_COLUMNS = ("id", "role", "site", "charger", "created_at", "name")
_as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


@click.group("keys")
def command() -> None:
    """Manage API keys, whether the service runs or not."""


@command.command("create")
@click.option("--role", type=click.Choice(get_args(Role)), required=True)
@click.option("--name", help="What the key is for.")
@click.option("--site", help="The id of the one site that it opens.")
@click.option("--charger", help="The charger's id, for the role charger.")
@_as_json
@storage_options
def create(
    role: Role,
    name: str | None,
    site: str | None,
    charger: str | None,
    as_json: bool,
    **storage: Any,
) -> None:
    """Make a key, and show it this once."""
    with _keys(**storage, create=True) as keys:
        key, secret = keys.create(role, name=name, site=site, charger=charger)
    if as_json:
        click.echo(json.dumps(_shown(key) | {"key": secret}))
    else:
        click.echo(f"Made {role} key {key.id}. It is shown only this once:", err=True)
        click.echo(secret)


@command.command("import")
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--site", help="The id of the chargers' site, if several have such chargers.")
@storage_options
def import_(file: Path, site: str | None, **storage: Any) -> None:
    """Let chargers in with the passwords that they have.

    FILE is a CSV, JSON or Excel file with the columns charger and password.
    """
    by_charger = read_passwords(file)
    with opened(**storage, create=False) as database:
        schema.migrate(database)
        Passwords(database).replace(site, by_charger)
    click.echo(f"Imported the passwords of {len(by_charger):,} chargers. Delete {file.name} now.")


@command.command("list")
@_as_json
@storage_options
def list_(as_json: bool, **storage: Any) -> None:
    """List the keys, without their secrets."""
    with _keys(**storage, create=False) as keys:
        shown = [_shown(key) for key in keys.list()]
    if as_json:
        click.echo(json.dumps({"keys": shown}))
        return
    rows = [list(_COLUMNS), *([_cell(key[column]) for column in _COLUMNS] for key in shown)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        click.echo("  ".join(map(str.ljust, row, widths)).rstrip())


@command.command("revoke")
@click.argument("key_id", metavar="ID")
@storage_options
def revoke(key_id: str, **storage: Any) -> None:
    """Revoke a key at once, on every replica."""
    with _keys(**storage, create=False) as keys:
        keys.revoke(key_id)
    click.echo(f"Revoked key {key_id}.")


@contextmanager
def _keys(*, create: bool, **storage: Any) -> Iterator[Keys]:
    with opened(**storage, create=create) as database:
        schema.migrate(database)
        yield Keys(database)


def _shown(key: Key) -> dict[str, Any]:
    created_at = datetime.fromtimestamp(key.created_at, UTC).isoformat(timespec="seconds")
    return asdict(key) | {"created_at": created_at}


def _cell(value: str | None) -> str:
    """A name cannot break the table or steer the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in value or "-")
