import asyncio
import json
import stat
import zipfile

import pytest
from click.testing import CliRunner

from app.cli import backup, restore
from app.service.commands.sessions import Retry
from app.service.sessions import list_sessions
from app.site.errors import UserError
from app.store.backups import metadata
from tests.postgres import sql
from tests.processes import wait_for
from tests.service.helpers import HOUR, arrive, control, park
from tests.sites import MONDAY_8AM

RETRY = Retry("caller", "key")


def run(module, url, *arguments):
    arguments = [*map(str, arguments), "--database-url", url]
    done = CliRunner().invoke(module.command, arguments, catch_exceptions=False)
    assert done.exit_code == 0, done.output


def rows(url):
    return {name: sorted(sql(url, f"SELECT t::text FROM {name} t")) for name in metadata.tables}


def stop(service, url):
    service.close()
    others = "SELECT 1 FROM pg_stat_activity WHERE datname = current_database()"
    wait_for(lambda: not sql(url, f"{others} AND application_name LIKE 'phasewise%'"))


@pytest.fixture
def service(make_service):
    service = make_service()
    gone, _ = park(service, "ab-1"), park(service, "bc-1")
    service.move_clock(MONDAY_8AM + HOUR)
    control(service, "end", gone)
    service.keys.create("entry", name="tab\t, line\n, \\. and ü")
    return service


@pytest.fixture
def file(service, database_url, tmp_path):
    run(backup, database_url, file := tmp_path / "garage.backup")
    return file


def test_a_round_trip(service, database_url, make_database, make_service, tmp_path):
    opened = arrive(service, retry=RETRY)
    run(backup, database_url, file := tmp_path / "garage.backup")
    run(restore, url := make_database(migrated=False), file)

    assert rows(url) == rows(database_url)
    assert stat.S_IMODE(file.stat().st_mode) == 0o600
    restored = make_service(url=url)
    assert arrive(restored, retry=RETRY).token == opened.token
    newest = arrive(restored).session.id
    assert asyncio.run(list_sessions(restored, "test")).sessions[0].id == newest


def test_data_is_overwritten_only_on_request_and_never_under_a_service(service, database_url, file):
    backed_up = rows(database_url)
    sql(database_url, "CREATE TABLE theirs AS SELECT 1")
    arrive(service)

    with pytest.raises(UserError, match="already exists"):
        run(backup, database_url, file)
    with pytest.raises(UserError, match="stop every replica"):
        run(restore, database_url, file, "--replace")
    stop(service, database_url)
    with pytest.raises(UserError, match="add --replace"):
        run(restore, database_url, file)
    run(restore, database_url, file, "--replace")

    assert rows(database_url) == backed_up
    assert sql(database_url, "SELECT * FROM theirs") == [(1,)]


def test_a_bad_backup_changes_nothing(service, database_url, file):
    stop(service, database_url)
    before, whole = rows(database_url), file.read_bytes()
    with zipfile.ZipFile(file) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
        in_sessions = archive.getinfo("sessions.copy").header_offset + 200
    newer = json.dumps(json.loads(members["manifest.json"]) | {"revision": "9999"})

    def refused(cause):
        with pytest.raises(UserError, match=cause):
            run(restore, database_url, file, "--replace")
        assert rows(database_url) == before

    file.write_bytes(whole[: len(whole) // 2])
    refused("not a whole file")
    file.write_bytes(whole[:in_sessions] + bytes(20) + whole[in_sessions + 20 :])
    refused("damaged")
    for changed, cause in [({"keys.copy": ""}, "lacks rows"), ({"manifest.json": newer}, "newer")]:
        with zipfile.ZipFile(file, "w") as archive:
            for name, content in (members | changed).items():
                archive.writestr(name, content)
        refused(cause)
