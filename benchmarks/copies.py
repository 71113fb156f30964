"""Copies of a stored flight, a day apart. They fill a database far faster than real flights."""

from datetime import date, timedelta
from typing import Any

from sqlalchemy import JSON, ColumnElement, Table, Text, cast, func, insert, select, text

from sarqa.store import Database, Transaction, radars, tables

DAY = date(2026, 1, 1)
"""The flight must lie within this day."""

_ID_STEP = 10_000_000
_COPIED_TABLES = (
    tables.products,
    tables.pairs,
    tables.baselines,
    tables.readings,
    tables.alerts,
    tables.alert_products,
    tables.alert_events,
)


def copy_flight(database: Database, scene_id: str, copies: int) -> int:
    """Store copies of a scene, each named `scene_id`-N. Return the database's size in bytes."""
    for copy in range(1, copies + 1):
        with database.write() as tx:
            for table in _COPIED_TABLES:
                values = [_value_in_copy(tx, column, scene_id, copy) for column in table.c]
                original = select(*values).where(_in_scene(table, scene_id))
                tx.execute(insert(table).from_select(table.c.keys(), original))
            counts = (
                select(tables.products.c.radar_id, tables.products.c.status, func.count())
                .where(_in_scene(tables.products, scene_id))
                .group_by("radar_id", "status")
            )
            for radar_id, status, count in tx.execute(counts).all():
                radars.add_finished(tx, radar_id, **{status: count})
    with database.write() as tx:
        if tx.dialect.name == "sqlite":
            size = text("SELECT page_count * page_size FROM pragma_page_count, pragma_page_size")
            return int(tx.scalar(size))
        tx.execute(text("ANALYZE"))  # Over ten real days, autovacuum would have done this.
        return int(tx.scalar(text("SELECT pg_database_size(current_database())")))


def _in_scene(table: Table, scene_id: str) -> ColumnElement[bool]:
    if "scene_id" in table.c:
        return table.c.scene_id == scene_id
    if "alert" in table.c:
        parent, key = tables.alerts, "alert"
    else:
        parent, key = tables.products, "product"
    return table.c[key].in_(select(parent.c.id).where(parent.c.scene_id == scene_id))


def _value_in_copy(tx: Transaction, column: Any, scene_id: str, copy: int) -> Any:
    if column.name in ("id", "product", "reference", "alert", "confirmed_by"):
        return column + copy * _ID_STEP
    if column.name in ("product_id", "alert_id", "scene_id"):
        return column + f"-{copy}"
    if column.table is tables.readings and isinstance(column.type, JSON):
        moved = func.replace(cast(column, Text), f'"{scene_id}"', f'"{scene_id}-{copy}"')
        moved = func.replace(moved, f'"{DAY}T', f'"{DAY + timedelta(copy)}T')
        return moved if tx.dialect.name == "sqlite" else cast(moved, JSON)
    if column.name not in ("collected_at", "cited_at", "since"):
        return column
    if tx.dialect.name == "sqlite":
        return func.date(column, f"+{copy} days").concat(func.substr(column, 11))
    return column + func.make_interval(0, 0, 0, copy)
