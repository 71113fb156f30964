"""Upgrades a database to this version's schema."""

from pathlib import Path

from sqlalchemy import inspect

from sarqa.store.database import SCHEMA_TABLE, Database, Transaction, lock_service

# A wheel has the migrations in the package, and a checkout at its top level.
_PACKAGED = Path(__file__).with_name("migrations")
_MIGRATIONS = _PACKAGED if _PACKAGED.is_dir() else Path(__file__).parents[2] / "migrations"

_SCHEMAS = {file.name.partition("_")[0] for file in _MIGRATIONS.glob("versions/[0-9]*.py")}
SCHEMA = max(_SCHEMAS)
"""This version's schema. The name of each migration's file begins with its number."""


class SchemaError(Exception):
    """The database cannot be used by this version."""


def migrate(database: Database) -> None:
    """Upgrade in one transaction, under a lock, so that any number of processes may start.

    From then on, `database` refuses to work if another version changes the schema.
    """
    database.schema = None
    with database.read() as tx:
        _check_encoding(tx)
        found = _known_schema(tx)
    if found != SCHEMA:
        with database.write() as tx:
            _upgrade(tx)
    database.schema = SCHEMA


def _check_encoding(tx: Transaction) -> None:
    """In another encoding, one foreign letter in a name could fail a product or a whole query."""
    if tx.dialect.name != "postgresql":
        return
    encoding = tx.exec_driver_sql("SHOW server_encoding").scalar()
    if encoding != "UTF8":
        raise SchemaError(
            f"the database's encoding is {encoding}, and sarqa needs UTF8. Make another with "
            "`CREATE DATABASE name ENCODING 'UTF8' LOCALE 'C' TEMPLATE template0`, and copy any "
            "data into it with pg_dump"
        )


def _known_schema(tx: Transaction) -> str | None:
    """Return the database's schema, or None if it has none yet."""
    if not inspect(tx).has_table(SCHEMA_TABLE):
        return None
    found: str | None = tx.exec_driver_sql(f"SELECT version_num FROM {SCHEMA_TABLE}").scalar()
    if found is not None and found not in _SCHEMAS:
        raise SchemaError(
            f"the database has schema {found!r}, which this version does not know: it was "
            "written by a newer sarqa or by another program, and was left as it is"
        )
    return found


def _upgrade(tx: Transaction) -> None:
    # Alembic is slow to import, and most starts do not need it.
    from alembic import command
    from alembic.config import Config

    if tx.dialect.name == "postgresql" and inspect(tx).has_table(SCHEMA_TABLE):
        # This waits for the transactions of older processes, and holds back their next ones. It
        # comes before the service's lock, which one of them may be about to take.
        tx.exec_driver_sql(f"LOCK TABLE {SCHEMA_TABLE}")
    lock_service(tx)
    if _known_schema(tx) != SCHEMA:  # Another process may have migrated meanwhile.
        config = Config(attributes={"connection": tx})
        config.set_main_option("script_location", str(_MIGRATIONS).replace("%", "%%"))
        command.upgrade(config, "head")
