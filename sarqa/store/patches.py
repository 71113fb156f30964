"""A patch's products in the order flown, and the pairs measured between them.

A series is the products of one patch that share a mode and a polarization.
"""

from dataclasses import asdict, dataclass
from typing import Any

from pydantic import TypeAdapter
from sqlalchemy import ColumnElement, and_, select, tuple_, update

from sarqa.ccd import CcdResult
from sarqa.store.database import Transaction, upsert
from sarqa.store.products import Product, first, select_products, storable
from sarqa.store.tables import pairs, products

IN_ORDER = (products.c.collected_at, products.c.product_id)
_LATEST_FIRST = tuple(column.desc() for column in IN_ORDER)

_RESULT = TypeAdapter(CcdResult)


@dataclass(frozen=True)
class Pair:
    """A product's comparison with one reference, or why there is none."""

    reference: Product
    result: CcdResult | None = None
    error: str | None = None


def first_unfinished(tx: Transaction, member: Product) -> Product | None:
    query = select_products().where(_patch_of(member), products.c.finished_at.is_(None))
    return first(tx, query.order_by(*IN_ORDER))


def reference_for(tx: Transaction, product: Product) -> Product | None:
    """The earlier product that it names, or else the latest trusted one of another pass.

    A product counts as trusted until it is judged, so a pair can be measured ahead of time.
    """
    query = select_products().where(series_of(product), before(product))
    if named := product.metadata.get("reference_id"):
        return first(tx, query.where(products.c.product_id == named, products.c.status != "failed"))
    query = query.where(products.c.trusted, products.c.pass_id != product.pass_id)
    return first(tx, query.order_by(*_LATEST_FIRST))


def usual_pairs(tx: Transaction, product: Product, limit: int) -> list[CcdResult]:
    """The baseline's pairs from before a product, latest first."""
    query = select(products.c.ccd).where(
        series_of(product), before(product), products.c.in_baseline
    )
    stored = tx.scalars(query.order_by(*_LATEST_FIRST).limit(limit))
    return [_RESULT.validate_python(figures) for figures in stored]


def reopen_after(tx: Transaction, product: Product) -> None:
    """A late arrival may change the reference and the baseline of everything after it."""
    later = tuple_(*IN_ORDER) > _position(product)
    query = update(products).where(series_of(product), later, products.c.status == "done")
    tx.execute(query.values(status="measured", finished_at=None))


def find_pair(tx: Transaction, product: Product, reference: Product) -> Pair | None:
    query = select(pairs).where(pairs.c.product == product.id, pairs.c.reference == reference.id)
    if (row := tx.execute(query).first()) is None:
        return None
    return Pair(reference, row.result and _RESULT.validate_python(row.result), row.error)


def record_pair(tx: Transaction, product: Product, pair: Pair) -> None:
    row = {
        "product": product.id,
        "reference": pair.reference.id,
        "result": pair.result and asdict(pair.result),
        "error": pair.error and storable(pair.error),
    }
    tx.execute(upsert(tx, pairs).on_conflict_do_nothing(), row)


def series_of(product: Product) -> ColumnElement[bool]:
    return and_(
        _patch_of(product),
        products.c.mode == product.mode,
        products.c.polarization == product.polarization,
    )


def before(product: Product) -> ColumnElement[bool]:
    return tuple_(*IN_ORDER) < _position(product)


def _position(product: Product) -> tuple[Any, ...]:
    return product.collected_at, product.product_id


def _patch_of(product: Product) -> ColumnElement[bool]:
    return and_(
        products.c.radar_id == product.radar_id,
        products.c.scene_id == product.scene_id,
        products.c.patch_id == product.patch_id,
    )
