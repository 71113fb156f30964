"""Taking products out of their radar's histories, to recheck or to withdraw them.

The caller of each function that writes holds the radar's lock.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from datetime import datetime
from typing import Any

from sqlalchemy import bindparam, delete, select, true, update

from sarqa.health.product import Status
from sarqa.store import radars
from sarqa.store.clock import now
from sarqa.store.database import Transaction
from sarqa.store.paging import matching
from sarqa.store.series import IN_ORDER
from sarqa.store.tables import (
    baseline_pairs,
    indicator_readings,
    jobs,
    noise_readings,
    products,
    sign_readings,
)

_KEYS_A_STATEMENT = 500
_NO_FLAGS = {"in_baseline": False, "vouches": False, "early": False}


@dataclass(frozen=True)
class Chosen:
    """A product without its results, which would take long to load for a whole flight."""

    id: int
    product_id: str
    radar_id: str
    scene_id: str
    patch_id: str
    mode: str
    polarization: str
    collected_at: datetime
    status: Status
    metadata: dict[str, Any]
    recheck: dict[str, Any] | None
    reference: int | None
    vouches: bool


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


def delete_traces(tx: Transaction, chosen: Sequence[Chosen]) -> set[str]:
    """Delete the products' jobs, readings and places in baselines.

    Return the ids of those that had given one of an indicator's first readings.
    """
    # A claim locks a job and then its product. Taking them in the same order cannot deadlock.
    for keys in _in_parts([product.id for product in chosen]):
        tx.execute(delete(jobs).where(jobs.c.product.in_(keys)))
    gave_first: set[str] = set()
    for ids in _in_parts([product.product_id for product in chosen]):
        firsts = indicator_readings.c.product_id.in_(ids), indicator_readings.c.first == true()
        gave_first.update(tx.scalars(select(indicator_readings.c.product_id).where(*firsts)))
        for table in (baseline_pairs, sign_readings, noise_readings, indicator_readings):
            tx.execute(delete(table).where(table.c.product_id.in_(ids)))
    return gave_first


def mark_withdrawn(tx: Transaction, chosen: Sequence[Chosen]) -> None:
    """The measurements stay, in case a product is taken back after its file has gone."""
    unjudged = {"trusted": False, "finding": None, "ccd_verdict": None, "ner_verdict": None}
    _update(tx, chosen, [{"status": "withdrawn", "finished_at": now()} | unjudged] * len(chosen))


def mark_for_recheck(
    tx: Transaction, chosen: Sequence[Chosen], corrections: dict[str, Any]
) -> None:
    queued = {"status": "queued", "finished_at": None, "error": None, "trusted": True}
    values = [queued | {"recheck": (product.recheck or {}) | corrections} for product in chosen]
    _update(tx, chosen, values)


def reopen_later_than(tx: Transaction, radar_id: str, after: datetime) -> list[int]:
    """Leave the products after a time to be judged again. Return one key for each series."""
    later = products.c.radar_id == radar_id, products.c.collected_at > after
    reopen = update(products).where(*later, products.c.status + "" == "done")
    places = products.c["id", "scene_id", "patch_id", "mode", "polarization"]
    rows = tx.execute(reopen.values(status="measured", finished_at=None).returning(*places)).all()
    radars.add_finished(tx, radar_id, done=-len(rows))
    return list({tuple(row[1:]): row.id for row in rows}.values())


def _update(tx: Transaction, chosen: Sequence[Chosen], values: Sequence[dict[str, Any]]) -> None:
    rows = [
        _NO_FLAGS | own | {"key": product.id} for product, own in zip(chosen, values, strict=True)
    ]
    tx.execute(update(products).where(products.c.id == bindparam("key")), rows)
    before = Counter(product.status for product in chosen)
    radars.add_finished(tx, chosen[0].radar_id, done=-before["done"], failed=-before["failed"])


def _in_parts(keys: Sequence[Any]) -> Iterator[Sequence[Any]]:
    for start in range(0, len(keys), _KEYS_A_STATEMENT):
        yield keys[start : start + _KEYS_A_STATEMENT]
