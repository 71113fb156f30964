"""The log of work done on a radar."""

import secrets
from dataclasses import dataclass, field
from datetime import datetime

from sqlalchemy import bindparam, delete, func, insert, literal, select

from sarqa.store.database import Transaction
from sarqa.store.paging import EARLIEST, Page, matching, page, public_values
from sarqa.store.series import same
from sarqa.store.tables import UtcTime, maintenance

_HISTORY_AFTER = select(func.max(maintenance.c.history_after)).where(same(maintenance, "radar_id"))

MAINTAINED_AT = func.coalesce(_HISTORY_AFTER.scalar_subquery(), literal(EARLIEST, UtcTime))
"""A radar's histories hold the readings that were collected after this time."""
_THE_PRODUCTS_TIME = bindparam("the_collected_at", type_=UtcTime)
MAINTAINED_BEFORE_PRODUCT = func.coalesce(
    _HISTORY_AFTER.where(maintenance.c.history_after < _THE_PRODUCTS_TIME).scalar_subquery(),
    literal(EARLIEST, UtcTime),
)


@dataclass(frozen=True, kw_only=True)
class Maintenance:
    """Work that was done on a radar. It restarts the radar's histories."""

    maintenance_id: str = field(default_factory=lambda: f"maintenance_{secrets.token_hex(6)}")
    """The entry's id."""
    radar_id: str
    """The radar that was worked on."""
    comment: str
    """This says what was done."""
    performed_at: datetime
    """When the work was done."""
    history_after: datetime | None
    """The new histories hold the products collected after this time, or all if it is null."""
    by: str | None = None
    """This is the name of the API key that recorded it."""
    warnings: list[str] = field(default_factory=list)
    """These say what looks wrong with an entry that has just been recorded. They are not stored."""


def add(tx: Transaction, action: Maintenance) -> None:
    row = {name: value for name, value in vars(action).items() if name != "warnings"}
    tx.execute(insert(maintenance), row)


def remove(tx: Transaction, radar_id: str, maintenance_id: str) -> Maintenance | None:
    """Delete an entry and return it, if there is one."""
    chosen = matching(maintenance, radar_id=radar_id, maintenance_id=maintenance_id)
    row = tx.execute(delete(maintenance).where(*chosen).returning(maintenance)).first()
    return None if row is None else Maintenance(**public_values(row))


def history_after(tx: Transaction, radar_id: str) -> datetime | None:
    after: datetime | None = tx.scalar(_HISTORY_AFTER, {"the_radar_id": radar_id})
    return after


def times(tx: Transaction, radar_id: str) -> list[datetime]:
    """Return the times that part a radar's histories, in order."""
    after = maintenance.c.history_after
    query = select(after).where(maintenance.c.radar_id == radar_id, after.is_not(None))
    return list(tx.scalars(query.order_by(after)))


def search(tx: Transaction, radar_id: str, *, cursor: str | None, limit: int) -> Page[Maintenance]:
    return page(
        tx,
        select(maintenance).where(maintenance.c.radar_id == radar_id),
        lambda row: Maintenance(**public_values(row)),
        cursor=cursor,
        limit=limit,
        newest_first=True,
    )
