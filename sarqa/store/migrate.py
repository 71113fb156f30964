"""Upgrades a database to this version's schema."""

from pathlib import Path

from sarqa.store.database import Database, lock_service


class SchemaError(Exception):
    """The database cannot be used by this version."""


def migrate(database: Database) -> None:
    """Upgrade in one transaction, under a lock, so that any number of processes may start."""
    # Alembic is imported here because workers never migrate, and it would slow their start.
    from alembic import command
    from alembic.config import Config
    from alembic.runtime.migration import MigrationContext
    from alembic.script import ScriptDirectory

    config = Config()
    config.set_main_option("script_location", str(_migrations_folder()).replace("%", "%%"))
    scripts = ScriptDirectory.from_config(config)
    with database.write() as tx:
        lock_service(tx)
        current = MigrationContext.configure(tx).get_current_revision()
        known = {script.revision for script in scripts.walk_revisions()}
        if current is not None and current not in known:
            raise SchemaError(
                f"the database has schema {current!r}, which this version does not know: it was "
                "written by a newer sarqa or by another program, and was left as it is"
            )
        if current != scripts.get_current_head():
            config.attributes["connection"] = tx
            command.upgrade(config, "head")


def _migrations_folder() -> Path:
    """Find the migrations. A wheel has them in the package, and a checkout at its top level."""
    packaged = Path(__file__).with_name("migrations")
    return packaged if packaged.is_dir() else Path(__file__).parents[2] / "migrations"
