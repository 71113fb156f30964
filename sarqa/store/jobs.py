"""The job table: the only record of work that is still to be done."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, Protocol

from sqlalchemy import (
    ColumnElement,
    Row,
    Update,
    and_,
    bindparam,
    delete,
    func,
    insert,
    or_,
    select,
    update,
)

from sarqa.health.product import Product
from sarqa.health.reading import EARLIEST, LATEST
from sarqa.store import products
from sarqa.store.clock import now
from sarqa.store.database import Transaction, with_limit
from sarqa.store.tables import UtcTime, jobs, radars
from sarqa.store.tables import products as product_table

LONGEST_PAUSE = timedelta(minutes=1)
"""No pause or lease is longer. One that seems to be was begun before the clock was set back."""
_UNDER_WAY = timedelta(hours=12)
"""A product that was flown within this time of its arrival goes before its radar's older ones."""

_NOW = bindparam("now", type_=UtcTime)
_TOO_FAR = bindparam("too_far", type_=UtcTime)
_READY = or_(jobs.c.ready_at <= _NOW, jobs.c.ready_at > _TOO_FAR)
# While a job pauses for its file, a worker that has not tried it may take it at once.
_MY_TURN = and_(jobs.c.missed_by != "", ~jobs.c.missed_by.contains(bindparam("bracketed")))
_UNCLAIMED = (
    select(jobs.c.id)
    .where(jobs.c.leased_until.is_(None))
    .order_by(*jobs.c["radar_id", "is_past", "collected_at", "id"])
)
_PRODUCT_ID = select(product_table.c.product_id).where(product_table.c.id == jobs.c.product)
_WAITING = _UNCLAIMED.where(_READY, jobs.c.radar_id == bindparam("radar")).add_columns(
    jobs.c.attempt, _PRODUCT_ID.scalar_subquery(), jobs.c.radar_id
)
_WAITING_FOR_ME = _UNCLAIMED.where(or_(_READY, _MY_TURN))
_NEXT = with_limit(_WAITING_FOR_ME, 1).with_for_update(skip_locked=True).correlate(None)
_NAMED = _NEXT.where(jobs.c.id == bindparam("job"))
_FIRST_AND_LAST_ID = select(
    *(select(end(jobs.c.id)).scalar_subquery() for end in (func.min, func.max))
)
_FORTHCOMING = select(jobs.c.collected_at).where(
    jobs.c.radar_id == bindparam("radar"), jobs.c.missed_since.is_(None)
)
_NEXT_IN_ORDER = with_limit(
    _FORTHCOMING.where(jobs.c.collected_at > bindparam("after", type_=UtcTime)).order_by(
        jobs.c.collected_at
    ),
    1,
)
_ANY_RECHECK = with_limit(_FORTHCOMING.where(jobs.c.collected_at == LATEST), 1)
_ADD = insert(jobs)
_LEASE = update(jobs).values(attempt=jobs.c.attempt + 1).returning(jobs)
_LEASE_NAMED = _LEASE.where(jobs.c.id == _NAMED.scalar_subquery())
_STILL_HELD = (
    jobs.c.id == bindparam("job"),
    jobs.c.attempt == bindparam("held"),
    jobs.c.leased_until.is_not(None),
)
_CHANGE = update(jobs).where(*_STILL_HELD)
_CLOSE = delete(jobs).where(*_STILL_HELD)
_BUSY_RADARS = select(radars.c.radar_id).where(
    select(jobs.c.id).where(jobs.c.radar_id == radars.c.radar_id).exists()
)


def _lease_in_turn(*conditions: ColumnElement[bool]) -> Update:
    first = _NEXT.where(*conditions)
    of_a_later_radar = first.where(jobs.c.radar_id > bindparam("last_radar"))
    chosen = func.coalesce(of_a_later_radar.scalar_subquery(), first.scalar_subquery())
    return _LEASE.where(jobs.c.id == chosen)


_LEASE_NEXT = _lease_in_turn()
_LEASE_NEXT_OF_SOME = _lease_in_turn(jobs.c.radar_id.in_(bindparam("radars", expanding=True)))


class Queued(Protocol):
    @property
    def id(self) -> int: ...
    @property
    def radar_id(self) -> str: ...
    @property
    def collected_at(self) -> datetime: ...


@dataclass(frozen=True)
class Waiting:
    """A job that may be claimed now."""

    job_id: int
    attempt: int
    """It has been claimed this many times before."""
    product_id: str
    radar_id: str


@dataclass(frozen=True)
class Claim:
    """The right to finish a job. It lapses when the job is requeued or claimed again."""

    job_id: int
    attempt: int
    product: Product
    losses: int
    """This many workers have died or hung while they had the job."""
    worker: str
    missed_by: str
    """These workers could not read a file that the job needs. Each name is in brackets."""
    missed_since: datetime | None
    queue: str
    """The job came through this queue of the broker. Without a broker, the name is empty."""
    reference_id: str | None
    """The product has been read, and the fold has asked for its pair with this one."""

    @property
    def parameters(self) -> dict[str, int]:
        return {"job": self.job_id, "held": self.attempt}


def add(
    tx: Transaction,
    queued: Iterable[Queued],
    *,
    urgent: bool = True,
    reference_id: str | None = None,
) -> None:
    """Jobs that are not `urgent` are done after all others of their radar, in the order given."""
    blank = {"attempt": 0, "losses": 0, "queued_at": now(), "ready_at": EARLIEST}
    rows = [
        blank
        | {"product": product.id, "radar_id": product.radar_id, "reference_id": reference_id}
        | {"collected_at": product.collected_at if urgent else LATEST}
        | {"is_past": not urgent or abs(now() - product.collected_at) > _UNDER_WAY}
        for product in queued
    ]
    if rows:
        tx.execute(_ADD, rows)


def waiting(tx: Transaction, at_most: int, radar_ids: Sequence[str] | None = None) -> list[Waiting]:
    """Return the first jobs that may be claimed now: of some radars, or else of all.

    The radars take turns. Each one's first job is returned, even if there are more of those.
    """
    busy = tx.scalars(_BUSY_RADARS).all()
    of_each = (
        tx.execute(with_limit(_WAITING, at_most), _current("") | {"radar": name}).all()
        for name in busy
        if radar_ids is None or name in radar_ids
    )
    found: list[Waiting] = []
    for turn in itertools.zip_longest(*of_each):
        if len(found) < at_most:
            found += sorted((Waiting(*row) for row in turn if row), key=lambda job: job.job_id)
    return found


def next_in_order(tx: Transaction, radar_id: str, after: datetime = EARLIEST) -> datetime:
    """Return when the first product was flown that is soon to be measured, or else `LATEST`.

    Rechecks and jobs that wait for a file do not count, because those may take any time.
    """
    at: datetime | None = tx.scalar(_NEXT_IN_ORDER, {"radar": radar_id, "after": after})
    return at or LATEST


def any_rechecks(tx: Transaction, radar_id: str) -> bool:
    """Whether a recheck is still to be done, apart from those that wait for a file."""
    return tx.scalar(_ANY_RECHECK, {"radar": radar_id}) is not None


def any_waiting_for(tx: Transaction, worker: str) -> bool:
    return tx.execute(with_limit(_WAITING_FOR_ME, 1), _current(worker)).first() is not None


def count(tx: Transaction, radar_ids: Sequence[str] | None = None) -> int:
    query = select(func.count()).select_from(jobs).where(*_of_radars(radar_ids))
    return tx.execute(query).scalar_one()


def more_than(tx: Transaction, limit: int) -> bool:
    """Whether more urgent jobs wait than a limit. The range of their ids usually spares a count."""
    first, last = tx.execute(_FIRST_AND_LAST_ID).one()
    if first is None or last - first < limit:
        return False
    urgent = select(func.count()).where(jobs.c.collected_at < LATEST)
    return tx.execute(urgent).scalar_one() > limit


def any_running(tx: Transaction, radar_ids: Sequence[str] | None = None) -> bool:
    running = select(jobs.c.radar_id).where(jobs.c.leased_until > now())
    return any(radar_ids is None or name in radar_ids for name in tx.scalars(running).all())


def another_may_read(tx: Transaction, held: Claim) -> bool:
    """Whether a worker of a job's queue is busy, and has not yet tried the job's file."""
    running = jobs.c.leased_until > now(), jobs.c.queue == held.queue
    busy = tx.scalars(select(jobs.c.worker).where(*running))
    return any(name != held.worker and f"[{name}]" not in held.missed_by for name in busy.all())


def oldest_queued_at(tx: Transaction) -> datetime | None:
    at: datetime | None = tx.scalar(select(jobs.c.queued_at).order_by(jobs.c.id).limit(1))
    return at


def claim(
    tx: Transaction,
    lease: timedelta,
    worker: str = "",
    job_id: int | None = None,
    queue: str = "",
    *,
    last_radar: str = "",
    radar_ids: Sequence[str] | None = None,
) -> Claim | None:
    """Claim a job if it is waiting.

    Without `job_id`, the radars take turns: it is the first job of the one after `last_radar`.
    All radars take part, unless `radar_ids` are given.
    """
    values = _current(worker) | {"worker": worker, "queue": queue, "leased_until": now() + lease}
    values |= {"last_radar": last_radar} if job_id is None else {"job": job_id}
    if job_id is not None:
        row = tx.execute(_LEASE_NAMED, values).first()
    elif radar_ids is None:
        row = tx.execute(_LEASE_NEXT, values).first()
    else:
        row = tx.execute(_LEASE_NEXT_OF_SOME, values | {"radars": radar_ids}).first()
    return None if row is None else _claim(row, products.set_status(tx, row.product, "running"))


def renew(tx: Transaction, held: Claim, lease: timedelta) -> None:
    tx.execute(_CHANGE, held.parameters | {"leased_until": now() + lease})


def close(tx: Transaction, held: Claim) -> bool:
    """Remove the job. False means that the claim has lapsed, and its work must be dropped."""
    return tx.execute(_CLOSE, held.parameters).rowcount == 1


def requeue(tx: Transaction, held: Claim, *, lost: bool = False) -> bool:
    """Return False if the claim has lapsed."""
    return _release(tx, held, ready_at=EARLIEST, losses=held.losses + lost)


def pause_for_file(tx: Transaction, held: Claim, pause_s: float) -> bool:
    """Note that the worker could not read a file. Return False if the claim has lapsed."""
    own = f"[{held.worker}]"
    return _release(
        tx,
        held,
        ready_at=now() + min(timedelta(seconds=pause_s), LONGEST_PAUSE),
        missed_by=held.missed_by.replace(own, "") + own,
        missed_since=min(held.missed_since or now(), now()),
    )


def expired(tx: Transaction) -> list[Claim]:
    lapsed = or_(jobs.c.leased_until < now(), jobs.c.leased_until > now() + LONGEST_PAUSE)
    rows = tx.execute(select(jobs).where(jobs.c.leased_until.is_not(None), lapsed)).all()
    return [_claim(row, products.get(tx, row.product)) for row in rows]


def _release(tx: Transaction, held: Claim, **values: object) -> bool:
    still_held = tx.execute(_CHANGE, held.parameters | values | {"leased_until": None}).rowcount
    if still_held:
        products.set_status(tx, held.product.id, "queued")
    return bool(still_held)


def _of_radars(radar_ids: Sequence[str] | None) -> list[ColumnElement[bool]]:
    return [] if radar_ids is None else [jobs.c.radar_id.in_(radar_ids)]


def _current(worker: str) -> dict[str, object]:
    return {"now": now(), "too_far": now() + LONGEST_PAUSE, "bracketed": f"[{worker}]"}


def _claim(row: Row[*tuple[Any, ...]], product: Product) -> Claim:
    return Claim(
        row.id,
        row.attempt,
        product,
        row.losses,
        row.worker,
        row.missed_by,
        row.missed_since,
        row.queue,
        row.reference_id,
    )
