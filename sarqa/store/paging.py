"""Reads lists one page at a time, at a cost that does not grow with the table."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, Generic, TypeVar

from sqlalchemy import Column, ColumnElement, Row, Select, Table, func, select, tuple_

from sarqa.health.reading import EARLIEST, LATEST
from sarqa.store.database import Transaction

Item = TypeVar("Item")

CURSOR_PATTERN = r"^[0-9]{1,18}(_[0-9]{1,18})?$"

MICROSECOND = timedelta(microseconds=1)
_ABOVE_ALL_IDS = 10**18


@dataclass(frozen=True)
class Page(Generic[Item]):
    """One page of a list."""

    items: list[Item]
    """The items on this page."""
    next: str | None
    """Pass this as `cursor` to get the next page. It is None on the last page."""


def matching(table: Table, **values: object) -> list[ColumnElement[bool]]:
    """Return an equality condition for each column whose value is not None."""
    return [table.c[name] == value for name, value in values.items() if value is not None]


def public_values(row: Row[*tuple[Any, ...]]) -> dict[str, Any]:
    """Return a row's values without `id`. An absent label, which is stored as '', becomes None."""
    values = row._asdict()
    return {name: None if value == "" else value for name, value in values.items() if name != "id"}


def page(
    tx: Transaction,
    query: Select[*tuple[Any, ...]],
    make_item: Callable[[Row[*tuple[Any, ...]]], Item],
    *,
    cursor: str | None,
    limit: int,
    filters: Mapping[Column[Any], object] | None = None,
    newest_first: bool = False,
) -> Page[Item]:
    """Return one page, ordered by `id`.

    The cursor is the id of the previous page's last row, so new rows do not shift the pages.
    `filters` work as in `page_in_time`, but their indexes must end in `id`.
    """
    key = query.selected_columns["id"]
    conditions, spans = _conditions_and_spans(tx, filters or {}, key)
    if spans is None:
        return Page([], None)
    lower_bounds = [first for first, _ in spans]
    upper_bounds = [last for _, last in spans]
    if cursor is not None:
        cursor_id = int(cursor.partition("_")[0])
        if newest_first:
            upper_bounds.append(cursor_id - 1)
        else:
            lower_bounds.append(cursor_id + 1)
    if lower_bounds:
        conditions.append(key >= max(lower_bounds))
    if upper_bounds:
        conditions.append(key <= min(upper_bounds))
    ordered = query.where(*conditions).order_by(key.desc() if newest_first else key)
    rows = tx.execute(ordered.limit(limit + 1)).all()
    next_cursor = str(rows[limit - 1].id) if len(rows) > limit else None
    return Page([make_item(row) for row in rows[:limit]], next_cursor)


def page_in_time(
    tx: Transaction,
    query: Select[*tuple[Any, ...]],
    make_item: Callable[[Row[*tuple[Any, ...]]], Item],
    *,
    time: Column[datetime],
    since: datetime | None,
    until: datetime | None,
    cursor: str | None,
    limit: int,
    filters: Mapping[Column[Any], object],
    newest_first: bool = False,
) -> Page[Item]:
    """Return one page, ordered by (`time`, `id`).

    Give the most selective of the `filters` first. Each filter's column needs an index on (that
    column, `time`, `id`). A value of None does not filter, and a tuple allows any of its items.
    """
    key = query.selected_columns["id"]
    conditions, spans = _conditions_and_spans(tx, filters, time)
    if spans is None:
        return Page([], None)
    # The query gets only the tightest bounds. Given several, SQLite might seek to any one of them.
    lower_bounds = [(first, 0) for first, _ in spans]
    upper_bounds = [(last, _ABOVE_ALL_IDS) for _, last in spans]
    if since:
        lower_bounds.append((since, 0))
    if until:
        upper_bounds.append((until, 0))
    if cursor is not None:
        cursor_id, _, microseconds = cursor.partition("_")
        elapsed = min(int(microseconds or 0) * MICROSECOND, LATEST - EARLIEST)
        bounds = upper_bounds if newest_first else lower_bounds
        bounds.append((EARLIEST + elapsed, int(cursor_id)))
    place = tuple_(time, key)
    if lower_bounds:
        conditions.append(place > max(lower_bounds))
    if upper_bounds:
        conditions.append(place < min(upper_bounds))

    order = (time.desc(), key.desc()) if newest_first else (time, key)
    rows = tx.execute(query.where(*conditions).order_by(*order).limit(limit + 1)).all()
    next_cursor = None
    if len(rows) > limit:
        last_row = rows[limit - 1]
        next_cursor = f"{last_row.id}_{(last_row._mapping[time] - EARLIEST) // MICROSECOND}"
    return Page([make_item(row) for row in rows[:limit]], next_cursor)


def _conditions_and_spans(
    tx: Transaction, filters: Mapping[Column[Any], object], order: ColumnElement[Any]
) -> tuple[list[ColumnElement[bool]], list[tuple[Any, Any]] | None]:
    """Return a condition for each filter, and a span for each filter except the first.

    A span is the lowest and the highest value of `order` among the rows that match a filter. The
    spans are None if one of those filters matches no row.

    The database scans the first filter's index. Rows arrive one flight at a time, so the other
    filters' spans limit that scan to the flights that can match.
    """
    active_filters = []
    for column, value in filters.items():
        if value is not None:
            values = value if isinstance(value, tuple) else (value,)
            active_filters.append((column, values))
    conditions: list[ColumnElement[bool]] = []
    for position, (column, values) in enumerate(active_filters):
        if position == 0:
            conditions.append(column.in_(values))
        else:
            # Appending '' to a column keeps the planner from choosing that column's index.
            conditions.append((column + "").in_(values))
    spans = []
    for column, values in active_filters[1:]:
        # As separate subqueries, the minimum and the maximum each take one index look-up.
        lowest = select(func.min(order)).where(column.in_(values)).scalar_subquery()
        highest = select(func.max(order)).where(column.in_(values)).scalar_subquery()
        first, last = tx.execute(select(lowest, highest)).one()
        if first is None:
            return conditions, None
        spans.append((first, last))
    return conditions, spans
