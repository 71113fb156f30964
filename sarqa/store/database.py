"""Connections and transactions, made to behave alike on SQLite and PostgreSQL."""

import functools
import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, cast

from sqlalchemy import (
    URL,
    Connection,
    Engine,
    Insert,
    Select,
    Table,
    create_engine,
    event,
    func,
    literal_column,
    make_url,
    select,
)
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.exc import (
    ArgumentError,
    DBAPIError,
    DisconnectionError,
    InterfaceError,
    InternalError,
    OperationalError,
)

Transaction = Connection
DatabaseError = DBAPIError
OUTAGES = (OperationalError, InterfaceError, InternalError)
"""The errors that pass: the database is away, full or busy. Any other is a bug."""

_BUSY_TIMEOUT_S = 60
_POLLS, _POLL_S = 400, 0.0004
_PRAGMAS = ("synchronous=FULL", "foreign_keys=ON", f"journal_size_limit={8 << 20}")
_PING_AFTER_S = 0.5
_IDLE_IN_TRANSACTION_S = 20
"""PostgreSQL takes the locks of a frozen process away after this long."""
_NOTICE_A_DEAD_HOST = {
    "connect_timeout": 5,
    "keepalives_idle": 10,
    "keepalives_interval": 3,
    "keepalives_count": 3,
    "tcp_user_timeout": 20_000,
}


class Database:
    """Make one in each process, after any fork."""

    def __init__(self, url: str) -> None:
        parsed = parse_url(url)
        sqlite_file = parsed.drivername == "sqlite"
        self.engine = _sqlite_engine(parsed) if sqlite_file else _postgresql_engine(parsed)
        self._writer = self.engine.execution_options(writing=True)
        self._reader, self._autocommit_reader = (
            self.engine if sqlite_file else self.engine.execution_options(isolation_level=level)
            for level in ("REPEATABLE READ", "AUTOCOMMIT")
        )

    @contextmanager
    def read(self) -> Iterator[Transaction]:
        """One consistent view. Keep it short: on SQLite it can hold writers up."""
        with self._reader.begin() as transaction:
            yield transaction

    @contextmanager
    def read_autocommit(self) -> Iterator[Transaction]:
        """For reads that need not agree with each other. It spares PostgreSQL two round trips."""
        with self._autocommit_reader.begin() as transaction:
            yield transaction

    @contextmanager
    def write(self, *, durable: bool = True) -> Iterator[Transaction]:
        """Commits on success and rolls back on an exception.

        What is not `durable` may be undone, as a whole, if the database's host loses power.
        """
        with self._writer.begin() as transaction:
            if not durable and transaction.dialect.name == "postgresql":
                transaction.exec_driver_sql("SET LOCAL synchronous_commit = off")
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


@functools.lru_cache
def limited(query: Select[*tuple[Any, ...]], rows: int) -> Select[*tuple[Any, ...]]:
    """With a parameter for the limit, PostgreSQL would plan the query anew each time."""
    return query.limit(literal_column(f"{rows:d}"))


def adding(tx: Transaction, table: Table) -> Insert:
    """An INSERT that passes over the rows that are there already."""
    return _upsert(tx.dialect.name, table, None)


def replacing(tx: Transaction, table: Table, *key: str) -> Insert:
    """An INSERT that overwrites the row with the same key, by default the primary one."""
    return _upsert(tx.dialect.name, table, key or tuple(table.primary_key.columns.keys()))


@functools.cache
def _upsert(dialect: str, table: Table, key: tuple[str, ...] | None) -> Insert:
    statement: Any = (sqlite if dialect == "sqlite" else postgresql).insert(table)
    if key is None:
        return cast(Insert, statement.on_conflict_do_nothing())
    rest = {it.name: it for it in statement.excluded if it.name not in ("id", *key)}
    return cast(Insert, statement.on_conflict_do_update(index_elements=key, set_=rest))


def lock_service(tx: Transaction) -> None:
    """For a change that no radar's lock covers. On SQLite every writer has the whole database."""
    if tx.dialect.name == "postgresql":
        tx.execute(select(func.pg_advisory_xact_lock(int.from_bytes(b"sarqa"))))


def wal_is_safe(version: tuple[int, ...]) -> bool:
    """Whether a SQLite has the fix for the race that can corrupt a write-ahead log."""
    return (
        version >= (3, 51, 3) or (3, 50, 7) <= version < (3, 51) or (3, 44, 6) <= version < (3, 45)
    )


def _postgresql_engine(url: URL) -> Engine:
    engine = create_engine(
        url,
        pool_use_lifo=True,
        max_overflow=-1,
        hide_parameters=True,
        connect_args={key: it for key, it in _NOTICE_A_DEAD_HOST.items() if key not in url.query},
    )

    @event.listens_for(engine, "connect")
    def configure(connection: Any, _record: Any) -> None:
        connection.execute(f"SET idle_in_transaction_session_timeout = '{_IDLE_IN_TRANSACTION_S}s'")
        connection.commit()

    @event.listens_for(engine, "checkout")
    def ping_if_idle(connection: Any, record: Any, _proxy: Any) -> None:
        """The server may have been restarted. A busy connection would have noticed."""
        used_s, record.info["used_s"] = record.info.get("used_s"), time.monotonic()
        if used_s is not None and time.monotonic() - used_s > _PING_AFTER_S:
            try:
                engine.dialect.do_ping(connection)
            except connection.Error as error:
                raise DisconnectionError from error

    return engine


def _sqlite_engine(url: URL) -> Engine:
    engine = create_engine(
        url,
        max_overflow=-1,
        hide_parameters=True,
        connect_args={"timeout": _BUSY_TIMEOUT_S, "isolation_level": None},
    )

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _record: Any) -> None:
        # A journal that stays makes each commit cheaper than one that is made and deleted.
        journal = "WAL" if wal_is_safe(sqlite3.sqlite_version_info) else "PERSIST"
        for pragma in (f"journal_mode={journal}", *_PRAGMAS):
            connection.execute(f"PRAGMA {pragma}")

    @event.listens_for(engine, "begin")
    def begin(connection: Connection) -> None:
        # A transaction that asks for the write lock halfway fails at once instead of waiting.
        writing = connection.get_execution_options().get("writing")
        driver = cast(sqlite3.Connection, connection.connection.driver_connection)
        if not writing:
            driver.execute("BEGIN")
        if not _soon(driver, "BEGIN IMMEDIATE" if writing else "PRAGMA schema_version") and writing:
            connection.exec_driver_sql("BEGIN IMMEDIATE")

    return engine


def _soon(connection: sqlite3.Connection, locking: str) -> bool:
    """Try for a lock often and briefly. SQLite's own pauses last longer than a transaction."""
    connection.execute("PRAGMA busy_timeout=0")
    try:
        for _ in range(_POLLS):
            with suppress(sqlite3.DatabaseError):
                connection.execute(locking).fetchall()
                return True
            time.sleep(_POLL_S)
        return False
    finally:
        connection.execute(f"PRAGMA busy_timeout={1000 * _BUSY_TIMEOUT_S}")
