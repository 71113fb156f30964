"""Getting a reference's image: from its file, or else from the compact copy that is kept of it."""

from collections.abc import Collection

from sarqa.health.copies import Copy, earlier_part, needs_a_copy, spare, stand_in
from sarqa.health.product import Product
from sarqa.monitor.files import read_again, read_as_posted
from sarqa.products import Metadata, ProductError
from sarqa.products.compact import CompactCopy
from sarqa.products.raster import Raster
from sarqa.products.roots import ProductRoots
from sarqa.store import Database, Transaction, copies, products
from sarqa.store.copies import NewCopy
from sarqa.store.series import Mode


def read_reference(
    database: Database, reference: Product, roots: ProductRoots
) -> Raster | CompactCopy:
    """Raise the file's `ProductError` if there is no copy either."""
    try:
        return (read_again if reference.has_results else read_as_posted)(reference, roots)
    except ProductError:
        with database.read_autocommit() as tx:
            content = copies.content_of(tx, reference.id)
        if content is None:
            raise
    return CompactCopy.from_bytes(content, Metadata.parse(reference.metadata))


def stand_in_for(tx: Transaction, product: Product) -> Product | None:
    """Return an image that has a copy, for a product whose likely reference has none."""
    copy = stand_in(product, _copies_of_series(tx, product))
    return products.get_or_none(tx, copy.product if copy else None)


def new_copy(
    database: Database, product: Product, image: Raster, *, revisited: bool
) -> NewCopy | None:
    """Return None if no later pass will need a copy of the product."""
    if product.kind != "complex" or "coherence_path" in product.metadata:
        return None
    with database.read_autocommit() as tx:
        kept = _copies_of_series(tx, product)
    if not needs_a_copy(product, kept):
        return None
    copy = CompactCopy.of(image, earlier_part(product, kept))
    return NewCopy(content=copy.to_bytes(), part=copy.part, revisited=revisited)


def drop_spare_copies(tx: Transaction, mode: Mode, just_judged: Collection[Product]) -> None:
    if just_judged:
        keys = {product.id for product in just_judged}
        kept = copies.of_series(tx, mode, {product.series for product in just_judged})
        copies.drop(tx, {key for of_series in kept.values() for key in spare(of_series, keys)})


def _copies_of_series(tx: Transaction, product: Product) -> list[Copy]:
    found = copies.of_series(tx, Mode(product.radar_id, product.mode), [product.series])
    return found.get(product.series, [])
