"""Each series' current baseline, and the pairs that it rests on. Both outlive their products."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from sqlalchemy import (
    ColumnElement,
    Row,
    Select,
    bindparam,
    delete,
    func,
    insert,
    literal,
    select,
    tuple_,
    union,
)

from sarqa.health import Baseline
from sarqa.health.baseline import PairFigures
from sarqa.health.product import Product
from sarqa.store.database import Transaction, insert_or_replace, with_limit
from sarqa.store.paging import EARLIEST, LATEST, MICROSECOND, Page, matching, page, public_values
from sarqa.store.series import SERIES_KEYS, parameters_of, position, same_series
from sarqa.store.tables import (
    UtcTime,
    baseline_pairs,
    baseline_resets,
    baselines,
    products,
    sign_readings,
)

_RESET_AT = baseline_resets.c.collected_at
_AT = bindparam("the_collected_at", type_=UtcTime)
_ORDER = baseline_pairs.c.collected_at, baseline_pairs.c.product_id
_PAIRS = select(*baseline_pairs.c[PairFigures._fields]).where(same_series(baseline_pairs))


def _reset_at(
    end: Any, otherwise: datetime, *which: ColumnElement[bool]
) -> ColumnElement[datetime]:
    """Select the time of a series' first or last reset, as `end` is the minimum or the maximum."""
    found = select(end(_RESET_AT)).where(same_series(baseline_resets), *which).scalar_subquery()
    return func.coalesce(found, literal(otherwise, UtcTime))


_LATEST_FIRST = _PAIRS.order_by(*(column.desc() for column in _ORDER))
RESET_BEFORE_PRODUCT = _reset_at(func.max, EARLIEST, _RESET_AT <= _AT)
_SINCE_OWN_RESET = _ORDER[0] >= RESET_BEFORE_PRODUCT
_CURRENT = _LATEST_FIRST.where(_ORDER[0] >= _reset_at(func.max, EARLIEST))
_BEFORE = _LATEST_FIRST.where(_SINCE_OWN_RESET, tuple_(*_ORDER) < position(baseline_pairs))
_FIRST = _PAIRS.order_by(*_ORDER).where(
    _SINCE_OWN_RESET,
    _ORDER[0] < _reset_at(func.min, LATEST, _RESET_AT > _AT),
    baseline_pairs.c.product_id != bindparam("the_product_id"),
)


@dataclass(frozen=True, kw_only=True)
class PatchBaseline(Baseline):
    """How one patch usually behaves: means over its latest pairs, and standard deviations."""

    radar_id: str
    """The radar whose pairs these are."""
    scene_id: str
    """The scene that holds the patch."""
    patch_id: str
    """The patch's id."""
    mode: str | None
    """The mode of the pairs, or None if their products state none."""
    polarization: str | None
    """The polarization of the pairs, or None if their products state none."""


def latest_pairs(tx: Transaction, member: Product, limit: int) -> list[PairFigures]:
    return _figures(tx, _CURRENT, member, limit)


def pairs_before(tx: Transaction, product: Product, limit: int) -> list[PairFigures]:
    """The latest pair comes first."""
    return _figures(tx, _BEFORE, product, limit)


def first_pairs(tx: Transaction, product: Product, limit: int) -> list[PairFigures]:
    """Return the first pairs that entered the baseline, apart from the product's own."""
    return _figures(tx, _FIRST, product, limit)


def set_pair(tx: Transaction, product: Product, figures: PairFigures | None) -> None:
    """Put a product's pair into its baseline, or take it out."""
    if figures is None:
        tx.execute(delete(baseline_pairs).where(baseline_pairs.c.product_id == product.product_id))
    else:
        place = {key: getattr(product, key) for key in (*SERIES_KEYS, "collected_at", "product_id")}
        tx.execute(insert_or_replace(tx, baseline_pairs), place | figures._asdict())


def save(tx: Transaction, member: Product, baseline: Baseline | None) -> None:
    own = {key: getattr(member, key) for key in SERIES_KEYS}
    if baseline is None:
        tx.execute(delete(baselines).where(*matching(baselines, **own)))
    else:
        tx.execute(insert_or_replace(tx, baselines, *SERIES_KEYS), own | vars(baseline))


def restart_at(tx: Transaction, product: Product) -> None:
    """Start a new baseline for a product's series, beginning with that product."""
    row = {key: getattr(product, key) for key in (*SERIES_KEYS, "collected_at")}
    tx.execute(insert(baseline_resets), row)


def reset(tx: Transaction, **equal: str | None) -> int:
    """Restart the baselines that match, after all that has been judged. Return how many."""
    pairs = select(func.max(baseline_pairs.c.collected_at)).where(
        *matching(baseline_pairs, **equal)
    )
    done = select(func.max(products.c.collected_at)).where(
        *matching(products, **equal), products.c.finished_at.is_not(None)
    )
    latest = list(filter(None, (tx.scalar(pairs), tx.scalar(done))))
    if not latest:
        return 0
    since = literal(min(max(latest), LATEST - MICROSECOND) + MICROSECOND, UtcTime)
    # A patch of detected images has a baseline of signs, but none of coherence.
    chosen = union(
        *(
            select(*table.c[SERIES_KEYS], since).where(*matching(table, **equal))
            for table in (baselines, sign_readings)
        )
    )
    tx.execute(insert(baseline_resets).from_select([*SERIES_KEYS, "collected_at"], chosen))
    return tx.execute(delete(baselines).where(*matching(baselines, **equal))).rowcount


def search(
    tx: Transaction, *, cursor: str | None, limit: int, **equal: str | None
) -> Page[PatchBaseline]:
    narrowest_first = ("patch_id", "scene_id", "radar_id", "mode", "polarization")
    filters = {baselines.c[key]: equal.get(key) for key in narrowest_first}
    return page(tx, select(baselines), _baseline, cursor=cursor, limit=limit, filters=filters)


def _figures(
    tx: Transaction, query: Select[*tuple[Any, ...]], product: Product, limit: int
) -> list[PairFigures]:
    return list(
        map(PairFigures._make, tx.execute(with_limit(query, limit), parameters_of(product)))
    )


def _baseline(row: Row[*tuple[Any, ...]]) -> PatchBaseline:
    return PatchBaseline(**public_values(row))
