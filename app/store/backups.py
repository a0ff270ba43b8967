"""Backups: a zip file with a manifest, and each table in PostgreSQL's COPY text format.

This is a stored format. It needs no pg_dump, and moves between versions of PostgreSQL.
"""

import zipfile
import zlib
from collections.abc import Container
from typing import IO, Literal

import psycopg
from psycopg.sql import SQL, Composed, Identifier
from pydantic import BaseModel, ValidationError
from sqlalchemy import Connection, MetaData, Table, exists, func, select, text

from app.site.errors import UserError
from app.store import (  # noqa: F401  (some only for their tables)
    back_end_cards,
    chargers,
    ledger,
    price_history,
    schema,
    upstream_messages,
)
from app.store.database import REPLICA_NAME, Database, cause_of, driver_of, other_clients
from app.store.tables import metadata

_MANIFEST = "manifest.json"
_CHUNK_BYTES = 1 << 20
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, NotImplementedError, RuntimeError)


class Manifest(BaseModel):
    format: Literal["phasewise backup"]
    revision: str
    columns: dict[str, list[str]]  # by table
    rows: dict[str, int]


def write_backup(database: Database, file: IO[bytes]) -> Manifest:
    """Everything as of one moment, while the service carries on."""
    with database.transaction(patient=True) as connection:
        connection.execute(text("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY"))
        revision = schema.revision_of(connection)
        if revision is None:
            raise UserError("there is nothing to back up: phasewise never used this database")
        schema.check_known(revision, "the database")
        manifest = Manifest(format="phasewise backup", revision=revision, columns={}, rows={})
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
            for table in _our_tables(connection):
                columns = manifest.columns[table.name] = list(table.columns.keys())
                with archive.open(f"{table.name}.copy", "w", force_zip64=True) as member:
                    manifest.rows[table.name] = _copy_out(connection, table.name, columns, member)
            archive.writestr(_MANIFEST, manifest.model_dump_json(indent=1))
    return manifest


def read_manifest(file: IO[bytes]) -> Manifest:
    try:
        with zipfile.ZipFile(file) as archive, archive.open(_MANIFEST) as member:
            manifest = Manifest.model_validate_json(member.read(_CHUNK_BYTES))
    except (*_DAMAGE, ValidationError):
        raise UserError("this is not a whole file from `phasewise backup`") from None
    schema.check_known(manifest.revision, "the backup")
    return manifest


def restore_backup(database: Database, file: IO[bytes], *, replace: bool = False) -> Manifest:
    """All of the backup, migrated to this release, or no change at all."""
    manifest = read_manifest(file)
    with database.transaction(patient=True) as connection:
        schema.lock(connection)
        _make_room(connection, replace=replace)
        schema.upgrade(connection, manifest.revision)
        try:
            with zipfile.ZipFile(file) as archive:
                for table in _our_tables(connection, manifest.columns):
                    with archive.open(f"{table.name}.copy") as member:
                        rows = _copy_in(connection, table, manifest.columns[table.name], member)
                    if rows != manifest.rows[table.name]:
                        raise zipfile.BadZipFile(f"table {table.name} lacks rows")
        except (*_DAMAGE, psycopg.DataError, psycopg.IntegrityError) as error:
            raise UserError(f"the backup is damaged ({cause_of(error)}); nothing changed") from None
        schema.upgrade(connection)
        chargers.doubt_all(connection)  # they may hold higher limits than the backup knows of
    return manifest


def _make_room(connection: Connection, *, replace: bool) -> None:
    if any(name.startswith(REPLICA_NAME) for name in other_clients(connection)):
        raise UserError("a service is using this database; stop every replica first")
    if (revision := schema.revision_of(connection)) is None:
        return
    schema.check_known(revision, "the database")
    tables = _our_tables(connection)
    if not replace and any(connection.scalar(select(exists(table.select()))) for table in tables):
        raise UserError("the database already holds data; add --replace to overwrite it")
    for table in reversed(tables):
        table.drop(connection)
    connection.execute(text("DROP TABLE alembic_version"))


def _our_tables(connection: Connection, names: Container[str] = metadata.tables) -> list[Table]:
    """As they are in this database. Another program's tables are left alone."""
    found = MetaData()
    found.reflect(connection, only=lambda name, _: name in names)
    return found.sorted_tables


def _copy_out(connection: Connection, table: str, columns: list[str], file: IO[bytes]) -> int:
    with driver_of(connection).cursor() as cursor:
        with cursor.copy(_copy(table, columns) + SQL(" TO STDOUT")) as rows:
            for row in rows:
                file.write(row)
        return cursor.rowcount


def _copy_in(connection: Connection, table: Table, columns: list[str], file: IO[bytes]) -> int:
    # What triggers would derive from the rows is in the backup too.
    connection.execute(text(f"ALTER TABLE {table.name} DISABLE TRIGGER USER"))
    with driver_of(connection).cursor() as cursor:
        with cursor.copy(_copy(table.name, columns) + SQL(" FROM STDIN")) as rows:
            while chunk := file.read(_CHUNK_BYTES):
                rows.write(chunk)
        count = cursor.rowcount
    connection.execute(text(f"ALTER TABLE {table.name} ENABLE TRIGGER USER"))
    for column in table.columns:
        if column.identity is not None:
            sequence = func.pg_get_serial_sequence(table.name, column.name)
            connection.execute(select(func.setval(sequence, func.max(column))))
    connection.execute(text(f"ANALYZE {table.name}"))
    return count


def _copy(table: str, columns: list[str]) -> Composed:
    return SQL("COPY {} ({})").format(Identifier(table), SQL(", ").join(map(Identifier, columns)))
