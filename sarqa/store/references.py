"""The earlier products that one may be paired with."""

import functools
from collections.abc import Iterator
from typing import Any

from sqlalchemy import ColumnElement, Double, Select, bindparam, case, func, tuple_

from sarqa.store.database import Transaction, limited
from sarqa.store.patches import BEFORE, IN_ORDER, IN_SERIES, LATEST_FIRST, OTHER_PASS, series
from sarqa.store.products import ALL, Product, first
from sarqa.store.tables import UtcTime, products

_NOT_FAILED = products.c.status != "failed"
_EARLIER = ALL.where(IN_SERIES, BEFORE, products.c.kind != "raw")
_COMPLEX = products.c.kind == "complex"


class _ByPass:
    """One eligible product from each earlier pass, latest first.

    Of a video's frames, it is the nearest in bearing.
    """

    def __init__(self, *eligible: ColumnElement[bool]) -> None:
        self._eligible = eligible

    def __call__(self, tx: Transaction, product: Product, **more: Any) -> Iterator[Product]:
        given = series(product) | more | {"bearing": product.bearing_deg}
        current, seen = product, list[str]()
        while True:
            query = _query(self._eligible, bool(seen), product.bearing_deg is not None)
            place = {"a_pass": current.pass_id, "at": current.collected_at, "seen": seen}
            if (found := first(tx, query, given | place)) is None:
                return
            yield found
            current, seen = found, [*seen, found.pass_id]


@functools.cache
def _query(
    eligible: tuple[ColumnElement[bool], ...], further: bool, by_bearing: bool
) -> Select[*tuple[Any, ...]]:
    def only(query: Select[*tuple[Any, ...]], column: ColumnElement[Any]) -> ColumnElement[Any]:
        return limited(query.with_only_columns(column), 1).correlate(None).scalar_subquery()

    # Starting from where a pass began skips its frames without reading them.
    began = ALL.where(IN_SERIES, products.c.pass_id == bindparam("a_pass"))
    start = func.coalesce(
        only(began, func.min(products.c.collected_at)), bindparam("at", type_=UtcTime)
    )
    earlier = _EARLIER.where(*eligible)
    latest = earlier.where(products.c.collected_at <= start, OTHER_PASS).order_by(*LATEST_FIRST)
    if further:
        latest = latest.where(products.c.pass_id.not_in(bindparam("seen", expanding=True)))
    if not by_bearing:
        return latest
    apart = func.abs(products.c.bearing_deg - bindparam("bearing", type_=Double))
    nearest = func.coalesce(case((apart > 180, 360 - apart), else_=apart), 360)
    frames = earlier.where(products.c.pass_id == only(latest, products.c.pass_id))
    return ALL.where(products.c.id == only(frames.order_by(nearest, *LATEST_FIRST), products.c.id))


_TRUSTED = _ByPass(products.c.trusted, _COMPLEX)
_ANY_KIND = _ByPass(_NOT_FAILED)
_SET_ASIDE = _ByPass(
    ~products.c.trusted,
    _COMPLEX,
    _NOT_FAILED,
    tuple_(*IN_ORDER) > tuple_(bindparam("since_at", type_=UtcTime), bindparam("since_id")),
    products.c.pass_id != bindparam("since_pass"),
)
_NAMED = _EARLIER.where(_NOT_FAILED, products.c.product_id == bindparam("named"))


def named(tx: Transaction, product: Product, product_id: str) -> Product | None:
    return first(tx, _NAMED, series(product) | {"named": product_id})


def trusted(tx: Transaction, product: Product) -> Iterator[Product]:
    """A product counts as trusted until it is judged, so a pair can be measured ahead of time."""
    return _TRUSTED(tx, product)


def any_kind(tx: Transaction, product: Product) -> Iterator[Product]:
    return _ANY_KIND(tx, product)


def set_aside(tx: Transaction, product: Product, since: Product) -> Iterator[Product]:
    """Those in doubt, from the passes after another product's."""
    return _SET_ASIDE(
        tx,
        product,
        since_at=since.collected_at,
        since_id=since.product_id,
        since_pass=since.pass_id,
    )
