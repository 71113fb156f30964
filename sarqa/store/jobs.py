"""The job table: the only record of work that is still to be done."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import Row, bindparam, delete, func, insert, select, update

from sarqa.health.product import Product
from sarqa.store import products
from sarqa.store.database import Transaction, now, with_limit
from sarqa.store.tables import jobs

_WAITING = (
    select(jobs)
    .where(jobs.c.leased_until.is_(None), jobs.c.ready_at <= bindparam("now"))
    .order_by(jobs.c.collected_at, jobs.c.id)
)
_WAITING_IDS = _WAITING.with_only_columns(jobs.c.id)
_NEXT = (
    with_limit(_WAITING_IDS, 1).with_for_update(skip_locked=True).correlate(None).scalar_subquery()
)
_FIRST_AND_LAST_ID = select(
    *(select(end(jobs.c.id)).scalar_subquery() for end in (func.min, func.max))
)
_ADD = insert(jobs)
_LEASE = update(jobs).where(jobs.c.id == _NEXT).values(attempt=jobs.c.attempt + 1).returning(jobs)
_STILL_HELD = (
    jobs.c.id == bindparam("job"),
    jobs.c.attempt == bindparam("held"),
    jobs.c.leased_until.is_not(None),
)
_CHANGE = update(jobs).where(*_STILL_HELD)
_CLOSE = delete(jobs).where(*_STILL_HELD)


@dataclass(frozen=True)
class Claim:
    """The right to finish a job. It lapses when the job is requeued or claimed again."""

    job_id: int
    attempt: int
    product: Product
    queued_at: datetime
    losses: int
    """This many workers have died or hung while they had the job."""

    @property
    def parameters(self) -> dict[str, int]:
        return {"job": self.job_id, "held": self.attempt}


def add(tx: Transaction, queued: Sequence[Product]) -> None:
    blank = {"attempt": 0, "losses": 0, "queued_at": now(), "ready_at": now()}
    rows = [
        blank | {"product": product.id, "collected_at": product.collected_at} for product in queued
    ]
    if rows:
        tx.execute(_ADD, rows)


def count_waiting(tx: Transaction, at_most: int) -> int:
    """Count the jobs that may be claimed now, up to a limit."""
    return len(tx.execute(with_limit(_WAITING_IDS, at_most), {"now": now()}).all())


def count(tx: Transaction) -> int:
    return tx.execute(select(func.count()).select_from(jobs)).scalar_one()


def more_than(tx: Transaction, limit: int) -> bool:
    """Whether there are more jobs than a limit. The range of their ids usually spares a count."""
    first, last = tx.execute(_FIRST_AND_LAST_ID).one()
    return first is not None and last - first >= limit and count(tx) > limit


def any_running(tx: Transaction) -> bool:
    return tx.scalar(select(jobs.c.id).where(jobs.c.leased_until > now()).limit(1)) is not None


def oldest_queued_at(tx: Transaction) -> datetime | None:
    at: datetime | None = tx.scalar(select(jobs.c.queued_at).order_by(jobs.c.id).limit(1))
    return at


def claim(tx: Transaction, lease: timedelta) -> Claim | None:
    """Claim the waiting job whose product was collected first."""
    row = tx.execute(_LEASE, {"now": now(), "leased_until": now() + lease}).first()
    return None if row is None else _claim(row, products.set_status(tx, row.product, "running"))


def renew(tx: Transaction, held: Claim, lease: timedelta) -> None:
    tx.execute(_CHANGE, held.parameters | {"leased_until": now() + lease})


def close(tx: Transaction, held: Claim) -> bool:
    """Remove the job. False means that the claim has lapsed, and its work must be dropped."""
    return tx.execute(_CLOSE, held.parameters).rowcount == 1


def requeue(tx: Transaction, held: Claim, *, pause_s: float = 0, lost: bool = False) -> bool:
    """Return False if the claim has lapsed."""
    released = {
        "leased_until": None,
        "ready_at": now() + timedelta(seconds=pause_s),
        "losses": held.losses + lost,
    }
    still_held = tx.execute(_CHANGE, held.parameters | released).rowcount == 1
    if still_held:
        products.set_status(tx, held.product.id, "queued")
    return still_held


def expired(tx: Transaction) -> list[Claim]:
    rows = tx.execute(select(jobs).where(jobs.c.leased_until < now())).all()
    return [_claim(row, products.get(tx, row.product)) for row in rows]


def _claim(row: Row[*tuple[Any, ...]], product: Product) -> Claim:
    return Claim(row.id, row.attempt, product, row.queued_at, row.losses)
