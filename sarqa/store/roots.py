"""The product roots. The service stores them so that workers check paths against the same list."""

from sqlalchemy import delete, select

from sarqa.products import ProductRoots
from sarqa.store.database import Transaction, insert_or_skip
from sarqa.store.tables import product_roots

_PATHS = select(product_roots.c.path).order_by(product_roots.c.path)


def replace(tx: Transaction, roots: ProductRoots) -> None:
    tx.execute(delete(product_roots))
    rows = [{"path": str(folder)} for folder in roots.folders]
    tx.execute(insert_or_skip(tx, product_roots), rows)


def get(tx: Transaction) -> ProductRoots:
    return ProductRoots(tx.scalars(_PATHS))
