"""Connections and transactions, made to behave alike on SQLite and PostgreSQL."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, Table, create_engine, event, make_url
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.exc import ArgumentError, DBAPIError

Transaction = Connection
DatabaseError = DBAPIError

_BUSY_TIMEOUT_S = 60
_CONNECT_TIMEOUT_S = 5


class Database:
    """Make one in each process, after any fork."""

    def __init__(self, url: str) -> None:
        parsed = parse_url(url)
        sqlite_file = parsed.drivername == "sqlite"
        self.engine = _sqlite_engine(parsed) if sqlite_file else _postgresql_engine(parsed)
        self._writer = self.engine.execution_options(writing=True)
        self._reader = (
            self.engine
            if sqlite_file
            else self.engine.execution_options(isolation_level="REPEATABLE READ")
        )

    @contextmanager
    def read(self) -> Iterator[Transaction]:
        """One consistent view. Keep it short: on SQLite it can hold writers up."""
        with self._reader.begin() as transaction:
            yield transaction

    @contextmanager
    def write(self) -> Iterator[Transaction]:
        """Commits on success and rolls back on an exception."""
        with self._writer.begin() as transaction:
            yield transaction

    def close(self) -> None:
        self.engine.dispose()


def parse_url(url: str) -> URL:
    """Raises `ValueError` unless the URL names a SQLite file or a PostgreSQL database."""
    try:
        parsed = make_url(url)
    except (ArgumentError, ValueError):
        parsed = URL.create("unknown")
    backend = parsed.get_backend_name()
    if backend in ("postgres", "postgresql"):
        return parsed.set(drivername="postgresql+psycopg")
    if backend == "sqlite" and parsed.database not in (None, "", ":memory:"):
        return parsed.set(drivername="sqlite")
    raise ValueError("must be sqlite:///FILE or postgresql://USER:PASSWORD@HOST/DATABASE")


def sqlite_url(file: Path) -> str:
    return URL.create("sqlite", database=str(file)).render_as_string()


def describe(error: DatabaseError) -> str:
    """The driver's own first line, without the statement and its parameters."""
    return str(error.orig).strip().partition("\n")[0]


def now() -> datetime:
    return datetime.now(UTC)


def upsert(tx: Transaction, table: Table) -> postgresql.Insert | sqlite.Insert:
    """An INSERT that takes an ON CONFLICT clause."""
    return (sqlite if tx.dialect.name == "sqlite" else postgresql).insert(table)  # type: ignore[no-any-return]


def wal_is_safe(version: tuple[int, ...]) -> bool:
    """Whether a SQLite has the fix for the race that can corrupt a write-ahead log."""
    return (
        version >= (3, 51, 3) or (3, 50, 7) <= version < (3, 51) or (3, 44, 6) <= version < (3, 45)
    )


def _postgresql_engine(url: URL) -> Engine:
    return create_engine(
        url,
        pool_pre_ping=True,
        hide_parameters=True,
        connect_args={"connect_timeout": _CONNECT_TIMEOUT_S},
    )


def _sqlite_engine(url: URL) -> Engine:
    engine = create_engine(
        url,
        max_overflow=-1,
        hide_parameters=True,
        connect_args={"timeout": _BUSY_TIMEOUT_S, "isolation_level": None},
    )

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _record: Any) -> None:
        journal = "WAL" if wal_is_safe(sqlite3.sqlite_version_info) else "DELETE"
        for pragma in (f"journal_mode={journal}", "synchronous=FULL", "foreign_keys=ON"):
            connection.execute(f"PRAGMA {pragma}")

    @event.listens_for(engine, "begin")
    def begin(connection: Connection) -> None:
        # A transaction that asks for the write lock halfway fails at once instead of waiting.
        writing = connection.get_execution_options().get("writing")
        connection.exec_driver_sql("BEGIN IMMEDIATE" if writing else "BEGIN")

    return engine
