import asyncio
import json

import pytest
from click.testing import CliRunner

from app.cli.keys import command
from app.site.errors import UserError


def keys(url, *arguments):
    runner = CliRunner(env={"PHASEWISE_DATABASE_URL": url})
    done = runner.invoke(command, arguments, catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def test_create_list_and_revoke(make_service, database_url):
    service = make_service()
    flags = ["--role", "entry", "--site", "test", "--name", "gate\n\x1b[2J"]
    secret = keys(database_url, "create", *flags).strip()
    key = asyncio.run(service.verify(secret))
    assert (key.role, key.site) == ("entry", "test")

    _, row = keys(database_url, "list").splitlines()
    assert row.startswith(key.id)
    assert row.endswith(r"gate\n\x1b[2J")
    assert secret not in row

    keys(database_url, "revoke", key.id)
    assert asyncio.run(service.verify(secret)) is None
    assert json.loads(keys(database_url, "list", "--json")) == {"keys": []}
    with pytest.raises(UserError, match="no such key"):
        keys(database_url, "revoke", key.id)


def test_a_key_can_be_made_before_the_first_start(make_database, make_service):
    url = make_database(migrated=False)
    made = json.loads(keys(url, "create", "--role", "operator", "--json"))
    assert asyncio.run(make_service(url=url).verify(made["key"])).id == made["id"]


def test_listing_a_mistyped_data_folder_makes_none(tmp_path):
    with pytest.raises(UserError, match="holds no database"):
        keys(None, "list", "--data-dir", str(tmp_path / "typo"))
    assert not (tmp_path / "typo").exists()
