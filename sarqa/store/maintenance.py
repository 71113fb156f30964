"""The log of work done on a radar."""

import secrets
from dataclasses import dataclass, field
from datetime import datetime

from sqlalchemy import ColumnElement, bindparam, delete, func, insert, literal, select, true

from sarqa.health.product import Product
from sarqa.store.database import Transaction
from sarqa.store.paging import EARLIEST, Page, matching, page, public_values
from sarqa.store.series import parameters_of, same
from sarqa.store.tables import UtcTime, maintenance

_HISTORY_AFTER = select(func.max(maintenance.c.history_after)).where(same(maintenance, "radar_id"))

_BEFORE_PRODUCT = maintenance.c.history_after < bindparam("the_collected_at", type_=UtcTime)
_LAST_BEFORE_PRODUCT = _HISTORY_AFTER.where(_BEFORE_PRODUCT)
_ACCEPTED = maintenance.c.accepted == true()


def _last(*which: ColumnElement[bool]) -> ColumnElement[datetime]:
    return func.coalesce(_HISTORY_AFTER.where(*which).scalar_subquery(), literal(EARLIEST, UtcTime))


MAINTAINED_AT = _last()
"""A radar's histories hold the readings that were collected after this time."""
MAINTAINED_BEFORE_PRODUCT = _last(_BEFORE_PRODUCT)
ACCEPTED_AT = _last(_ACCEPTED)
"""What is usual for a radar is learned from the products that were collected after this time."""
ACCEPTED_BEFORE_PRODUCT = _last(_ACCEPTED, _BEFORE_PRODUCT)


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
    accepted: bool = False
    """The radar was accepted as it then was, so nothing later is compared with anything earlier."""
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


def last_before(tx: Transaction, product: Product) -> datetime | None:
    after: datetime | None = tx.scalar(_LAST_BEFORE_PRODUCT, parameters_of(product))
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
