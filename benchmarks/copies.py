"""Copies of a stored flight, a day apart. They fill a database far faster than real flights."""

from datetime import date, timedelta
from typing import Any

from sqlalchemy import (
    JSON,
    ColumnElement,
    Integer,
    Table,
    Text,
    cast,
    column,
    func,
    insert,
    select,
    text,
    true,
    values,
)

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
                copied = [_value_in_copy(tx, each, scene_id, copy) for each in table.c]
                original = select(*copied).where(_in_scene(table, scene_id))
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


def spread_flight(database: Database, times: int, flights: int) -> None:
    """Copy only the products, to `times` as many patches and to more flights over the same scene.

    Their patch ids must end with ".a0". A flight that has a name must be named "day0".
    """
    products = tables.products
    with database.read() as tx:
        originals = products.c.id <= tx.scalar(select(func.max(products.c.id)))
    for day in range(flights):
        numbers = [(number,) for number in range(times) if number or day]
        places = values(column("number", Integer), name="places").data(numbers).cte()
        place = ".a" + cast(places.c.number, Text)
        with database.write() as tx:
            copied = {each.name: each for each in products.c if each.name != "id"} | {
                "product_id": products.c.product_id + f"-{day}" + place,
                "patch_id": func.replace(products.c.patch_id, ".a0", place),
                "flight_id": func.replace(products.c.flight_id, "day0", f"day{day}"),
                "collected_at": _days_later(tx, products.c.collected_at, day),
            }
            rows = select(*copied.values()).join_from(products, places, true()).where(originals)
            if tx.dialect.name == "sqlite":
                tx.execute(text("PRAGMA cache_size = -200000"))
            tx.execute(insert(products).from_select(list(copied), rows.order_by(products.c.id)))
    if database.engine.dialect.name == "postgresql":
        with database.read_autocommit() as tx:
            tx.execute(text("VACUUM ANALYZE"))  # Over ten real days, autovacuum would have.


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
    return _days_later(tx, column, copy)


def _days_later(tx: Transaction, time: Any, days: int) -> Any:
    if tx.dialect.name == "sqlite":
        return func.date(time, f"+{days} days").concat(func.substr(time, 11))
    return time + func.make_interval(0, 0, 0, days)
