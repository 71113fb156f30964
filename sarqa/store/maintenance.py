"""The log of work done on a radar."""

from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import bindparam, func, insert, select

from sarqa.store.database import Transaction
from sarqa.store.paging import Page, page, public_values
from sarqa.store.tables import maintenance

_AFTER = select(func.max(maintenance.c.history_after)).where(
    maintenance.c.radar_id == bindparam("radar")
)


@dataclass(frozen=True, kw_only=True)
class Maintenance:
    radar_id: str
    comment: str
    performed_at: datetime
    history_after: datetime | None
    """The new noise history holds the products collected after this. Null if it holds all."""


def add(tx: Transaction, action: Maintenance) -> None:
    tx.execute(insert(maintenance), vars(action))


def history_after(tx: Transaction, radar_id: str) -> datetime | None:
    after: datetime | None = tx.scalar(_AFTER, {"radar": radar_id})
    return after


def search(tx: Transaction, radar_id: str, *, cursor: str | None, limit: int) -> Page[Maintenance]:
    return page(
        tx,
        select(maintenance).where(maintenance.c.radar_id == radar_id),
        lambda row: Maintenance(**public_values(row)),
        cursor=cursor,
        limit=limit,
        newest_first=True,
    )
