"""What a radar's latest products say about it."""

from datetime import datetime

from pydantic import TypeAdapter
from sqlalchemy import select

from sarqa.health import NoiseHistory
from sarqa.health.product import Channel
from sarqa.health.status import RecentPair
from sarqa.store.database import Transaction, insert_or_replace
from sarqa.store.series import same
from sarqa.store.tables import noise_histories, products

_HISTORY = TypeAdapter(NoiseHistory)
_OF_RADAR = (
    select(noise_histories)
    .where(same(noise_histories, "radar_id"))
    .order_by(*noise_histories.primary_key)
)
_OF_MODE = _OF_RADAR.where(same(noise_histories, "mode"))


def noise(tx: Transaction, radar_id: str, mode: str | None = None) -> dict[Channel, NoiseHistory]:
    query = _OF_RADAR if mode is None else _OF_MODE
    return {
        Channel(row.radar_id, row.mode, row.polarization): _HISTORY.validate_python(row.history)
        for row in tx.execute(query, {"the_radar_id": radar_id, "the_mode": mode})
    }


def save_noise(tx: Transaction, channel: Channel, history: NoiseHistory) -> None:
    stored = {"history": _HISTORY.dump_python(history, mode="json")}
    tx.execute(insert_or_replace(tx, noise_histories), vars(channel) | stored)


def recent_pairs(tx: Transaction, radar_id: str, limit: int) -> list[RecentPair]:
    query = select(products.c.ccd_verdict, products.c.in_baseline).where(
        products.c.radar_id == radar_id, products.c.ccd_verdict.is_not(None)
    )
    rows = tx.execute(query.order_by(products.c.collected_at.desc()).limit(limit))
    return list(map(RecentPair._make, rows))


def last_flown(tx: Transaction, radar_id: str) -> tuple[datetime, datetime] | None:
    """Return when the radar's latest product that has not failed was collected and received."""
    query = select(products.c.collected_at, products.c.received_at).where(
        products.c.radar_id == radar_id, products.c.status != "failed"
    )
    row = tx.execute(query.order_by(products.c.collected_at.desc()).limit(1)).first()
    return None if row is None else (row.collected_at, row.received_at)
