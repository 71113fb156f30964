"""A patch's unfinished products, and the pairs that have been measured between its products."""

from datetime import datetime

from sqlalchemy import Update, and_, bindparam, literal_column, select, tuple_, update

from sarqa.health.product import Pair, Product
from sarqa.store import pictures, radars
from sarqa.store.database import Transaction, insert_or_replace, with_limit
from sarqa.store.products import ALL, from_row, storable
from sarqa.store.results import dump_ccd, load_ccd
from sarqa.store.series import AFTER, BEFORE, IN_ORDER, IN_SERIES, parameters_of, position, same
from sarqa.store.tables import pairs, products

_UNFINISHED = ALL.where(
    same(products, "radar_id", "scene_id", "patch_id"), products.c.finished_at.is_(None)
).order_by(*IN_ORDER)
_REOPEN = (
    update(products)
    .where(IN_SERIES, products.c.status == literal_column("'done'"))
    .values(status="measured", finished_at=None)
)
_REOPEN_AFTER = _REOPEN.where(AFTER)
_REOPEN_FROM = _REOPEN.where(tuple_(*IN_ORDER) >= position(products))
_LOST_BEFORE = (
    select(pairs.c.product)
    .join_from(products, pairs)
    .where(IN_SERIES, BEFORE, pairs.c.reference == bindparam("other"), pairs.c.error.is_not(None))
)
_FIND_PAIR = select(pairs).where(
    pairs.c.product == bindparam("the_id"), pairs.c.reference == bindparam("other")
)


def first_unfinished(tx: Transaction, member: Product) -> tuple[Product | None, bool]:
    """Return the earliest unfinished product of a product's patch, and whether there are more."""
    rows = tx.execute(with_limit(_UNFINISHED, 2), parameters_of(member)).all()
    if not rows:
        return None, False
    return from_row(rows[0]), len(rows) > 1


def reopen_after(tx: Transaction, product: Product) -> None:
    """A late arrival may change the reference and the baseline of everything after it."""
    _reopen(tx, _REOPEN_AFTER, product)


def reopen_from(tx: Transaction, product: Product) -> None:
    """Leave a product, and all after it in its series, to be judged again."""
    _reopen(tx, _REOPEN_FROM, product)


def _reopen(tx: Transaction, statement: Update, product: Product) -> None:
    reopened = tx.execute(statement, parameters_of(product)).rowcount
    radars.add_finished(tx, product.radar_id, done=-reopened)


def checked_from(tx: Transaction, product: Product, since: datetime) -> list[Product]:
    """Return the products of a series from a time on whose checks count, in the order flown."""
    query = ALL.where(
        IN_SERIES,
        products.c.collected_at >= since,
        products.c.checks.is_not(None),
        products.c.recheck.is_(None),
        products.c.status + "" != "withdrawn",
    )
    return list(map(from_row, tx.execute(query.order_by(*IN_ORDER), parameters_of(product))))


def find_pair(tx: Transaction, product: Product, reference: Product) -> Pair | None:
    row = tx.execute(_FIND_PAIR, {"the_id": product.id, "other": reference.id}).first()
    if row is None or row.stale:
        return None
    return Pair(reference, load_ccd(row.result) if row.result else None, row.error)


def lost_pair(tx: Transaction, product: Product, reference: Product, error: str) -> Pair:
    """A pair that cannot be measured again keeps its result, so that no evidence is lost."""
    row = tx.execute(_FIND_PAIR, {"the_id": product.id, "other": reference.id}).first()
    if row and row.result:
        return Pair(reference, load_ccd(row.result))
    return Pair(reference, error=error)


def was_lost_before(tx: Transaction, product: Product, reference: Product) -> bool:
    """Whether an earlier product has already waited in vain for a reference."""
    parameters = parameters_of(product) | {"other": reference.id}
    return tx.scalar(with_limit(_LOST_BEFORE, 1), parameters) is not None


def record_pair(tx: Transaction, product: Product, pair: Pair) -> None:
    row = {
        "product": product.id,
        "reference": pair.reference.id,
        "result": pair.result and dump_ccd(pair.result),
        "error": pair.error and storable(pair.error),
        "stale": False,
    }
    tx.execute(insert_or_replace(tx, pairs), row)


def outdate_pairs(tx: Transaction, product: Product) -> None:
    """Have the pairs that a product's file went into, on either side, measured again."""
    later = select(products.c.id).where(IN_SERIES, AFTER)
    as_reference = and_(pairs.c.product.in_(later), pairs.c.reference == product.id)
    outdate = update(pairs).values(stale=True)
    tx.execute(outdate.where(as_reference), parameters_of(product))
    tx.execute(outdate.where(pairs.c.product == product.id))
    pictures.drop(tx, product)
