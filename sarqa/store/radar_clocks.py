"""Giving products their place in the order flown, by what the stored ones show of their clock."""

from collections.abc import Sequence
from dataclasses import fields, replace
from datetime import datetime
from typing import Any

from sqlalchemy import Select, select

from sarqa.health.clock import Arrival, RadarClock, may_be_misdated
from sarqa.health.product import Product
from sarqa.store import events
from sarqa.store.database import Transaction, with_limit
from sarqa.store.series import same
from sarqa.store.tables import products

_COLUMNS = [field.name for field in fields(Arrival)]
_AT = products.c.collected_at
_OF_RADAR = select(*products.c[*_COLUMNS]).where(
    same(products, "radar_id"), products.c.status + "" != "withdrawn"
)
_DATED = _OF_RADAR.where(products.c.metadata["collected_at"].as_string().is_not(None))
_EARLIEST = _DATED.order_by(_AT)
_LATEST = _DATED.order_by(_AT.desc())
_LAST_MISDATED = _OF_RADAR.where(products.c.misdated_at.is_not(None)).order_by(
    products.c.received_at.desc()
)


def place_in_time(
    tx: Transaction, arrived: Sequence[Product], *, vouched: bool = False
) -> list[Product]:
    """Return the products, with another `collected_at` for each one that is misdated.

    They are in their order of arrival, and have the times that they state.
    """
    placed = list(arrived)
    by_radar: dict[str, dict[int, Arrival]] = {}
    for index, product in enumerate(arrived):
        if "collected_at" in product.metadata:
            by_radar.setdefault(product.radar_id, {})[index] = Arrival.of(product)
    for radar_id, arrivals in by_radar.items():
        if may_be_misdated(list(arrivals.values()), _earliest_at(tx, radar_id)):
            clock = _clock(tx, radar_id)
            for index, stated in arrivals.items():
                arrival = clock.place(stated, vouched=vouched)
                clock = clock.after(arrival)
                placed[index] = replace(placed[index], **vars(arrival))
    return placed


def _earliest_at(tx: Transaction, radar_id: str) -> datetime | None:
    earliest = _first(tx, _EARLIEST, radar_id)
    return earliest.collected_at if earliest else None


def last_misdated(tx: Transaction, radar_id: str) -> Arrival | None:
    return _first(tx, _LAST_MISDATED, radar_id)


def _clock(tx: Transaction, radar_id: str) -> RadarClock:
    return RadarClock(
        earliest_at=_earliest_at(tx, radar_id),
        latest=_first(tx, _LATEST, radar_id),
        last_misdated=last_misdated(tx, radar_id),
        maintained_at=events.maintained_at(tx, radar_id),
    )


def _first(tx: Transaction, query: Select[*tuple[Any, ...]], radar_id: str) -> Arrival | None:
    row = tx.execute(with_limit(query, 1), {"the_radar_id": radar_id}).first()
    return None if row is None else Arrival(**row._asdict())
