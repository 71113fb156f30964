"""Lists, a page at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from sqlalchemy import ColumnElement, Row, Select, Table

from sarqa.store.database import Transaction

Item = TypeVar("Item")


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
    cursor: int | None,
    limit: int,
    newest_first: bool = False,
) -> Page[Item]:
    """The cursor is the last row's `id`, so rows that arrive meanwhile shift nothing."""
    key = query.selected_columns["id"]
    if cursor is not None:
        query = query.where(key < cursor if newest_first else key > cursor)
    rows = tx.execute(query.order_by(key.desc() if newest_first else key).limit(limit + 1)).all()
    last = str(rows[limit - 1].id) if len(rows) > limit else None
    return Page([make(row) for row in rows[:limit]], last)
