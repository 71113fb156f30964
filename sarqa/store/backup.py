"""Backups. A backup is always one SQLite file. It can be restored to SQLite or PostgreSQL."""

import os
import re
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from sqlalchemy import ColumnElement, Table, func, insert, inspect, select

from sarqa.store.clock import now
from sarqa.store.database import Database, Transaction, allow_pauses, sqlite_url
from sarqa.store.migrate import migrate
from sarqa.store.tables import processes, product_roots, public_url, schema

_BATCH_ROWS = 200
"""A row may hold half a megabyte."""
_DATED_NAME = re.compile(r"sarqa-\d{8}T\d{6}Z\.db")


class BackupError(Exception):
    """A backup cannot be made or restored. Nothing was changed."""


def back_up(database: Database, file: Path) -> None:
    """Write a snapshot, even while the service runs. The file appears only when it is complete."""
    if os.path.lexists(file):
        raise BackupError("it exists already")
    with _private_temporary_file(file.parent) as partial:
        if database.engine.dialect.name == "sqlite":
            # Copying pages is quick, which matters because writers wait for the copy.
            with database.read() as tx, closing(sqlite3.connect(partial)) as copy:
                source = tx.connection.driver_connection
                assert isinstance(source, sqlite3.Connection)
                source.backup(copy)
        else:
            with closing(Database(sqlite_url(partial))) as backup:
                migrate(backup)
                _copy_tables(database, backup)
        partial.rename(file)


def back_up_into(database: Database, folder: Path) -> Path:
    """Write a backup that is named after the time, and return its path."""
    file = folder / f"sarqa-{now():%Y%m%dT%H%M%SZ}.db"
    back_up(database, file)
    return file


def delete_older(latest: Path, keep: int) -> list[Path]:
    """Leave `keep` of the backups that `back_up_into` has written, and return those deleted.

    `latest` is always left, even if a clock that was set back has given it an earlier name.
    """
    dated = (file for file in latest.parent.iterdir() if _DATED_NAME.fullmatch(file.name))
    surplus = sorted(set(dated) - {latest}, reverse=True)[keep - 1 :]
    for file in surplus:
        file.unlink()
    return surplus


def restore(file: Path, database: Database) -> None:
    """Restore a backup into an empty database. A backup of an earlier version is upgraded."""
    with _private_temporary_file() as working_copy:
        shutil.copyfile(file, working_copy)
        with closing(Database(sqlite_url(working_copy))) as backup:
            if not inspect(backup.engine).has_table(product_roots.name):
                raise BackupError("it is not a backup of sarqa")
            migrate(backup)
            _copy_tables(backup, database)


@contextmanager
def _private_temporary_file(folder: Path | None = None) -> Iterator[Path]:
    """Yield a file that only its owner can read, because a database holds webhook secrets."""
    with tempfile.TemporaryDirectory(prefix=".sarqa-", dir=folder) as name:
        file = Path(name, "backup.db")
        file.touch(mode=0o600)
        yield file


def _copy_tables(source: Database, target: Database) -> None:
    with source.read() as source_tx, target.write() as target_tx:
        allow_pauses(source_tx)
        allow_pauses(target_tx)
        # A service fills these tables when it starts, even if it is never used.
        for table in (processes, product_roots, public_url):
            target_tx.execute(table.delete())
        non_empty = [table.name for table in schema.sorted_tables if _has_rows(target_tx, table)]
        if non_empty:
            raise BackupError(f"the database is not empty: it has {', '.join(non_empty)}")
        for table in schema.sorted_tables:
            query = select(table).execution_options(yield_per=_BATCH_ROWS)
            for rows in source_tx.execute(query).mappings().partitions():
                target_tx.execute(insert(table), [dict(row) for row in rows])
            _advance_id_sequence(target_tx, table)
        if target_tx.dialect.name == "postgresql":
            # Without new statistics, PostgreSQL plans queries as if the tables were still empty.
            target_tx.exec_driver_sql(f"ANALYZE {', '.join(schema.tables)}")


def _has_rows(tx: Transaction, table: Table) -> bool:
    return tx.execute(select(table).limit(1)).first() is not None


def _advance_id_sequence(tx: Transaction, table: Table) -> None:
    """Make PostgreSQL number new rows after the highest id that was copied."""
    if tx.dialect.name == "postgresql" and "id" in table.c:
        sequence: ColumnElement[str] = func.pg_get_serial_sequence(table.name, "id")
        tx.execute(select(func.setval(sequence, func.max(table.c.id))))
