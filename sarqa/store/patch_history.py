"""The answers that the rules need about a product's patch."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace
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

from sarqa.health.baseline import PairFigures
from sarqa.health.evidence.finding import Finding
from sarqa.health.evidence.usual import Values
from sarqa.health.history import LONGEST_PASS, PatchHistory, Uncleared
from sarqa.health.product import Pair, Product
from sarqa.store import baselines, maintenance, patches, sign_readings
from sarqa.store.database import Transaction, with_limit
from sarqa.store.maintenance import ACCEPTED_BEFORE_PRODUCT
from sarqa.store.paging import EARLIEST
from sarqa.store.products import ALL, first, from_row, get, get_or_none
from sarqa.store.readings import StoredNoisePast
from sarqa.store.series import BEFORE, IN_ORDER, IN_SERIES, LATEST_FIRST, parameters_of
from sarqa.store.tables import UtcTime, pairs, products

_Conditions = tuple[ColumnElement[bool], ...]
_Query = Select[*tuple[Any, ...]]

_USABLE = and_(products.c.status != "failed", products.c.status != "withdrawn")
_COMPLEX = products.c.kind == "complex"
_TRUSTED: _Conditions = products.c.trusted, _COMPLEX
_DOUBTED: _Conditions = (
    ~products.c.trusted,
    _COMPLEX,
    _USABLE,
    tuple_(*IN_ORDER) > tuple_(bindparam("start_at", type_=UtcTime), bindparam("start_id")),
)
_IMAGES = ALL.where(
    IN_SERIES, products.c.kind != "raw", products.c.collected_at > ACCEPTED_BEFORE_PRODUCT
)
_EARLIER = _IMAGES.where(BEFORE)
_NAMED = _EARLIER.where(_USABLE, products.c.product_id == bindparam("named"))
_PAIRED = _EARLIER.where(
    *_TRUSTED,
    products.c.id.in_(
        select(pairs.c.reference).where(
            pairs.c.product == bindparam("the_id"), pairs.c.result.is_not(None)
        )
    ),
).order_by(*LATEST_FIRST)
_JUDGED_EARLY = ALL.where(IN_SERIES, BEFORE, products.c.early).order_by(*IN_ORDER)
_CONFIRMING = (
    select(products.c.id)
    .where(products.c.vouches, products.c.reference == bindparam("the_id"))
    .limit(1)
)


@dataclass(frozen=True)
class StoredPatchHistory(PatchHistory):
    tx: Transaction
    product: Product
    new_pair: Pair | None = None
    """The caller has this pair of the product at hand, which saves looking it up."""

    def earlier(self) -> Iterator[Product]:
        return self._one_from_each_pass((_USABLE,))

    def trusted(self) -> Iterator[Product]:
        return self._one_from_each_pass(_TRUSTED)

    def doubted_after(self, start: Product) -> Iterator[Product]:
        doubted = self._one_from_each_pass(
            _DOUBTED, start_at=start.collected_at, start_id=start.product_id
        )
        return (product for product in doubted if not _are_of_one_pass(start, product))

    def paired_already(self) -> Iterator[Product]:
        return map(from_row, self.tx.execute(_PAIRED, parameters_of(self.product)).all())

    def named(self, product_id: str) -> Product | None:
        return first(self.tx, _NAMED, parameters_of(self.product) | {"named": product_id})

    def reference_of(self, product: Product) -> Product | None:
        return get_or_none(self.tx, product.reference)

    def pair_with(self, reference: Product) -> Pair | None:
        if self.new_pair and self.new_pair.reference.id == reference.id:
            return replace(self.new_pair, reference=reference)  # It may have been judged since.
        if self.product.unread:
            return None
        return patches.find_pair(self.tx, self.product, reference)

    def baseline_pairs(self, limit: int) -> list[PairFigures]:
        return baselines.pairs_before(self.tx, self.product, limit)

    def healthy_signs(self) -> list[Values]:
        return sign_readings.healthy_before(self.tx, self.product)

    def maintained_at(self) -> datetime | None:
        return maintenance.last_before(self.tx, self.product)

    def compared_since_maintenance(self) -> bool:
        return sign_readings.compared_since_maintenance(self.tx, self.product)

    def uncleared(self) -> Uncleared:
        return sign_readings.uncleared(self.tx, self.product)

    def noise_past(self) -> StoredNoisePast:
        return StoredNoisePast(self.tx, self.product)

    def previous_finding(self) -> Finding | None:
        return sign_readings.previous_finding(self.tx, self.product)

    def first_baseline_pairs(self, limit: int) -> list[PairFigures]:
        return baselines.first_pairs(self.tx, self.product, limit)

    def judged_early(self) -> list[Product]:
        return list(map(from_row, self.tx.execute(_JUDGED_EARLY, parameters_of(self.product))))

    def confirmed_later(self) -> bool:
        return self.tx.scalar(_CONFIRMING, parameters_of(self.product)) is not None

    def _one_from_each_pass(self, eligible: _Conditions, **more: Any) -> Iterator[Product]:
        """If a pass has several frames, yield the one that is nearest in bearing."""
        bearing_deg = self.product.bearing_deg
        parameters = parameters_of(self.product) | more | {"bearing": bearing_deg}
        before_pass, nearest_frame = _pass_queries(eligible)
        current: Product | None = self.product
        while current:
            current = first(self.tx, before_pass, parameters | _pass_parameters(current))
            if current and bearing_deg is not None:
                frames = parameters | _pass_parameters(current)
                nearest = self.tx.scalar(nearest_frame, frames)
                yield current if nearest in (None, current.id) else get(self.tx, nearest)
            elif current:
                yield current


def _are_of_one_pass(earlier: Product, later: Product) -> bool:
    same_ids = (earlier.flight_id, earlier.pass_id) == (later.flight_id, later.pass_id)
    return same_ids and earlier.collected_at >= _earliest_start(later)


def _earliest_start(frame: Product) -> datetime:
    """Return the time before which a frame's pass cannot have begun."""
    if frame.flight_id:
        return EARLIEST
    return max(frame.collected_at, EARLIEST + LONGEST_PASS) - LONGEST_PASS


def _pass_parameters(frame: Product) -> dict[str, Any]:
    return {
        "flight": frame.flight_id,
        "a_pass": frame.pass_id,
        "at": frame.collected_at,
        "frame": frame.product_id,
        "earliest_start": _earliest_start(frame),
    }


@functools.cache
def _pass_queries(eligible: _Conditions) -> tuple[_Query, _Query]:
    """Return queries for the latest image before a frame's pass, and for that pass's best frame.

    Pass ids repeat from flight to flight. So a pass has several frames only if the image just
    before a frame has the same ids.
    """

    def first_of(query: _Query, column: ColumnElement[Any]) -> ColumnElement[Any]:
        return with_limit(query.with_only_columns(column), 1).correlate(None).scalar_subquery()

    at = bindparam("at", type_=UtcTime)
    frame = tuple_(at, bindparam("frame"))
    same_pass = and_(
        products.c.pass_id == bindparam("a_pass"),
        products.c.flight_id + "" == bindparam("flight"),
        products.c.collected_at >= bindparam("earliest_start", type_=UtcTime),
    )
    usable = ALL.where(IN_SERIES, _USABLE)
    previous = usable.where(tuple_(*IN_ORDER) < frame).order_by(*LATEST_FIRST)
    # Starting from where a pass began skips its frames without reading them.
    first_frame = usable.where(same_pass).order_by(products.c.collected_at)
    start = case(
        (first_of(previous, same_pass), first_of(first_frame, products.c.collected_at)), else_=at
    )

    candidates = _IMAGES.where(*eligible)
    before_pass = candidates.where(
        products.c.collected_at <= start,
        or_(products.c.collected_at < start, and_(~same_pass, tuple_(*IN_ORDER) < frame)),
    )
    apart = func.abs(products.c.bearing_deg - bindparam("bearing", type_=Double))
    angle = func.coalesce(case((apart > 180, 360 - apart), else_=apart), 360)
    frames = candidates.where(same_pass, products.c.collected_at.between(start, at), BEFORE)
    nearest = frames.with_only_columns(products.c.id).order_by(angle, *LATEST_FIRST)
    return before_pass.order_by(*LATEST_FIRST), with_limit(nearest, 1)
