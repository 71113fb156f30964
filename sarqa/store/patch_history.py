"""The answers that the rules need about a product's patch."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from sqlalchemy import ColumnElement, Double, Select, bindparam, case, func, select, tuple_

from sarqa.health.baseline import PairFigures
from sarqa.health.evidence.finding import Finding
from sarqa.health.evidence.usual import Values
from sarqa.health.history import PatchHistory
from sarqa.health.product import Pair, Product
from sarqa.store import baselines, patches, sign_readings
from sarqa.store.database import Transaction, with_limit
from sarqa.store.products import ALL, first, from_row, get_or_none
from sarqa.store.series import BEFORE, IN_ORDER, IN_SERIES, LATEST_FIRST, OTHER_PASS, parameters_of
from sarqa.store.tables import UtcTime, products

_Conditions = tuple[ColumnElement[bool], ...]

_NOT_FAILED = products.c.status != "failed"
_COMPLEX = products.c.kind == "complex"
_TRUSTED: _Conditions = products.c.trusted, _COMPLEX
_DOUBTED: _Conditions = (
    ~products.c.trusted,
    _COMPLEX,
    _NOT_FAILED,
    tuple_(*IN_ORDER) > tuple_(bindparam("start_at", type_=UtcTime), bindparam("start_id")),
    products.c.pass_id != bindparam("start_pass"),
)
_EARLIER = ALL.where(IN_SERIES, BEFORE, products.c.kind != "raw")
_NAMED = _EARLIER.where(_NOT_FAILED, products.c.product_id == bindparam("named"))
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
        return self._one_from_each_pass((_NOT_FAILED,))

    def trusted(self) -> Iterator[Product]:
        return self._one_from_each_pass(_TRUSTED)

    def doubted_after(self, start: Product) -> Iterator[Product]:
        return self._one_from_each_pass(
            _DOUBTED,
            start_at=start.collected_at,
            start_id=start.product_id,
            start_pass=start.pass_id,
        )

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
        current = self.product
        seen: list[str] = []
        while True:
            query = _next_pass_query(eligible, bool(seen), bearing_deg is not None)
            place = {"a_pass": current.pass_id, "at": current.collected_at, "seen": seen}
            found = first(self.tx, query, parameters | place)
            if found is None:
                return
            yield found
            current = found
            seen = [*seen, found.pass_id]


@functools.cache
def _next_pass_query(
    eligible: _Conditions, skip_seen: bool, by_bearing: bool
) -> Select[*tuple[Any, ...]]:
    def first_of(query: Select[*tuple[Any, ...]], column: ColumnElement[Any]) -> ColumnElement[Any]:
        return with_limit(query.with_only_columns(column), 1).correlate(None).scalar_subquery()

    # Starting from where a pass began skips its frames without reading them.
    current_pass = ALL.where(IN_SERIES, products.c.pass_id == bindparam("a_pass"))
    start = func.coalesce(
        first_of(current_pass, func.min(products.c.collected_at)), bindparam("at", type_=UtcTime)
    )
    earlier = _EARLIER.where(*eligible)
    latest = earlier.where(products.c.collected_at <= start, OTHER_PASS).order_by(*LATEST_FIRST)
    if skip_seen:
        latest = latest.where(products.c.pass_id.not_in(bindparam("seen", expanding=True)))
    if not by_bearing:
        return latest
    apart = func.abs(products.c.bearing_deg - bindparam("bearing", type_=Double))
    angle = func.coalesce(case((apart > 180, 360 - apart), else_=apart), 360)
    frames = earlier.where(products.c.pass_id == first_of(latest, products.c.pass_id))
    nearest = first_of(frames.order_by(angle, *LATEST_FIRST), products.c.id)
    return ALL.where(products.c.id == nearest)
