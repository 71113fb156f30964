"""The product roots, published by the service so that workers hold files to the same ones."""

from sqlalchemy import delete, select

from sarqa.products import ProductRoots
from sarqa.store.database import Transaction, upsert
from sarqa.store.tables import product_roots


def replace(tx: Transaction, roots: ProductRoots) -> None:
    tx.execute(delete(product_roots))
    rows = [{"path": str(folder)} for folder in roots.folders]
    tx.execute(upsert(tx, product_roots).on_conflict_do_nothing(), rows)


def get(tx: Transaction) -> ProductRoots:
    return ProductRoots(tx.scalars(select(product_roots.c.path).order_by(product_roots.c.path)))
