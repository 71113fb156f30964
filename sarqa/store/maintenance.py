"""The log of work done on a radar."""

from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import func, insert, literal, select

from sarqa.store.database import Transaction
from sarqa.store.paging import EARLIEST, Page, page, public_values
from sarqa.store.series import same
from sarqa.store.tables import UtcTime, maintenance

_HISTORY_AFTER = select(func.max(maintenance.c.history_after)).where(same(maintenance, "radar_id"))

MAINTAINED_AT = func.coalesce(_HISTORY_AFTER.scalar_subquery(), literal(EARLIEST, UtcTime))
"""A radar's histories hold the readings that were collected after this time."""


@dataclass(frozen=True, kw_only=True)
class Maintenance:
    radar_id: str
    comment: str
    performed_at: datetime
    history_after: datetime | None
    """The new histories hold the products collected after this time, or all if it is null."""


def add(tx: Transaction, action: Maintenance) -> None:
    tx.execute(insert(maintenance), vars(action))


def history_after(tx: Transaction, radar_id: str) -> datetime | None:
    after: datetime | None = tx.scalar(_HISTORY_AFTER, {"the_radar_id": radar_id})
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
