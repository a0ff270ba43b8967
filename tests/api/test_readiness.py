"""`/readyz` tells whether a write would be taken. tests/cli/test_faults.py fills a real disk."""

import asyncio
from contextlib import closing

import pytest
from psycopg.conninfo import conninfo_to_dict

from app.service import readiness
from app.store import database
from app.store.errors import Unavailable
from app.store.write_probe import check_takes_writes
from tests.api.client import ok, refused
from tests.outages import close_connections
from tests.postgres import sql
from tests.processes import wait_for

FAIL_AS_A_FULL_DISK = """
CREATE FUNCTION no_room() RETURNS trigger LANGUAGE plpgsql
    AS $$ BEGIN RAISE disk_full USING MESSAGE = 'No space left on device'; END $$;
CREATE TRIGGER no_room BEFORE UPDATE ON sites FOR EACH ROW EXECUTE FUNCTION no_room()
"""


@pytest.fixture
def alter_database(postgres, database_url):
    name = conninfo_to_dict(database_url)["dbname"]
    return lambda change: sql(postgres, f"ALTER DATABASE {name} {change}")


def test_a_read_only_database_is_not_ready_until_it_takes_writes_again(
    api, alter_database, database_url
):
    alter_database("SET default_transaction_read_only = on")
    close_connections(database_url)
    wait_for(lambda: "read-only" in api.get("/readyz").text)
    refused(api.get("/readyz"), 503)
    refused(api.post("/sessions"), 503)

    alter_database("RESET default_transaction_read_only")
    wait_for(lambda: api.get("/readyz").is_success, 20)
    api.arrive()


def test_no_read_only_connection_is_kept(alter_database, database_url):
    alter_database("SET default_transaction_read_only = on")
    with closing(database.Database(database_url)) as store:
        with pytest.raises(Unavailable, match="read-only"):
            check_takes_writes(store)
        alter_database("RESET default_transaction_read_only")  # which open connections ignore
        check_takes_writes(store)


def test_a_write_that_failed_on_the_disk_counts_for_a_while(api, database_url, monkeypatch):
    monkeypatch.setattr(database, "_DISK_FAULT_COUNTS_S", 1000)
    sql(database_url, FAIL_AS_A_FULL_DISK)
    refused(api.post("/sessions"), 503)
    assert "No space left" in refused(api.get("/readyz"), 503)["cause"]

    sql(database_url, "DROP TRIGGER no_room ON sites")
    monkeypatch.setattr(database, "_DISK_FAULT_COUNTS_S", 0)
    ok(api.get("/readyz"))


def test_a_limit_on_temporary_files_is_no_full_disk(alter_database, start_api):
    alter_database("SET temp_file_limit = 0")
    ok(start_api().get("/readyz"))


def test_a_crowd_of_callers_shares_its_probes(make_service, monkeypatch):
    service, probes = make_service(), []
    monkeypatch.setattr(readiness, "check_takes_writes", probes.append)

    async def crowd():
        async with service.running():
            await asyncio.gather(*(service.check_ready() for _ in range(100)))

    asyncio.run(crowd())
    assert 1 <= len(probes) <= 2
