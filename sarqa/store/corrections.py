"""Marking products to be rechecked or withdrawn.

The caller of each function that writes holds the radar's lock.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from datetime import datetime
from typing import Any

from sqlalchemy import bindparam, delete, select, update

from sarqa.health.product import Status
from sarqa.products.telemetry import corrected
from sarqa.store import changes, radars, readings, slots
from sarqa.store.clock import now
from sarqa.store.database import Transaction
from sarqa.store.paging import matching
from sarqa.store.products import NO_RATING
from sarqa.store.series import IN_ORDER
from sarqa.store.tables import jobs, products

_KEYS_A_STATEMENT = 500


@dataclass(frozen=True)
class Chosen:
    """A product without its results, which would take long to load for a whole flight."""

    id: int
    product_id: str
    radar_id: str
    collected_at: datetime
    status: Status
    metadata: dict[str, Any]
    recheck: dict[str, Any] | None


def keys_by_radar(
    tx: Transaction,
    *,
    status: Sequence[Status],
    product_ids: Sequence[str] | None = None,
    since: datetime | None = None,
    until: datetime | None = None,
    **equal: str | None,
) -> dict[str, list[int]]:
    """Return the keys of the products that match."""
    query = select(products.c.radar_id, products.c.id).where(
        products.c.status.in_(status), *matching(products, **equal)
    )
    if product_ids:
        query = query.where(products.c.product_id.in_(product_ids))
    if since:
        query = query.where(products.c.collected_at >= since)
    if until:
        query = query.where(products.c.collected_at < until)
    keys: dict[str, list[int]] = {}
    for radar_id, key in tx.execute(query.order_by(*IN_ORDER)):
        keys.setdefault(radar_id, []).append(key)
    return keys


def choose(
    tx: Transaction, radar_id: str, keys: Sequence[int], status: Sequence[Status]
) -> list[Chosen]:
    """Return the products that are still a radar's and have such a status, in the order flown."""
    columns = select(*products.c[*(field.name for field in fields(Chosen))])
    rows = (
        row
        for some in _in_parts(sorted(set(keys)))
        for row in tx.execute(columns.where(products.c.id.in_(some)))
    )
    chosen = [Chosen(*row) for row in rows if row.radar_id == radar_id and row.status in status]
    return sorted(chosen, key=lambda product: (product.collected_at, product.product_id))


def mark_withdrawn(tx: Transaction, chosen: Sequence[Chosen]) -> None:
    """The measurements stay, in case a product is taken back after its file has gone."""
    unjudged = dict.fromkeys(("finding", "ccd", "ccd_verdict", "ner_verdict", "reference"))
    withdrawn = {"status": "withdrawn", "finished_at": now(), "trusted": False}
    withdrawn |= unjudged | NO_RATING
    _update(tx, chosen, [withdrawn] * len(chosen))
    for keys in _in_parts([product.id for product in chosen]):
        readings.make_void(tx, keys)
        changes.add(tx, keys)


def mark_for_recheck(
    tx: Transaction, chosen: Sequence[Chosen], corrections: dict[str, Any]
) -> None:
    """The products' readings stand until they have been read again."""
    queued = {"status": "queued", "finished_at": None, "error": None, "trusted": True}
    values = [queued | {"recheck": corrected(item.recheck or {}, corrections)} for item in chosen]
    _update(tx, chosen, values)


def _update(tx: Transaction, chosen: Sequence[Chosen], values: Sequence[dict[str, Any]]) -> None:
    # A claim locks a job and then its product. Taking them in the same order cannot deadlock.
    for keys in _in_parts([product.id for product in chosen]):
        tx.execute(delete(jobs).where(jobs.c.product.in_(keys)))
    rows = [own | {"key": product.id} for product, own in zip(chosen, values, strict=True)]
    tx.execute(update(products).where(products.c.id == bindparam("key")), rows)
    slots.make_stale(tx, chosen)
    before = Counter(product.status for product in chosen)
    radars.add_finished(tx, chosen[0].radar_id, done=-before["done"], failed=-before["failed"])


def _in_parts(keys: Sequence[Any]) -> Iterator[Sequence[Any]]:
    for start in range(0, len(keys), _KEYS_A_STATEMENT):
        yield keys[start : start + _KEYS_A_STATEMENT]
