"""What a radar's stored products show of its clock."""

from dataclasses import fields
from datetime import datetime
from typing import Any

from sqlalchemy import Select, bindparam, select

from sarqa.health.clock import MOST_AHEAD, Arrival, RadarClock
from sarqa.store import maintenance
from sarqa.store.clock import now
from sarqa.store.database import Transaction, with_limit
from sarqa.store.series import same
from sarqa.store.tables import UtcTime, products

_COLUMNS = [field.name for field in fields(Arrival)]
_AT = products.c.collected_at
_OF_RADAR = select(*products.c[*_COLUMNS]).where(
    same(products, "radar_id"), products.c.status + "" != "withdrawn"
)
_DATED = _OF_RADAR.where(products.c.metadata["collected_at"].as_string().is_not(None))
_EARLIEST = _DATED.order_by(_AT)
# A database of an earlier version may hold a product under a time that is still to come.
_LATEST = _DATED.where(bindparam("limit_at", type_=UtcTime) >= _AT).order_by(_AT.desc())
_LAST_MISDATED = _OF_RADAR.where(products.c.misdated_at.is_not(None)).order_by(
    products.c.received_at.desc()
)


def earliest_at(tx: Transaction, radar_id: str) -> datetime | None:
    earliest = _first(tx, _EARLIEST, radar_id)
    return earliest.collected_at if earliest else None


def last_misdated(tx: Transaction, radar_id: str) -> Arrival | None:
    return _first(tx, _LAST_MISDATED, radar_id)


def get(tx: Transaction, radar_id: str) -> RadarClock:
    return RadarClock(
        earliest_at=earliest_at(tx, radar_id),
        latest=_first(tx, _LATEST, radar_id, limit_at=now() + MOST_AHEAD),
        last_misdated=last_misdated(tx, radar_id),
        maintained_at=maintenance.history_after(tx, radar_id),
    )


def _first(
    tx: Transaction, query: Select[*tuple[Any, ...]], radar_id: str, **more: datetime
) -> Arrival | None:
    row = tx.execute(with_limit(query, 1), {"the_radar_id": radar_id, **more}).first()
    return None if row is None else Arrival(**row._asdict())
