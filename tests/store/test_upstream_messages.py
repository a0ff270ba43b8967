"""The sums of what waits for a back end are kept up, and never counted again."""

import io
from contextlib import closing

import pytest
from sqlalchemy import text

from app.store import upstream_messages
from app.store.backups import restore_backup, write_backup
from app.store.database import Database
from app.store.upstream_messages import Messages
from tests.postgres import sql
from tests.store.release_in_use import FOLDER

COUNTED = """
SELECT site, charger, count(*) FILTER (WHERE state = 'waiting'),
    coalesce(sum(octet_length(payload)) FILTER (WHERE state = 'waiting'), 0),
    count(*) FILTER (WHERE state = 'refused')
FROM upstream_messages GROUP BY site, charger ORDER BY site, charger
"""
KEPT = "SELECT * FROM upstream_backlogs ORDER BY site, charger"


@pytest.fixture
def database(database_url):
    with closing(Database(database_url)) as database:
        yield database


def sample(number):
    payload = f'{{"n": {number}}}'
    return {"message_id": str(number), "action": "MeterValues", "payload": payload} | {
        "kind": "sample",
        "fingerprint": payload.encode(),
    }


def test_the_sums_follow_every_change(database, database_url):
    messages = Messages("site", "A")
    with database.reading() as connection:
        for number in range(15):
            messages.add(connection, sample(number), most=10)
        changes = [
            lambda: messages.delivered(connection, messages.claim(connection, 0, None), "{}", None),
            lambda: messages.failed(
                connection, messages.claim(connection, 0, None).number, "", None
            ),
            lambda: messages.retry_refused(connection),
            lambda: messages.failed(
                connection, messages.claim(connection, 0, None).number, "", None
            ),
            lambda: messages.discard_refused(connection),
        ]
        for change, waiting in zip(changes, [9, 8, 9, 8, 8], strict=True):
            change()
            assert sql(database_url, KEPT) == sql(database_url, COUNTED)
            assert upstream_messages.tallies(connection)[0].waiting == waiting


def test_the_sums_survive_an_upgrade_and_a_backup(make_database):
    file = io.BytesIO((FOLDER / "db8b029.backup").read_bytes())
    for _ in range(2):
        with closing(Database(url := make_database(migrated=False))) as database:
            restore_backup(database, file)
            write_backup(database, file := io.BytesIO())
        assert sql(url, KEPT) == sql(url, COUNTED) != []


def test_a_write_reads_no_more_rows_for_a_long_backlog(database):
    rows_read = text(
        "SELECT seq_tup_read + idx_tup_fetch FROM pg_stat_xact_user_tables"
        " WHERE relname = 'upstream_messages'"
    )
    with database.reading() as connection:
        connection.exec_driver_sql(
            "INSERT INTO upstream_messages (site, charger, message_id, action, payload, kind,"
            " state, received_at) SELECT 'site', 'A', n, 'MeterValues', '{}', 'sample',"
            " 'waiting', 0 FROM generate_series(1, 15000) AS n; ANALYZE upstream_messages"
        )
    with database.transaction() as connection:
        before = connection.scalar(rows_read)
        Messages("site", "A").add(connection, sample(0), most=15_000)
        [tally] = upstream_messages.tallies(connection, "site")
        assert tally.waiting == 15_000
        assert connection.scalar(rows_read) - before < 20
