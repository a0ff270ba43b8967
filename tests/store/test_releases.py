"""Every release's database must open whole, in this release and in all later ones."""

import asyncio
import json
import zipfile
from contextlib import closing
from importlib.metadata import version

import pytest
from pydantic import TypeAdapter

from app.control.state import SiteState
from app.service.sessions import list_sessions
from app.site.spec import SiteSpec
from app.store import session_records, site_states
from app.store.backups import restore_backup
from app.store.database import Database
from tests.postgres import sql
from tests.service.helpers import HOUR, arrive, control
from tests.store.release_dump import FOLDER, KEY, REQUEST, RETRY

DUMPS = sorted(FOLDER.glob("*.backup"))
JSON_COLUMNS = [("sites", "spec", SiteSpec)]


def holds(new, old):
    """True if `new` has all that `old` has. It may have more."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


def dumped_rows(dump, manifest, table):
    with zipfile.ZipFile(dump) as archive:
        lines = archive.read(f"{table}.copy").decode().replace("\\\\", "\\").splitlines()
    return [dict(zip(manifest.columns[table], line.split("\t"), strict=True)) for line in lines]


def dumped(dump, manifest, table, column):
    """A JSON column of the dump, by id."""
    return {row["id"]: json.loads(row[column]) for row in dumped_rows(dump, manifest, table)}


def dumped_energy(dump, manifest):
    for row in dumped_rows(dump, manifest, "energy"):
        columns = {phase: f"{phase}_kwh" for phase in ("ab", "bc", "ca")}
        for phase, column in ({row["phase"]: "kwh"} if "phase" in row else columns).items():
            yield row["site"], int(row["quarter"]), phase, float(row[column])


def plain(value):
    return json.loads(TypeAdapter(type(value)).dump_json(value))


def check_session(session, old):
    """What release 0.1.0 knew of a car's draw has moved into the beliefs."""
    reading, appetite = old.pop("reading", None), old.pop("appetite", None)
    old.pop("watched_from", None)  # the watch starts again at the last reading
    assert (session.driver, session.card_holder is not None) == (
        old.pop("driver", None),
        old.pop("driver_by_card", False),
    )
    for belief, watch in (("uptake", "since"), ("compliance", "suspect_kwh")):
        (old.get(belief) or {}).pop(watch, None)  # one stretch is watched, from `compliance.since`
    assert holds(plain(session), old)
    if reading:
        assert session.meter.last == (reading["at"], reading["energy_kwh"])
    if appetite and appetite["max_kw"]:
        assert session.uptake.max_kw == (appetite.get("next_kw") or appetite["max_kw"])
    elif appetite:
        assert (session.is_idle, session.pause.retry_at) == (True, appetite["until"])


def test_this_release_has_a_dump():
    assert FOLDER / f"{version('phasewise')}.backup" in DUMPS


@pytest.mark.parametrize("dump", DUMPS, ids=lambda dump: dump.stem)
def test_a_releases_database_opens_whole(dump, make_database, make_service):
    url = make_database(migrated=False)
    with closing(Database(url)) as database, dump.open("rb") as file:
        manifest = restore_backup(database, file)

    assert all(
        manifest.rows[table] for table in ("sites", "sessions", "keys", "energy", "chargers")
    )
    for table, count in manifest.rows.items():
        each = 3 if table == "energy" and "ab_kwh" in manifest.columns[table] else 1
        assert sql(url, f"SELECT count(*) FROM {table}") == [(each * count,)]
    stored = sql(url, "SELECT site, quarter, phase, kwh FROM energy")
    assert {tuple(row) for row in stored} == set(dumped_energy(dump, manifest))
    for table, column, kind in JSON_COLUMNS:
        reader, stored = TypeAdapter(kind), dict(sql(url, f"SELECT id, {column} FROM {table}"))
        for key, old in dumped(dump, manifest, table, column).items():
            read = reader.dump_json(reader.validate_json(stored[key]), by_alias=True)
            assert holds(json.loads(read), old), (table, key)
    stored = dict(sql(url, "SELECT id, record FROM sessions"))
    for key, old in dumped(dump, manifest, "sessions", "record").items():
        if old["ended_at"] is not None:  # of an open one, the site's state had a newer record
            check_session(session_records.decode_session(stored[key]), old)
    for key, old in dumped(dump, manifest, "sites", "state").items():
        with closing(Database(url)) as database, database.reading() as connection:
            nothing = SiteState(0), site_states.PartRevisions()
            state = site_states.read(connection, key, *nothing).state
        for session_id, session in old.pop("sessions").items():
            check_session(state.sessions[session_id], session)
        assert state.limits
        assert state.prices
        assert holds(plain(state), old), key

    service = make_service(url=url, joining=True)
    assert asyncio.run(service.verify(KEY)).name == "North gate"
    retried = arrive(service, retry=RETRY, **REQUEST)
    assert retried.repeated
    assert asyncio.run(service.verify(retried.token)).session_id == retried.session.id

    control(service, "forget_site_load", "main")
    service.move_clock(service.clock.now() + 12 * HOUR)
    by_slot = {
        s.slot: s for s in asyncio.run(list_sessions(service, "test")).sessions if s.plugged_at
    }
    assert by_slot["ab-1"].state == "ended"
    assert by_slot["bc-1"].delivered_kwh == pytest.approx(20, abs=0.01)
