"""Lists, a page at a time, at a cost that does not grow with the table."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any, Generic, TypeVar

from sqlalchemy import Column, ColumnElement, Row, Select, Table, func, select, tuple_

from sarqa.store.database import Transaction

Item = TypeVar("Item")

CURSOR_PATTERN = r"^[0-9]{1,18}(_[0-9]{1,18})?$"

EARLIEST, LATEST = datetime.min.replace(tzinfo=UTC), datetime.max.replace(tzinfo=UTC)
MICROSECOND = timedelta(microseconds=1)


@dataclass(frozen=True)
class Page(Generic[Item]):
    items: list[Item]
    next: str | None
    """Pass it as `cursor` for the next page. None on the last."""


def matching(table: Table, **values: object) -> list[ColumnElement[bool]]:
    """Equality on each column that has a value."""
    return [table.c[name] == value for name, value in values.items() if value is not None]


def public_values(row: Row[*tuple[Any, ...]]) -> dict[str, Any]:
    """A row without its key, and with None for the '' that stands for an absent label."""
    values = row._asdict()
    return {name: None if value == "" else value for name, value in values.items() if name != "id"}


def page(
    tx: Transaction,
    query: Select[*tuple[Any, ...]],
    make: Callable[[Row[*tuple[Any, ...]]], Item],
    *,
    cursor: str | None,
    limit: int,
    filters: Mapping[Column[Any], object] | None = None,
    newest_first: bool = False,
) -> Page[Item]:
    """In the order of `id`. The cursor is the last row's, so new rows shift nothing.

    `filters` are as for `page_in_time`, with indexes that end in `id`.
    """
    key = query.selected_columns["id"]
    conditions, spans = _narrowed(tx, filters or {}, key)
    if spans is None:
        return Page([], None)
    firsts, lasts = [first for first, _ in spans], [last for _, last in spans]
    if cursor is not None:
        at = int(cursor.partition("_")[0])
        lasts.append(at - 1) if newest_first else firsts.append(at + 1)
    conditions += [key >= max(firsts)] if firsts else []
    conditions += [key <= min(lasts)] if lasts else []
    ordered = query.where(*conditions).order_by(key.desc() if newest_first else key)
    rows = tx.execute(ordered.limit(limit + 1)).all()
    following = str(rows[limit - 1].id) if len(rows) > limit else None
    return Page([make(row) for row in rows[:limit]], following)


def page_in_time(
    tx: Transaction,
    query: Select[*tuple[Any, ...]],
    make: Callable[[Row[*tuple[Any, ...]]], Item],
    *,
    time: Column[datetime],
    since: datetime | None,
    until: datetime | None,
    cursor: str | None,
    limit: int,
    filters: Mapping[Column[Any], object],
) -> Page[Item]:
    """In the order of (`time`, `id`).

    `filters` come with the most selective first, and each column has an index that goes on with
    the order. A value of None is no filter, and a tuple allows any of its items.
    """
    key = query.selected_columns["id"]
    conditions, spans = _narrowed(tx, filters, time)
    if spans is None:
        return Page([], None)
    # Only the tightest bounds are given, since SQLite would seek to just any one of several.
    starts = [(first, 0) for first, _ in spans] + ([(since, 0)] if since else [])
    if cursor is not None:
        last_key, _, microseconds = cursor.partition("_")
        elapsed = min(int(microseconds or 0) * MICROSECOND, LATEST - EARLIEST)
        starts.append((EARLIEST + elapsed, int(last_key)))
    conditions += [tuple_(time, key) > max(starts)] if starts else []
    last = min((last for _, last in spans), default=None)
    if until and (last is None or until <= last):
        conditions.append(time < until)
    elif last:
        conditions.append(time <= last)

    rows = tx.execute(query.where(*conditions).order_by(time, key).limit(limit + 1)).all()
    following = None
    if len(rows) > limit:
        final = rows[limit - 1]
        following = f"{final.id}_{(final._mapping[time] - EARLIEST) // MICROSECOND}"
    return Page([make(row) for row in rows[:limit]], following)


def _narrowed(
    tx: Transaction, filters: Mapping[Column[Any], object], order: ColumnElement[Any]
) -> tuple[list[ColumnElement[bool]], list[tuple[Any, Any]] | None]:
    """The conditions, and where in the order each but the first begins and ends. None if nowhere.

    The first filter's index is walked. Rows come a flight at a time, so the others' spans keep
    that walk to the flights in question.
    """
    given = [
        (column, value if isinstance(value, tuple) else (value,))
        for column, value in filters.items()
        if value is not None
    ]
    conditions: list[ColumnElement[bool]] = [
        # Joined to '', a column has no index that could tempt the planner.
        (column + "" if rank else column).in_(values)
        for rank, (column, values) in enumerate(given)
    ]
    spans = []
    for column, values in given[1:]:
        # As two subqueries, each is one step in the index.
        ends = (select(end(order)).where(column.in_(values)) for end in (func.min, func.max))
        first, last = tx.execute(select(*(end.scalar_subquery() for end in ends))).one()
        if first is None:
            return conditions, None
        spans.append((first, last))
    return conditions, spans
