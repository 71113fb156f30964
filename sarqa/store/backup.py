"""Backups. Whatever the database, a backup is one SQLite file, and restores into either kind."""

import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from sqlalchemy import ColumnElement, Table, func, insert, inspect, select

from sarqa.store.database import Database, Transaction, sqlite_url
from sarqa.store.migrate import migrate
from sarqa.store.tables import product_roots, public_url, schema

_ROWS_AT_ONCE = 2000


class BackupError(Exception):
    """A backup cannot be made or restored. Nothing was changed."""


def back_up(database: Database, file: Path) -> None:
    """Write one moment's state, while the service runs. The file appears only once it is whole."""
    if os.path.lexists(file):
        raise BackupError("it exists already")
    with _scratch(file.parent) as partial:
        if database.engine.dialect.name == "sqlite":
            # Copying pages is quick, which matters because it holds writers up.
            with database.read() as tx, closing(sqlite3.connect(partial)) as copy:
                source = tx.connection.driver_connection
                assert isinstance(source, sqlite3.Connection)
                source.backup(copy)
        else:
            with closing(Database(sqlite_url(partial))) as backup:
                migrate(backup)
                _copy(database, backup)
        partial.rename(file)


def restore(file: Path, database: Database) -> None:
    """Into a database that holds nothing yet. A backup of an earlier version is upgraded."""
    with _scratch() as working:
        shutil.copyfile(file, working)
        with closing(Database(sqlite_url(working))) as backup:
            if not inspect(backup.engine).has_table(product_roots.name):
                raise BackupError("it is not a backup of sarqa")
            migrate(backup)
            _copy(backup, database)


@contextmanager
def _scratch(folder: Path | None = None) -> Iterator[Path]:
    """For its owner's eyes only, since a database holds the webhooks' secrets."""
    with tempfile.TemporaryDirectory(prefix=".sarqa-", dir=folder) as name:
        (file := Path(name, "backup.db")).touch(mode=0o600)
        yield file


def _copy(source: Database, target: Database) -> None:
    with source.read() as reading, target.write() as writing:
        for table in (product_roots, public_url):  # All that an unused service has written.
            writing.execute(table.delete())
        if used := [
            it.name for it in schema.sorted_tables if writing.execute(select(it).limit(1)).first()
        ]:
            raise BackupError(f"the database is not empty: it has {', '.join(used)}")
        for table in schema.sorted_tables:
            query = select(table).execution_options(yield_per=_ROWS_AT_ONCE)
            for rows in reading.execute(query).mappings().partitions():
                writing.execute(insert(table), [dict(row) for row in rows])
            _continue_ids(writing, table)
        if writing.dialect.name == "postgresql":  # Or it plans as if the tables were still empty.
            writing.exec_driver_sql(f"ANALYZE {', '.join(schema.tables)}")


def _continue_ids(tx: Transaction, table: Table) -> None:
    if tx.dialect.name == "postgresql" and "id" in table.c:
        sequence: ColumnElement[str] = func.pg_get_serial_sequence(table.name, "id")
        tx.execute(select(func.setval(sequence, func.max(table.c.id))))
