"""What a radar's latest products say about it."""

from datetime import datetime

from pydantic import TypeAdapter
from sqlalchemy import delete, exists, select

from sarqa.health import NoiseHistory
from sarqa.health.clock import MOST_AHEAD
from sarqa.health.product import Channel
from sarqa.health.status import RecentPair
from sarqa.store.clock import now
from sarqa.store.database import Transaction, insert_or_replace
from sarqa.store.maintenance import MAINTAINED_AT
from sarqa.store.paging import matching
from sarqa.store.series import same
from sarqa.store.tables import noise_histories, products, sign_readings

_HISTORY = TypeAdapter(NoiseHistory)
_OF_RADAR = (
    select(noise_histories)
    .where(same(noise_histories, "radar_id"))
    .order_by(*noise_histories.primary_key)
)
_OF_MODE = _OF_RADAR.where(same(noise_histories, "mode"))
_SINCE_MAINTENANCE = same(products, "radar_id"), products.c.collected_at > MAINTAINED_AT


def noise(tx: Transaction, radar_id: str, mode: str | None = None) -> dict[Channel, NoiseHistory]:
    query = _OF_RADAR if mode is None else _OF_MODE
    return {
        Channel(row.radar_id, row.mode, row.polarization): _HISTORY.validate_python(row.history)
        for row in tx.execute(query, {"the_radar_id": radar_id, "the_mode": mode})
    }


def save_noise(tx: Transaction, channel: Channel, history: NoiseHistory) -> None:
    stored = {"history": _HISTORY.dump_python(history, mode="json")}
    tx.execute(insert_or_replace(tx, noise_histories), vars(channel) | stored)


def drop_noise(tx: Transaction, channel: Channel) -> None:
    tx.execute(delete(noise_histories).where(*matching(noise_histories, **vars(channel))))


def recent_pairs(tx: Transaction, radar_id: str, limit: int) -> list[RecentPair]:
    """Return the latest pairs since the last maintenance."""
    own = sign_readings.c.product_id == products.c.product_id
    uncleared = exists().where(own, sign_readings.c.uncleared != "")
    query = select(products.c.ccd_verdict, products.c.in_baseline, uncleared).where(
        *_SINCE_MAINTENANCE, products.c.ccd_verdict.is_not(None)
    )
    latest = query.order_by(products.c.collected_at.desc()).limit(limit)
    return list(map(RecentPair._make, tx.execute(latest, {"the_radar_id": radar_id})))


def recent_coherences(tx: Transaction, radar_id: str, limit: int) -> list[float]:
    """Return the mean coherence of each of those pairs whose images could be compared."""
    query = select(products.c.ccd["mean_coherence"].as_float()).where(
        *_SINCE_MAINTENANCE, products.c.ccd_verdict.is_not(None)
    )
    latest = query.order_by(products.c.collected_at.desc()).limit(limit)
    return [value for value in tx.scalars(latest, {"the_radar_id": radar_id}) if value is not None]


def any_since_maintenance(tx: Transaction, radar_id: str) -> bool:
    query = select(products.c.id).where(*_SINCE_MAINTENANCE, products.c.status + "" == "done")
    return tx.scalar(query.limit(1), {"the_radar_id": radar_id}) is not None


def last_flown(tx: Transaction, radar_id: str) -> tuple[datetime, datetime] | None:
    """Return when the radar's latest usable product was collected and received."""
    query = select(products.c.collected_at, products.c.received_at).where(
        products.c.radar_id == radar_id,
        products.c.status.not_in(["failed", "withdrawn"]),
        products.c.collected_at <= now() + MOST_AHEAD,
    )
    row = tx.execute(query.order_by(products.c.collected_at.desc()).limit(1)).first()
    return None if row is None else (row.collected_at, row.received_at)
