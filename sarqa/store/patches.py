"""A patch's products in the order flown, and the pairs measured between them.

A series is the products of one patch that share a mode and a polarization.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from pydantic import TypeAdapter
from sqlalchemy import ColumnElement, Row, Select, and_, select, tuple_, update

from sarqa.ccd import CcdResult
from sarqa.store.database import Transaction, upsert
from sarqa.store.paging import matching
from sarqa.store.products import Product, first, select_products, storable
from sarqa.store.tables import pairs, products

IN_ORDER = (products.c.collected_at, products.c.product_id)
LATEST_FIRST = tuple(column.desc() for column in IN_ORDER)

_MOST_SAGS = 2000
_RESULT = TypeAdapter(CcdResult)


@dataclass(frozen=True)
class Pair:
    """A product's comparison with one reference, or why there is none."""

    reference: Product
    result: CcdResult | None = None
    error: str | None = None

    def credited_to(self, product: Product, reference: Product) -> "Pair":
        """The radar's own CCD image, which is stored as a pair of the product with itself."""
        result, now, then = self.result, product.ner, reference.ner
        if result and now and then and now["calibrated"] and then["calibrated"]:
            result = replace(
                result, brightness_change_db=now["scene_mean_db"] - then["scene_mean_db"]
            )
        return Pair(reference, result, self.error)


def first_unfinished(tx: Transaction, member: Product) -> Product | None:
    query = select_products().where(_patch_of(member), products.c.finished_at.is_(None))
    return first(tx, query.order_by(*IN_ORDER))


def pairs_before(tx: Transaction, product: Product, limit: int) -> list[CcdResult]:
    """The baseline's pairs from before a product, latest first."""
    query = _in_baseline(product).where(before(product)).order_by(*LATEST_FIRST)
    return [result_of(figures) for figures in tx.scalars(query.limit(limit))]


def first_pairs(tx: Transaction, product: Product, limit: int) -> list[CcdResult]:
    """The first pairs that entered the baseline, but for the product's own."""
    query = _in_baseline(product).where(products.c.id != product.id).order_by(*IN_ORDER)
    return [result_of(figures) for figures in tx.scalars(query.limit(limit))]


def early(tx: Transaction, product: Product) -> list[Product]:
    """Those before a product that had too little history when they were judged."""
    query = select_products().where(series_of(product), before(product), products.c.early)
    return [Product.of(row) for row in tx.execute(query.order_by(*IN_ORDER))]


def vouched_for(tx: Transaction, product: Product) -> bool:
    """Whether a later image has agreed with this one, as it was or once repaired."""
    query = select(products.c.id).where(products.c.reference == product.id, products.c.vouches)
    return tx.scalar(query.limit(1)) is not None


def well_since(tx: Transaction, product: Product) -> bool:
    """Whether a later pass has shown the patch as usual."""
    later = series_of(product), after(product), products.c.pass_id != product.pass_id
    query = select(products.c.id).where(*later, products.c.vouches, products.c.in_baseline)
    return tx.scalar(query.limit(1)) is not None


def sags_of_pass(tx: Transaction, member: Product) -> Sequence[Row[int, str, float]]:
    """The `id`, `patch_id` and `sag` of a pass's products that have one."""
    own = matching(
        products, radar_id=member.radar_id, scene_id=member.scene_id, pass_id=member.pass_id
    )
    query = select(products.c.id, products.c.patch_id, products.c.sag)
    return tx.execute(query.where(*own, products.c.sag.is_not(None)).limit(_MOST_SAGS)).all()


def reopen_after(tx: Transaction, product: Product) -> None:
    """A late arrival may change the reference and the baseline of everything after it."""
    query = update(products).where(series_of(product), after(product), products.c.status == "done")
    tx.execute(query.values(status="measured", finished_at=None))


def result_of(figures: dict[str, Any]) -> CcdResult:
    return _RESULT.validate_python(figures)


def find_pair(tx: Transaction, product: Product, reference: Product) -> Pair | None:
    query = select(pairs).where(pairs.c.product == product.id, pairs.c.reference == reference.id)
    if (row := tx.execute(query).first()) is None:
        return None
    return Pair(reference, row.result and result_of(row.result), row.error)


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


def after(product: Product) -> ColumnElement[bool]:
    return tuple_(*IN_ORDER) > _position(product)


def _in_baseline(member: Product) -> Select[Any]:
    return select(products.c.ccd).where(series_of(member), products.c.in_baseline)


def _position(product: Product) -> tuple[Any, ...]:
    return product.collected_at, product.product_id


def _patch_of(product: Product) -> ColumnElement[bool]:
    return and_(
        products.c.radar_id == product.radar_id,
        products.c.scene_id == product.scene_id,
        products.c.patch_id == product.patch_id,
    )
