"""Keeping PostgreSQL's statistics in step with tables that grow quickly.

Without statistics, it may look for one patch by reading through the whole scene. Autovacuum gathers
them only once a minute, and the plan of a prepared statement lasts until it has.
"""

from sqlalchemy import text

from sarqa.store.database import Database
from sarqa.store.tables import schema

_DOUBLED = text(
    """
    SELECT relname FROM pg_class
    WHERE relname = ANY(:tables) AND pg_table_is_visible(oid) AND pg_has_role(relowner, 'USAGE')
      AND pg_relation_size(oid) / current_setting('block_size')::int > 2 * relpages::bigint + 1
    """
)


def refresh_statistics(database: Database) -> None:
    """Analyse each table that has doubled in size since it was last analysed."""
    if database.engine.dialect.name != "postgresql":
        return
    with database.read_autocommit() as tx:
        for table in tx.scalars(_DOUBLED, {"tables": list(schema.tables)}).all():
            tx.exec_driver_sql(f'ANALYZE (SKIP_LOCKED) "{table}"')
