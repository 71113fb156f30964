"""The pictures of flagged products, which outlive their files."""

from collections.abc import Sequence

from sqlalchemy import bindparam, delete, select

from sarqa.pictures import Panel
from sarqa.store.database import Transaction, replacing
from sarqa.store.products import Product
from sarqa.store.tables import pictures

_ALONE = 0
_DROP = delete(pictures).where(pictures.c.product == bindparam("key"))


def keep(
    tx: Transaction, product: Product, reference: Product | None, panels: Sequence[Panel]
) -> None:
    """A product may be paired several times before one reference is chosen."""
    paired = reference is not None and reference.id != product.id
    place = {"product": product.id, "reference": reference.id if reference and paired else _ALONE}
    if rows := [place | {"position": at} | vars(panel) for at, panel in enumerate(panels)]:
        tx.execute(replacing(tx, pictures), rows)


def get(tx: Transaction, product: Product) -> list[Panel]:
    """Those with the reference that it was judged against, or else those of it alone."""
    own = select(*pictures.c["title", "caption", "content"]).where(pictures.c.product == product.id)
    for reference in (product.reference or _ALONE, _ALONE):
        query = own.where(pictures.c.reference == reference).order_by(pictures.c.position)
        if panels := [Panel(*row) for row in tx.execute(query)]:
            return panels
    return []


def drop(tx: Transaction, product: Product) -> None:
    tx.execute(_DROP, {"key": product.id})
