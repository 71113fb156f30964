"""The job table: the only record of work that is owed."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import ColumnElement, Row, Select, delete, insert, select, update

from sarqa.store import products
from sarqa.store.database import Transaction, now
from sarqa.store.products import Product
from sarqa.store.tables import jobs


@dataclass(frozen=True)
class Claim:
    """The right to finish a job. It lapses when the job is requeued or claimed again."""

    job_id: int
    attempt: int
    product: Product


def add(tx: Transaction, queued: Sequence[Product]) -> None:
    rows = [
        {"product": product.id, "collected_at": product.collected_at, "attempt": 0}
        for product in queued
    ]
    if rows:
        tx.execute(insert(jobs), rows)


def waiting(tx: Transaction, limit: int) -> list[tuple[int, datetime | None]]:
    """The next unclaimed jobs, each with the time when it was last sent to a broker."""
    rows = tx.execute(_waiting(jobs.c.id, jobs.c.published_at).limit(limit))
    return [(row.id, row.published_at) for row in rows]


def claim(tx: Transaction, lease: timedelta, job_id: int | None = None) -> Claim | None:
    """Claim one job, or else the unclaimed job whose product was collected first."""
    query = _waiting(jobs.c.id, jobs.c.product, (jobs.c.attempt + 1).label("attempt"))
    if job_id is None:
        row = tx.execute(query.limit(1).with_for_update(skip_locked=True)).first()
    else:  # Its row may be locked just to be marked as published: wait for that.
        row = tx.execute(query.where(jobs.c.id == job_id).with_for_update()).first()
    if row is None:
        return None
    leased = {"attempt": row.attempt, "leased_until": now() + lease}
    tx.execute(update(jobs).where(jobs.c.id == row.id), leased)
    products.set_status(tx, row.product, "running")
    return _claim(tx, row)


def renew(tx: Transaction, held: Claim, lease: timedelta) -> None:
    tx.execute(update(jobs).where(*_still(held)).values(leased_until=now() + lease))


def close(tx: Transaction, held: Claim) -> bool:
    """Remove the job. False means that the claim has lapsed, and its work must be dropped."""
    return tx.execute(delete(jobs).where(*_still(held))).rowcount == 1


def requeue(tx: Transaction, held: Claim) -> None:
    released = update(jobs).where(*_still(held)).values(leased_until=None, published_at=None)
    if tx.execute(released).rowcount:
        products.set_status(tx, held.product.id, "queued")


def expired(tx: Transaction) -> list[Claim]:
    rows = tx.execute(select(jobs).where(jobs.c.leased_until < now())).all()
    return [_claim(tx, row) for row in rows]


def mark_published(tx: Transaction, job_ids: Sequence[int]) -> None:
    free = select(jobs.c.id).where(jobs.c.id.in_(job_ids)).with_for_update(skip_locked=True)
    tx.execute(update(jobs).where(jobs.c.id.in_(free)).values(published_at=now()))


def _waiting(*columns: ColumnElement[Any]) -> Select[*tuple[Any, ...]]:
    unclaimed = select(*columns).where(jobs.c.leased_until.is_(None))
    return unclaimed.order_by(jobs.c.collected_at, jobs.c.id)


def _still(held: Claim) -> list[ColumnElement[bool]]:
    return [
        jobs.c.id == held.job_id,
        jobs.c.attempt == held.attempt,
        jobs.c.leased_until.is_not(None),
    ]


def _claim(tx: Transaction, row: Row[*tuple[Any, ...]]) -> Claim:
    return Claim(row.id, row.attempt, products.get(tx, row.product))
