"""The feed of changes to products. It has one entry for each product, about its latest change.

Transactions do not commit in the order in which they draw numbers, so a reader could pass a number
that has yet to appear. A writer therefore only marks its entry as new, and takes no lock for that.
`publish` gives positions to the entries that have been committed, one transaction at a time.

A position is a time in microseconds, or more if that is needed to rise. So the changes that follow
the restore of a backup lie beyond every cursor from before it.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import ColumnElement, Insert, bindparam, exists, func, select, update

from sarqa.store.clock import now
from sarqa.store.database import Database, Transaction, insert_or_replace, insert_or_skip
from sarqa.store.tables import UtcTime, changes, feed, products

_PUBLISHED_AT_ONCE = 5000
_SEARCHED_AT_ONCE = 5000
"""These keep each transaction short, since on SQLite the judge may have to wait for it."""

_HEAD = select(func.coalesce(func.max(feed.c.head), 0))
_IS_NEW = changes.c.position.is_(None)
_STATE = select(_HEAD.scalar_subquery(), exists().where(_IS_NEW))
# Joined to '', a column has no index that could mislead the planner.
_IS_FINISHED = (products.c.status + "").in_(("done", "failed", "withdrawn"))
"""A product that is being checked again is left out. It gets a new position when that ends."""


@dataclass(frozen=True)
class Entry:
    position: int
    changed_at: datetime
    product: int


@dataclass(frozen=True)
class Stretch:
    entries: list[Entry]
    end: int
    """No other entry up to this position matches."""
    more: bool
    """The feed goes on beyond the end."""


def add(tx: Transaction, keys: Sequence[int]) -> None:
    """Note that some products have been finished or revised. The caller has locked their rows."""
    if keys:
        tx.execute(_marking(insert_or_replace(tx, changes)), {"keys": keys, "at": now()})


@functools.cache
def _marking(upsert: Insert) -> Insert:
    """The position is not given, so an entry that is replaced loses its own."""
    changed = select(products.c.id, bindparam("at", type_=UtcTime))
    chosen = products.c.id.in_(bindparam("keys", expanding=True))
    return upsert.from_select(["product", "changed_at"], changed.where(chosen))


def publish(database: Database) -> int:
    """Give a position to each change that has been committed, and return the last position."""
    with database.read_autocommit() as tx:
        last, has_news = tx.execute(_STATE).one()
    while has_news:
        # If this is lost in a power cut, the entries get later positions, and are read twice.
        with database.write(durable=False) as tx:
            has_news = _publish_some(tx) == _PUBLISHED_AT_ONCE
            last = head(tx)
    return int(last)


def _publish_some(tx: Transaction) -> int:
    tx.execute(insert_or_skip(tx, feed), {"id": 1, "head": 0})
    start = max(tx.execute(select(feed.c.head).with_for_update()).scalar_one(), _clock_position())
    # An entry that is locked is about to change again. Not waiting for it rules out a deadlock.
    new = select(changes).where(_IS_NEW).order_by(changes.c.changed_at, changes.c.product)
    some = new.limit(_PUBLISHED_AT_ONCE).with_for_update(skip_locked=True).subquery()
    rank = func.row_number().over(order_by=(some.c.changed_at, some.c.product))
    ranked = select(some.c.product, rank.label("rank")).subquery()
    numbering = update(changes).where(changes.c.product == ranked.c.product)
    count = tx.execute(numbering.values(position=ranked.c.rank + start)).rowcount
    if count:
        tx.execute(update(feed), {"head": start + count})
    return count


def head(tx: Transaction) -> int:
    """Return the last position that has been given out."""
    return int(tx.execute(_HEAD).scalar_one())


def is_from_the_future(tx: Transaction, position: int) -> bool:
    """Whether changes that are yet to come could get this position, or an earlier one."""
    return position > max(head(tx), _clock_position())


def following(
    tx: Transaction,
    position: int,
    *,
    limit: int,
    since: datetime | None = None,
    until: datetime | None = None,
    **equal: str | Sequence[str] | None,
) -> Stretch:
    """Return the next entries whose products match. A sequence allows any of its items.

    A stretch may be empty although there is more, because only so many entries are searched.
    """
    last = head(tx)
    later = select(changes.c.position).where(changes.c.position > position)
    farthest = later.order_by(changes.c.position).offset(_SEARCHED_AT_ONCE).limit(1)
    end = tx.scalar(farthest) or max(last, position)
    query = (
        select(*changes.c["position", "changed_at", "product"])
        .join(products)
        .where(changes.c.position > position, changes.c.position <= end, *_matching(**equal))
    )
    if since:
        query = query.where(products.c.collected_at >= since)
    if until:
        query = query.where(products.c.collected_at < until)
    rows = tx.execute(query.order_by(changes.c.position).limit(limit + 1)).all()
    if len(rows) > limit:
        end = rows[limit - 1].position
    return Stretch([Entry(*row) for row in rows[:limit]], end, more=end < last)


def count_following(tx: Transaction, position: int, **equal: str | Sequence[str] | None) -> int:
    """Count the matching entries beyond a position, with those that are yet to be published."""
    matches = select(func.count()).select_from(changes.join(products)).where(*_matching(**equal))
    parts = changes.c.position > position, _IS_NEW
    return sum(tx.execute(matches.where(part)).scalar_one() for part in parts)


def _matching(**equal: str | Sequence[str] | None) -> list[ColumnElement[bool]]:
    wanted = {
        name: [value] if isinstance(value, str) else value for name, value in equal.items() if value
    }
    return [_IS_FINISHED, *((products.c[name] + "").in_(wanted[name]) for name in wanted)]


def _clock_position() -> int:
    return int(now().timestamp() * 1e6)
