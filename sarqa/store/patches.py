"""A patch's products in the order flown, and the pairs measured between them.

A series is the products of one patch that share a mode and a polarization. The queries that every
job runs are built once, because building one costs more than running it. `series` gives their
parameters.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from pydantic import TypeAdapter
from sqlalchemy import (
    ColumnElement,
    Row,
    Table,
    Tuple,
    and_,
    bindparam,
    delete,
    insert,
    literal_column,
    select,
    tuple_,
    update,
)

from sarqa.ccd import CcdResult
from sarqa.store import pictures, radars
from sarqa.store.database import Transaction, limited
from sarqa.store.products import ALL, Product, storable
from sarqa.store.tables import pairs, products

SERIES_KEYS = ("radar_id", "scene_id", "patch_id", "mode", "polarization")
_PLACE_KEYS = (*SERIES_KEYS, "pass_id", "collected_at", "product_id", "id")


def series(product: Product) -> dict[str, Any]:
    """The parameters for a product's series, and for its place in it."""
    return {f"the_{key}": getattr(product, key) for key in _PLACE_KEYS}


def same(table: Table, *keys: str) -> ColumnElement[bool]:
    return and_(*(table.c[key] == bindparam(f"the_{key}") for key in keys))


def same_series(table: Table) -> ColumnElement[bool]:
    return same(table, *SERIES_KEYS)


def position(table: Table) -> Tuple:
    keys = ("collected_at", "product_id")
    return tuple_(*(bindparam(f"the_{key}", type_=table.c[key].type) for key in keys))


IN_ORDER = (products.c.collected_at, products.c.product_id)
LATEST_FIRST = tuple(column.desc() for column in IN_ORDER)
IN_SERIES = same_series(products)
BEFORE, AFTER = tuple_(*IN_ORDER) < position(products), tuple_(*IN_ORDER) > position(products)
OTHER_PASS = products.c.pass_id != bindparam("the_pass_id")

_FIRST_UNFINISHED = ALL.where(
    same(products, "radar_id", "scene_id", "patch_id"), products.c.finished_at.is_(None)
).order_by(*IN_ORDER)
_EARLY = ALL.where(IN_SERIES, BEFORE, products.c.early).order_by(*IN_ORDER)
_VOUCHING = select(products.c.id).where(products.c.vouches).limit(1)
_VOUCHING_FOR = _VOUCHING.where(products.c.reference == bindparam("the_id"))
_WELL_SINCE = _VOUCHING.where(IN_SERIES, AFTER, OTHER_PASS, products.c.in_baseline)
_SAGS = (
    select(products.c.id, products.c.patch_id, products.c.sag)
    .where(same(products, "radar_id", "scene_id", "pass_id"), products.c.sag.is_not(None))
    .limit(2000)
)
_REOPEN = (
    update(products)
    .where(IN_SERIES, AFTER, products.c.status == literal_column("'done'"))
    .values(status="measured", finished_at=None)
)
_THE_PAIR = pairs.c.product == bindparam("the_id"), pairs.c.reference == bindparam("other")
_FIND_PAIR, _ADD_PAIR = select(pairs).where(*_THE_PAIR), insert(pairs)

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


def first_unfinished(tx: Transaction, member: Product) -> list[Product]:
    """Two at most: the second only says that there are more."""
    return [Product.of(row) for row in tx.execute(limited(_FIRST_UNFINISHED, 2), series(member))]


def early(tx: Transaction, product: Product) -> list[Product]:
    """Those before a product that had too little history when they were judged."""
    return [Product.of(row) for row in tx.execute(_EARLY, series(product))]


def vouched_for(tx: Transaction, product: Product) -> bool:
    """Whether a later image has agreed with this one, as it was or once repaired."""
    return tx.scalar(_VOUCHING_FOR, series(product)) is not None


def well_since(tx: Transaction, product: Product) -> bool:
    """Whether a later pass has shown the patch as usual."""
    return tx.scalar(_WELL_SINCE, series(product)) is not None


def sags_of_pass(tx: Transaction, member: Product) -> Sequence[Row[int, str, float]]:
    """The `id`, `patch_id` and `sag` of a pass's products that have one."""
    return tx.execute(_SAGS, series(member)).all()


def reopen_after(tx: Transaction, product: Product) -> None:
    """A late arrival may change the reference and the baseline of everything after it."""
    radars.count(tx, product.radar_id, done=-tx.execute(_REOPEN, series(product)).rowcount)


def result_of(figures: dict[str, Any]) -> CcdResult:
    return _RESULT.validate_python(figures)


def find_pair(tx: Transaction, product: Product, reference: Product) -> Pair | None:
    row = tx.execute(_FIND_PAIR, {"the_id": product.id, "other": reference.id}).first()
    return None if row is None else Pair(reference, row.result and result_of(row.result), row.error)


def record_pair(tx: Transaction, product: Product, pair: Pair) -> None:
    row = {
        "product": product.id,
        "reference": pair.reference.id,
        "result": pair.result and asdict(pair.result),
        "error": pair.error and storable(pair.error),
    }
    tx.execute(_ADD_PAIR, row)


def forget_pairs(tx: Transaction, product: Product) -> None:
    """Those that its file went into, on either side."""
    later = select(products.c.id).where(IN_SERIES, AFTER)
    as_reference = and_(pairs.c.product.in_(later), pairs.c.reference == product.id)
    tx.execute(delete(pairs).where(as_reference), series(product))
    tx.execute(delete(pairs).where(pairs.c.product == product.id))
    pictures.drop(tx, product)
