"""Noise readings, by the channel that they belong to."""

from dataclasses import dataclass, fields
from datetime import datetime
from typing import Any, Self

from sqlalchemy import Select, func, insert, select

from sarqa.health import NoiseReading
from sarqa.store.database import Transaction
from sarqa.store.paging import matching
from sarqa.store.products import Product
from sarqa.store.tables import noise_readings

_COLUMNS = [noise_readings.c[field.name] for field in fields(NoiseReading)]
_IN_ORDER = noise_readings.c.collected_at, noise_readings.c.product_id


@dataclass(frozen=True)
class Channel:
    """What has a noise history of its own."""

    radar_id: str
    mode: str
    polarization: str

    @classmethod
    def of(cls, product: Product) -> Self:
        return cls(product.radar_id, product.mode, product.polarization)


def add(tx: Transaction, channel: Channel, reading: NoiseReading, *, clutter: bool) -> None:
    """`clutter` keeps a reading out of the drift's sight, where many would hide all the others."""
    tx.execute(insert(noise_readings), vars(channel) | vars(reading) | {"clutter": clutter})


def patch_extremes(tx: Transaction, product: Product) -> tuple[float, float] | None:
    """The lowest and the highest reading that a product's patch has given."""
    place = {"scene_id": product.scene_id, "patch_id": product.patch_id}
    own = matching(noise_readings, **vars(Channel.of(product)), **place)
    # As two subqueries, each is one step in the index.
    ends = (select(end(noise_readings.c.ner_db)).where(*own) for end in (func.min, func.max))
    lowest, highest = tx.execute(select(*(end.scalar_subquery() for end in ends))).one()
    return None if lowest is None else (lowest, highest)


def latest(
    tx: Transaction, channel: Channel, since: datetime | None, limit: int, *, clutter: bool = False
) -> list[NoiseReading]:
    """Oldest first."""
    query = _readings(channel, since, clutter).order_by(*(it.desc() for it in _IN_ORDER))
    return [NoiseReading(**row._mapping) for row in tx.execute(query.limit(limit))][::-1]


def earliest(
    tx: Transaction, channel: Channel, since: datetime | None, limit: int
) -> list[NoiseReading]:
    query = _readings(channel, since, clutter=False).order_by(*_IN_ORDER)
    return [NoiseReading(**row._mapping) for row in tx.execute(query.limit(limit))]


def _readings(channel: Channel, since: datetime | None, clutter: bool) -> Select[*tuple[Any, ...]]:
    query = select(*_COLUMNS).where(*matching(noise_readings, **vars(channel)))
    query = query if clutter else query.where(~noise_readings.c.clutter)
    return query if since is None else query.where(noise_readings.c.collected_at > since)
