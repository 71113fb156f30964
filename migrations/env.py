"""Runs on the connection that `sarqa.store.migrate` hands over, or on SARQA_DATABASE_URL."""

import os
from typing import Literal

from alembic import context

from sarqa.store import Database, Transaction
from sarqa.store.tables import UtcTime, schema


def render(_kind: str, item: object, _context: object) -> str | Literal[False]:
    """A migration must not import today's code, which will change under it."""
    return "sa.DateTime(timezone=True)" if isinstance(item, UtcTime) else False


def run(connection: Transaction) -> None:
    context.configure(
        connection=connection,
        target_metadata=schema,
        render_as_batch=True,
        render_item=render,
        transactional_ddl=True,
    )
    context.run_migrations()


if connection := context.config.attributes.get("connection"):
    run(connection)
else:
    with Database(os.environ["SARQA_DATABASE_URL"]).write() as connection:
        run(connection)
