"""Connections and transactions, made to behave alike on SQLite and PostgreSQL."""

import functools
import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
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

from sarqa.store import clock

Transaction = Connection
DatabaseError = DBAPIError
OUTAGE_ERRORS = (OperationalError, InterfaceError, InternalError)
"""These errors are temporary: the database is unreachable, full or busy. Any other is a bug."""
SCHEMA_TABLE = "alembic_version"

_BUSY_TIMEOUT_S = 60
_LOCK_POLLS = 400
_LOCK_POLL_INTERVAL_S = 0.0004
_PRAGMAS = ("synchronous=FULL", "foreign_keys=ON", f"journal_size_limit={8 << 20}")
_PING_AFTER_IDLE_S = 0.5
_IDLE_IN_TRANSACTION_S = 20
"""PostgreSQL takes the locks of a frozen process away after this long."""
_DEAD_HOST_TIMEOUTS = {
    "connect_timeout": 5,
    "keepalives_idle": 10,
    "keepalives_interval": 3,
    "keepalives_count": 3,
    "tcp_user_timeout": 20_000,
}


class OtherSchemaError(OperationalError):
    """The database is another version's. Like any outage, this is no fault of the work at hand."""

    def __init__(self, found: str | None, needed: str) -> None:
        cause = (
            f"the database has schema {found}, and this process is made for schema {needed}; "
            "restart every service and worker with the newest version of sarqa"
        )
        super().__init__(None, None, Exception(cause))


class Database:
    """A pool of connections. Create one in each process, after any fork.

    With `schema`, `read` and `write` raise `OtherSchemaError` unless the database has that schema.
    The pool opens as many connections as are used at once, and keeps `kept_connections` of them.
    """

    def __init__(self, url: str, *, schema: str | None = None, kept_connections: int = 5) -> None:
        self.schema = schema
        parsed = parse_url(url)
        if parsed.drivername == "sqlite":
            self.engine = _sqlite_engine(parsed)
            self._reader = self.engine
            self._autocommit_reader = self.engine
        else:
            self.engine = _postgresql_engine(parsed, kept_connections)
            self._reader = self.engine.execution_options(isolation_level="REPEATABLE READ")
            self._autocommit_reader = self.engine.execution_options(isolation_level="AUTOCOMMIT")
        self._writer = self.engine.execution_options(writing=True)

    @contextmanager
    def read(self) -> Iterator[Transaction]:
        """Read from one consistent snapshot. Keep it short, since on SQLite writers may wait."""
        with self._reader.begin() as transaction:
            self._check_schema(transaction)
            yield transaction

    @contextmanager
    def read_autocommit(self) -> Iterator[Transaction]:
        """Read without a consistent snapshot or a check of the schema, to save round trips."""
        with self._autocommit_reader.begin() as transaction:
            yield transaction

    @contextmanager
    def write(self, *, durable: bool = True) -> Iterator[Transaction]:
        """Commit on success, and roll back on an exception.

        If `durable` is false, the whole transaction may be lost if the database's host loses power.
        """
        with self._writer.begin() as transaction:
            self._check_schema(transaction)
            if not durable and transaction.dialect.name == "postgresql":
                transaction.exec_driver_sql("SET LOCAL synchronous_commit = off")
            yield transaction

    def _check_schema(self, tx: Transaction) -> None:
        """The answer holds for the whole transaction, since a migration first locks this table."""
        if self.schema is None:
            return
        found = tx.exec_driver_sql(f"SELECT version_num FROM {SCHEMA_TABLE}").scalar()
        if found != self.schema:
            raise OtherSchemaError(found, self.schema)

    def is_up(self) -> bool:
        """Return whether the server takes connections, even if it would refuse this user."""
        url = self.engine.url
        if url.drivername == "sqlite":
            return True
        from psycopg import pq  # This is slow to import, and SQLite does not need it.

        timeout = {"connect_timeout": str(_DEAD_HOST_TIMEOUTS["connect_timeout"])}
        url = url.set(drivername="postgresql").update_query_dict(timeout)
        answer = pq.PGconn.ping(url.render_as_string(hide_password=False).encode())
        return answer not in (pq.Ping.REJECT, pq.Ping.NO_RESPONSE)

    def close(self) -> None:
        self.engine.dispose()


def parse_url(url: str) -> URL:
    """Parse a URL. Raise `ValueError` unless it names a SQLite file or a PostgreSQL database."""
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


def describe_error(error: DatabaseError) -> str:
    """Return the first line of the driver's message, without the statement and its parameters."""
    return str(error.orig).strip().partition("\n")[0]


@functools.lru_cache
def with_limit(query: Select[*tuple[Any, ...]], rows: int) -> Select[*tuple[Any, ...]]:
    """Add a literal LIMIT. With a bound parameter, PostgreSQL would plan the query every time."""
    return query.limit(literal_column(f"{rows:d}"))


def insert_or_skip(tx: Transaction, table: Table) -> Insert:
    """Return an INSERT that skips the rows that exist already."""
    return _upsert(tx.dialect.name, table, None)


def insert_or_replace(
    tx: Transaction, table: Table, *key: str, only: tuple[str, ...] = ()
) -> Insert:
    """Return an INSERT that overwrites the row with the same key (by default, the primary key).

    It overwrites all the other columns, or `only` some.
    """
    return _upsert(tx.dialect.name, table, key or tuple(table.primary_key.columns.keys()), only)


@functools.cache
def _upsert(
    dialect: str, table: Table, key: tuple[str, ...] | None, only: tuple[str, ...] = ()
) -> Insert:
    statement: Any = sqlite.insert(table) if dialect == "sqlite" else postgresql.insert(table)
    if key is None:
        return cast(Insert, statement.on_conflict_do_nothing())
    names = only or [column.name for column in table.c if column.name not in ("id", *key)]
    updates = {name: statement.excluded[name] for name in names}
    return cast(Insert, statement.on_conflict_do_update(index_elements=key, set_=updates))


def lock_service(tx: Transaction) -> None:
    """Take the service-wide lock, for a change that no radar's lock covers.

    SQLite needs no such lock, because every writer there locks the whole database.
    """
    if tx.dialect.name == "postgresql":
        tx.execute(select(func.pg_advisory_xact_lock(int.from_bytes(b"sarqa"))))


def allow_pauses(tx: Transaction) -> None:
    """Let a transaction stay idle for as long as it takes, as while a slow disk is written to."""
    if tx.dialect.name == "postgresql":
        tx.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = 0")


def wal_is_safe(version: tuple[int, ...]) -> bool:
    """Return whether a SQLite version has the fix for a race that corrupts the write-ahead log."""
    return (
        version >= (3, 51, 3) or (3, 50, 7) <= version < (3, 51) or (3, 44, 6) <= version < (3, 45)
    )


def _postgresql_engine(url: URL, kept_connections: int) -> Engine:
    timeouts = {key: value for key, value in _DEAD_HOST_TIMEOUTS.items() if key not in url.query}
    engine = create_engine(
        url,
        pool_size=kept_connections,
        pool_use_lifo=True,
        max_overflow=-1,
        hide_parameters=True,
        connect_args=timeouts | {"client_encoding": "UTF8"},
    )

    @event.listens_for(engine, "connect")
    def configure(connection: Any, _record: Any) -> None:
        # In another zone, the earliest or the latest time would leave the range of a datetime.
        connection.execute("SET TIME ZONE 'UTC'")
        connection.execute(f"SET idle_in_transaction_session_timeout = '{_IDLE_IN_TRANSACTION_S}s'")
        connection.commit()

    @event.listens_for(engine, "checkout")
    def ping_if_idle(connection: Any, record: Any, _proxy: Any) -> None:
        """Test a connection that has been idle, because the server may have restarted meanwhile.

        Asking for the time is such a test, and keeps this process's clock in step.
        """
        last_used_s = record.info.get("used_s")
        record.info["used_s"] = time.monotonic()
        was_idle = last_used_s is not None and time.monotonic() - last_used_s > _PING_AFTER_IDLE_S
        if was_idle or clock.is_stale():
            try:
                clock.follow(connection.execute("SELECT clock_timestamp()").fetchone()[0])
                connection.commit()  # After a rollback, psycopg forgets its prepared statements.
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
        # PERSIST keeps the journal file, which is cheaper than creating it for each commit.
        journal = "WAL" if wal_is_safe(sqlite3.sqlite_version_info) else "PERSIST"
        for pragma in (f"journal_mode={journal}", *_PRAGMAS):
            connection.execute(f"PRAGMA {pragma}")

    @event.listens_for(engine, "begin")
    def begin(connection: Connection) -> None:
        writing = connection.get_execution_options().get("writing")
        driver = cast(sqlite3.Connection, connection.connection.driver_connection)
        if writing:
            # Take the write lock now. Asking for it halfway fails at once instead of waiting.
            if not _poll_for_lock(driver, "BEGIN IMMEDIATE"):
                connection.exec_driver_sql("BEGIN IMMEDIATE")
        else:
            driver.execute("BEGIN")
            _poll_for_lock(driver, "PRAGMA schema_version")  # This read takes the read lock.

    return engine


def _poll_for_lock(connection: sqlite3.Connection, statement: str) -> bool:
    """Retry a statement that takes a lock, at short intervals. Return whether it succeeded.

    SQLite's own pauses between retries last longer than a whole transaction.
    """
    connection.execute("PRAGMA busy_timeout=0")
    try:
        for _ in range(_LOCK_POLLS):
            with suppress(sqlite3.DatabaseError):
                connection.execute(statement).fetchall()
                return True
            time.sleep(_LOCK_POLL_INTERVAL_S)
        return False
    finally:
        connection.execute(f"PRAGMA busy_timeout={1000 * _BUSY_TIMEOUT_S}")
