"""SQLite in memory, in place of PostgreSQL. The store's own statements run on it, reworded.

The simulation has one thread and one replica, so it needs none of PostgreSQL's locks.
"""

import itertools
import json
import re
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from sqlalchemy import ARRAY, Column, Connection, DefaultClause, Engine, NullPool, create_engine
from sqlalchemy.dialects.postgresql import aggregate_order_by
from sqlalchemy.ext.compiler import compiles

from app.store.errors import Unavailable
from app.store.tables import metadata

# PostgreSQL's words, and SQLite's. A statement that needs another line here fails its seed.
_REWORDINGS = (
    (r"CAST\(STRFTIME\('%s', (clock_timestamp\(\))\) AS INTEGER\)", r"\1"),
    (r"= ANY \(CAST\(\? AS ARRAY\)\)", "IN (SELECT value FROM json_each(?))"),
    (r"!= ALL \(CAST\(\? AS ARRAY\)\)", "NOT IN (SELECT value FROM json_each(?))"),
    (r"= ANY\(%\((\w+)\)s::text\[\]\)", r"IN (SELECT value FROM json_each(:\1))"),
    (r"json_object_agg\((.*?)\)", r"'json:' || json_group_object(\1)"),
    (r"array_agg\(", "json_group_array("),
    (
        r"CROSS JOIN json_to_record\(record::json\)\s+AS kept \(.*?\)",
        "JOIN (SELECT id AS own, json_extract(record, '$.currency') AS currency FROM sessions)"
        " ON own = sessions.id",
    ),
    (r"sum\((\w+)\)::float8", r"sum(json_extract(record, '$.\1'))"),
    (r"\bgreatest\(", "max("),
    (r"\bleast\(", "min("),
)
# The triggers that keep the sums of each backlog
_COUNTED = {"insert": {"new": 1}, "update": {"old": -1, "new": 1}, "delete": {"old": -1}}
_COUNT = """
INSERT INTO upstream_backlogs VALUES (
    {row}.site, {row}.charger, {sign} * ({row}.state = 'waiting'),
    {sign} * ({row}.state = 'waiting') * length({row}.payload), {sign} * ({row}.state = 'refused')
) ON CONFLICT DO UPDATE SET waiting = waiting + excluded.waiting,
    waiting_bytes = waiting_bytes + excluded.waiting_bytes, refused = refused + excluded.refused;
"""
_AFFINITIES = {int: "BIGINT", bool: "BIGINT", float: "REAL", bytes: "BLOB"}


class Disk:
    """The stored data, which outlives a restart."""

    def __init__(self) -> None:
        self.driver = driver = sqlite3.connect(
            ":memory:", isolation_level=None, factory=_Rewording, cached_statements=512
        )
        functions: dict[str, Callable[..., Any]] = {
            "clock_timestamp": lambda: time.time(),
            "next_number": itertools.count(1).__next__,
            "octet_length": lambda text: len(text.encode()),
            "json_build_array": lambda *values: json.dumps(values),  # SQLite's own drops digits
            "translate": lambda text, these, _: text.translate(dict.fromkeys(map(ord, these))),
            "pg_advisory_xact_lock": lambda *_: "",
        }
        for name, function in functions.items():
            driver.create_function(name, -1, function)
        driver.create_aggregate("json_agg", 2, _OrderedRows)  # type: ignore[arg-type]
        for table in metadata.tables.values():
            key = ", ".join(f'"{column.name}"' for column in table.primary_key)
            columns = ", ".join(map(_definition, table.columns))
            driver.execute(f'CREATE TABLE "{table.name}" ({columns}, PRIMARY KEY ({key}))')
            for index in sorted(table.indexes, key=lambda index: str(index.name)):
                where = index.dialect_options["postgresql"]["where"]
                indexed = ", ".join(f'"{column.name}"' for column in index.columns)
                partial = "" if where is None else f" WHERE {where}"
                driver.execute(f'CREATE INDEX {index.name} ON "{table.name}" ({indexed}){partial}')
        for event, signs in _COUNTED.items():
            counts = "".join(_COUNT.format(row=row, sign=sign) for row, sign in signs.items())
            driver.execute(
                f"CREATE TRIGGER on_{event} AFTER {event} ON upstream_messages BEGIN {counts} END"
            )
        _opening.append(driver)
        self.connection = _engine().connect()

    def close(self) -> None:
        self.connection.close()


class Database:
    """One process's way to the disk, with the methods of the store's `Database`."""

    def __init__(self, disk: Disk) -> None:
        self.settings = {"application_name": "simulation"}
        self.cut_off = False
        self._disk = disk

    @contextmanager
    def transaction(self, *, patient: bool = False) -> Iterator[Connection]:
        with self.reading() as connection:
            driver = self._disk.driver
            driver.execute("SAVEPOINT work")
            try:
                yield connection
            except BaseException:
                driver.execute("ROLLBACK TO work")
                raise
            finally:
                driver.execute("RELEASE work")

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        if self.cut_off:
            raise Unavailable("the database is unavailable: this process has been killed")
        yield self._disk.connection

    def close(self) -> None:
        """It holds no connection of its own."""


@compiles(aggregate_order_by, "sqlite")
def _key_as_an_argument(element: Any, compiler: Any, **keys: Any) -> str:
    return ", ".join(compiler.process(part, **keys) for part in (element.target, element.order_by))


_opening: list[sqlite3.Connection] = []


@cache
def _engine() -> Engine:
    """One for all disks, since it keeps the compiled statements."""
    engine = create_engine(
        "sqlite://", creator=_opening.pop, poolclass=NullPool, isolation_level="AUTOCOMMIT"
    )
    engine.dialect.colspecs = {**engine.dialect.colspecs, ARRAY: _JsonArray}
    engine.dialect.type_compiler_instance.visit_ARRAY = lambda *_, **__: "ARRAY"  # type: ignore[attr-defined]
    return engine


@cache
def _reworded(statement: str) -> str:
    for theirs, ours in _REWORDINGS:
        statement = re.sub(theirs, ours, statement)
    return statement


class _RewordingCursor(sqlite3.Cursor):
    def execute(self, statement: str, values: Any = (), /) -> Any:
        statement = _reworded(statement)
        if isinstance(values, dict):  # of a statement in the driver's own form
            values = {k: json.dumps(v) if isinstance(v, list) else v for k, v in values.items()}
            self.row_factory = lambda _, row: tuple(map(_with_json_read, row))
        return super().execute(statement, values)

    def executemany(self, statement: str, values: Any, /) -> Any:
        return super().executemany(_reworded(statement), values)


class _Rewording(sqlite3.Connection):
    def cursor(self, *_: Any) -> Any:
        return super().cursor(_RewordingCursor)


class _JsonArray(ARRAY[Any]):
    def bind_processor(self, dialect: Any) -> Any:
        return json.dumps

    def result_processor(self, dialect: Any, coltype: Any) -> Any:
        return lambda text: text and json.loads(text)


class _OrderedRows:
    def __init__(self) -> None:
        self._rows: list[tuple[Any, str]] = []

    def step(self, row: str, key: Any) -> None:
        self._rows.append((key, row))

    def finalize(self) -> str:
        return f"[{','.join(row for _, row in sorted(self._rows))}]"


def _with_json_read(value: Any) -> Any:
    is_json = isinstance(value, str) and value.startswith("json:")
    return json.loads(value.removeprefix("json:")) if is_json else value


def _definition(column: Column[Any]) -> str:
    words = f'"{column.name}" {_AFFINITIES.get(column.type.python_type, "TEXT")}'
    if column.identity:
        return f"{words} DEFAULT (next_number())"
    if isinstance(column.server_default, DefaultClause):
        words += f" DEFAULT {column.server_default.arg}"
    return words if column.nullable else f"{words} NOT NULL"
