"""Pictures of products that are blamed, in doubt or out of tolerance. They outlive the files."""

from collections.abc import Sequence

from sqlalchemy import bindparam, delete, select

from sarqa.health.product import Product
from sarqa.pictures.drawings import Panel
from sarqa.store.database import Transaction, insert_or_replace
from sarqa.store.tables import pictures

_NO_REFERENCE = 0
_DROP = delete(pictures).where(pictures.c.product == bindparam("key"))


def save(
    tx: Transaction, product: Product, reference: Product | None, panels: Sequence[Panel]
) -> None:
    """A product may be paired several times before one reference is chosen."""
    place = {"product": product.id, "reference": _NO_REFERENCE}
    if reference and reference.id != product.id:
        place["reference"] = reference.id
    rows = [place | {"position": index} | vars(panel) for index, panel in enumerate(panels)]
    if rows:
        tx.execute(insert_or_replace(tx, pictures), rows)


def get(tx: Transaction, product: Product) -> list[Panel]:
    """Return the pictures of the pair that was judged, or else those of the product alone."""
    own = select(*pictures.c["title", "caption", "content"]).where(pictures.c.product == product.id)
    for reference in (product.reference or _NO_REFERENCE, _NO_REFERENCE):
        query = own.where(pictures.c.reference == reference).order_by(pictures.c.position)
        if panels := [Panel(*row) for row in tx.execute(query)]:
            return panels
    return []


def drop(tx: Transaction, product: Product) -> None:
    tx.execute(_DROP, {"key": product.id})
