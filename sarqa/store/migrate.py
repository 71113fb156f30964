"""Bringing a database up to this version's schema."""

from pathlib import Path

from sarqa.store.database import Database, lock_service


class SchemaError(Exception):
    """The database cannot be used by this version."""


def migrate(database: Database) -> None:
    """Upgrade in one transaction, under a lock, so that any number of processes may start."""
    # Imported here, since workers never migrate and would each start later for it.
    from alembic import command
    from alembic.config import Config
    from alembic.runtime.migration import MigrationContext
    from alembic.script import ScriptDirectory

    config = Config()
    config.set_main_option("script_location", str(_scripts()).replace("%", "%%"))
    scripts = ScriptDirectory.from_config(config)
    with database.write() as tx:
        lock_service(tx)
        current = MigrationContext.configure(tx).get_current_revision()
        if current not in {None, *(script.revision for script in scripts.walk_revisions())}:
            raise SchemaError(
                f"the database has schema {current!r}, which this version does not know: it was "
                "written by a newer sarqa or by another program, and was left as it is"
            )
        if current != scripts.get_current_head():
            config.attributes["connection"] = tx
            command.upgrade(config, "head")


def _scripts() -> Path:
    """Inside the package in a wheel, and at the top of a checkout."""
    packaged = Path(__file__).with_name("migrations")
    return packaged if packaged.is_dir() else Path(__file__).parents[2] / "migrations"
