"""Products that have no files, for tests of what is told about them."""

from sqlalchemy import func, select

from sarqa.products import Metadata
from sarqa.store import changes, products, tables
from sarqa.store.clock import now


def queue(database, *names, radar_id="n42"):
    """Store products with these ids, and no jobs."""
    place = {"radar_id": radar_id, "scene_id": "valley", "patch_id": "1", "pass_id": "1"}
    requests = [Metadata(product_id=name, path=f"/{name}.npy", **place) for name in names]
    with database.write() as tx:
        products.add(tx, [products.new(item, item, "", None, now()) for item in requests])


def end(tx, name, error="no such file"):
    products.fail(tx, products.find(tx, [name])[name], error)


def end_without_radar(tx, name):
    """As a worker withdraws an empty cell, which touches no row that another product shares."""
    products.withdraw_unread(tx, products.find(tx, [name])[name], "It is empty.")


def finish(database, *names, radar_id="n42", error="no such file"):
    """Store some products unless they exist, and end them one after another."""
    queue(database, *names, radar_id=radar_id)
    with database.write() as tx:
        for name in names:
            end(tx, name, error)


def finish_many(database, count, radar_id="n42"):
    """Finish one product, and copy its row until there are `count`."""
    finish(database, radar_id, radar_id=radar_id)
    table = tables.products
    copied = [column for column in table.c if column.name not in ("id", "product_id")]
    own = table.c.radar_id == radar_id
    with database.write() as tx:
        while (have := tx.scalar(select(func.count()).where(own))) < count:
            rows = select(table.c.product_id + f"-{have}", *copied).where(own).limit(count - have)
            tx.execute(table.insert().from_select(["product_id", *copied], rows))
        keys = tx.scalars(select(table.c.id).where(own)).all()
        for start in range(0, count, 500):
            changes.add(tx, keys[start : start + 500])
