"""The pairs that have been measured, and which one a product is likely to need."""

from collections.abc import Collection
from datetime import datetime
from typing import Any

from sqlalchemy import (
    ColumnElement,
    Double,
    Select,
    and_,
    bindparam,
    case,
    func,
    or_,
    select,
    tuple_,
)

from sarqa.health.history import LONGEST_PASS, are_of_one_pass
from sarqa.health.product import Product
from sarqa.health.reading import EARLIEST, Pair
from sarqa.store.database import Transaction, insert_or_replace, with_limit
from sarqa.store.products import ALL, from_row, storable
from sarqa.store.results import dump_ccd, load_ccd
from sarqa.store.series import IN_ORDER, Mode, position, same, same_series, the
from sarqa.store.tables import UtcTime, pairs, products

_REFERENCE = products.alias()
_OF_PRODUCTS = (
    select(
        *pairs.c["product", "result", "error"],
        _REFERENCE.c.product_id,
        (pairs.c.revisions != products.c.revision + _REFERENCE.c.revision).label("stale"),
    )
    .select_from(pairs.join(products).join(_REFERENCE, _REFERENCE.c.id == pairs.c.reference))
    .where(pairs.c.product.in_(bindparam("keys", expanding=True)))
)

_AT = the(products, "collected_at")
_BEFORE = tuple_(*IN_ORDER) < position(products)
_LATEST_FIRST = [column.desc() for column in IN_ORDER]
_SERIES = ALL.where(same_series(products))
_TRUSTED = _SERIES.where(products.c.trusted, products.c.kind == "complex")
_SINCE_EARLIEST_START = products.c.collected_at >= bindparam("the_earliest_start", type_=UtcTime)
# Adding "" keeps the planner on the index of patches.
_SAME_PASS = and_(
    *(products.c[key] + "" == the(products, key) for key in ("flight_id", "pass_id")),
    _SINCE_EARLIEST_START,
)
_FRAMES = ALL.where(
    same(products, "radar_id", "scene_id", "flight_id", "pass_id", "patch_id"),
    _SINCE_EARLIEST_START,
)
"""The index of passes holds these, with their bearings. They may be of any channel."""


def _first(query: Select[*tuple[Any, ...]], column: ColumnElement[Any]) -> ColumnElement[Any]:
    return with_limit(query.with_only_columns(column), 1).correlate(None).scalar_subquery()


# Pass ids repeat from flight to flight. So a pass has several frames only if the image just before
# a frame has the same ids. Starting from where it began skips those frames without reading them.
_PASS_START = case(
    (
        _first(_SERIES.where(_BEFORE).order_by(*_LATEST_FIRST), _SAME_PASS),
        _first(
            _FRAMES.where(same_series(products)).order_by(products.c.collected_at),
            products.c.collected_at,
        ),
    ),
    else_=_AT,
)
_JUST_BEFORE = with_limit(_SERIES.where(_BEFORE).order_by(*_LATEST_FIRST), 2)
"""For most products this finds the same as the next query, in a fraction of the time."""
_BEFORE_THE_PASS = with_limit(
    _TRUSTED.where(
        products.c.collected_at <= _PASS_START,
        or_(products.c.collected_at < _PASS_START, and_(~_SAME_PASS, _BEFORE)),
    ).order_by(*_LATEST_FIRST),
    2,
)
_APART_DEG = func.abs(products.c.bearing_deg - bindparam("the_bearing_deg", type_=Double))
_BY_ANGLE = func.coalesce(case((_APART_DEG > 180, 360 - _APART_DEG), else_=_APART_DEG), 360)
_EARLIER_FRAMES = _FRAMES.where(products.c.collected_at <= _AT)
_NEAREST_TIMES = with_limit(
    _EARLIER_FRAMES.with_only_columns(products.c.collected_at).order_by(
        _BY_ANGLE, _LATEST_FIRST[0]
    ),
    16,
).correlate(None)
_NEAREST_OF_A_FEW, _NEAREST_OF_ALL = (
    with_limit(_TRUSTED.where(_SAME_PASS, among).order_by(_BY_ANGLE, *_LATEST_FIRST), 1)
    for among in (
        products.c.collected_at.in_(_NEAREST_TIMES),
        products.c.collected_at.between(_PASS_START, _AT),
    )
)
"""The first of these finds most references, without reading the rows of the other frames."""
_LOST_BEFORE = with_limit(
    select(pairs.c.product)
    .join_from(products, pairs)
    .where(
        same_series(products),
        _BEFORE,
        pairs.c.reference == bindparam("the_reference"),
        pairs.c.error.is_not(None),
    ),
    1,
)


def likely_reference(tx: Transaction, product: Product) -> Product | None:
    """Return the image that the fold will most likely choose, though it may not be judged yet."""
    latest = tx.execute(_JUST_BEFORE, _parameters(product)).all()
    if not all(_will_do(row, product) for row in latest):
        latest = tx.execute(_BEFORE_THE_PASS, _parameters(product)).all()
    if not latest:
        return None
    last, other = latest[0], latest[-1]
    has_frames = last is not other and (last.flight_id, last.pass_id) == (
        other.flight_id,
        other.pass_id,
    )
    if product.bearing_deg is None or not has_frames:
        return from_row(last)
    parameters = _parameters(from_row(last), bearing_deg=product.bearing_deg)
    nearest = tx.execute(_NEAREST_OF_A_FEW, parameters).first()
    return from_row(nearest or tx.execute(_NEAREST_OF_ALL, parameters).first() or last)


def of_products(tx: Transaction, keys: Collection[int]) -> dict[int, dict[str, Pair]]:
    """Return each product's pairs, by the id of their reference."""
    found: dict[int, dict[str, Pair]] = {key: {} for key in keys}
    for row in tx.execute(_OF_PRODUCTS, {"keys": list(keys)}):
        result = load_ccd(row.result) if row.result else None
        found[row.product][row.product_id] = Pair(result, row.error, bool(row.stale))
    return found


def lost(tx: Transaction, product: Product, reference: Product, error: str) -> Pair:
    """A pair that cannot be measured again keeps its result, so that no evidence is lost."""
    before = of_products(tx, [product.id])[product.id].get(reference.product_id)
    return Pair(before.result) if before and before.result else Pair(error=error)


def is_worth_a_wait(tx: Transaction, product: Product, reference: Product) -> bool:
    """It is not if the product has another pair, or an earlier one has waited in vain."""
    if any(pair.result for pair in of_products(tx, [product.id])[product.id].values()):
        return False
    return tx.scalar(_LOST_BEFORE, _parameters(product, reference=reference.id)) is None


def save(tx: Transaction, product: Product, reference: Product, pair: Pair) -> None:
    """The two products have the revisions with which they were measured."""
    row = {
        "product": product.id,
        "reference": reference.id,
        "result": pair.result and dump_ccd(pair.result),
        "error": pair.error and storable(pair.error),
        "revisions": product.revision + reference.revision,
    }
    tx.execute(insert_or_replace(tx, pairs), row)


def _will_do(earlier: Any, product: Product) -> bool:
    return earlier.trusted and earlier.kind == "complex" and not are_of_one_pass(earlier, product)


def _parameters(frame: Product, **more: object) -> dict[str, Any]:
    mode = Mode(frame.radar_id, frame.mode)
    return mode.parameters(frame, earliest_start=_earliest_start(frame), **more)


def _earliest_start(frame: Product) -> datetime:
    """Return the time before which a frame's pass cannot have begun."""
    if frame.flight_id:
        return EARLIEST
    return max(frame.collected_at, EARLIEST + LONGEST_PASS) - LONGEST_PASS
