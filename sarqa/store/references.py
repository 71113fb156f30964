"""The earlier products that one may be paired with."""

from collections.abc import Iterator

from sqlalchemy import ColumnElement, case, func, select

from sarqa.store.database import Transaction
from sarqa.store.patches import LATEST_FIRST, after, before, series_of
from sarqa.store.products import Product, first, select_products
from sarqa.store.tables import products

_NOT_FAILED = products.c.status != "failed"


def named(tx: Transaction, product: Product, product_id: str) -> Product | None:
    earlier = select_products().where(series_of(product), before(product), _NOT_FAILED)
    return first(tx, earlier.where(products.c.product_id == product_id))


def trusted(tx: Transaction, product: Product) -> Iterator[Product]:
    """A product counts as trusted until it is judged, so a pair can be measured ahead of time."""
    return _by_pass(tx, product, products.c.trusted)


def any_kind(tx: Transaction, product: Product) -> Iterator[Product]:
    return _by_pass(tx, product, _NOT_FAILED)


def set_aside(tx: Transaction, product: Product, since: Product) -> Iterator[Product]:
    """Those in doubt, from the passes after another product's."""
    later = after(since), products.c.pass_id != since.pass_id
    return _by_pass(tx, product, ~products.c.trusted, _NOT_FAILED, *later)


def _by_pass(
    tx: Transaction, product: Product, *eligible: ColumnElement[bool]
) -> Iterator[Product]:
    """One from each earlier pass, latest first. Of a video's frames, the nearest in bearing."""
    series = select_products().where(series_of(product), before(product), *eligible)
    order: list[ColumnElement[object]] = [*LATEST_FIRST]
    if product.bearing_deg is not None:
        apart = func.abs(products.c.bearing_deg - product.bearing_deg)
        order.insert(0, func.coalesce(case((apart > 180, 360 - apart), else_=apart), 360))

    current, seen = product, [product.pass_id]
    while True:
        # Starting from where the pass began skips its frames without reading them.
        own_pass = series_of(product), products.c.pass_id == current.pass_id
        began = select(func.min(products.c.collected_at)).where(*own_pass).scalar_subquery()
        earlier = series.where(
            products.c.collected_at <= func.coalesce(began.correlate(None), current.collected_at),
            products.c.pass_id.not_in(seen),
        )
        if (latest := first(tx, earlier.order_by(*LATEST_FIRST))) is None:
            return
        frames = series.where(products.c.pass_id == latest.pass_id)
        yield first(tx, frames.order_by(*order)) or latest
        current = latest
        seen.append(latest.pass_id)
