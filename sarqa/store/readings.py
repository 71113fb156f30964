"""Noise readings, by the channel that they belong to."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, fields
from datetime import datetime
from typing import Any, Self

from sqlalchemy import Row, Select, func, literal, select

from sarqa.health import NoiseReading
from sarqa.store.database import Transaction, limited, replacing
from sarqa.store.paging import EARLIEST, LATEST, matching
from sarqa.store.patches import same, same_series, series
from sarqa.store.products import Product
from sarqa.store.tables import UtcTime, maintenance, noise_readings

MOST_IN_USE = 500
"""No rule looks further back than this many readings."""

_NAMES = [field.name for field in fields(NoiseReading)]
_IN_ORDER = noise_readings.c.collected_at, noise_readings.c.product_id
_MAINTAINED = select(func.max(maintenance.c.history_after)).where(same(maintenance, "radar_id"))
MAINTAINED_AT = func.coalesce(_MAINTAINED.scalar_subquery(), literal(EARLIEST, UtcTime))
# As two subqueries, each is one step in the index.
_EXTREMES = select(
    *(
        select(end(noise_readings.c.ner_db)).where(same_series(noise_readings)).scalar_subquery()
        for end in (func.min, func.max)
    )
)


@dataclass(frozen=True)
class Channel:
    """What has a noise history of its own."""

    radar_id: str
    mode: str
    polarization: str

    @classmethod
    def of(cls, product: Product) -> Self:
        return cls(product.radar_id, product.mode, product.polarization)

    @property
    def parameters(self) -> dict[str, str]:
        return {f"the_{key}": value for key, value in vars(self).items()}


def add(tx: Transaction, channel: Channel, reading: NoiseReading, *, clutter: bool) -> None:
    """`clutter` keeps a reading out of the drift's sight, where many would hide all the others."""
    # A product that retention has deleted may be posted again, and have left its reading behind.
    tx.execute(replacing(tx, noise_readings), vars(channel) | vars(reading) | {"clutter": clutter})


def patch_extremes(tx: Transaction, product: Product) -> tuple[float, float] | None:
    """The lowest and the highest reading that a product's patch has given."""
    lowest, highest = tx.execute(_EXTREMES, series(product)).one()
    return None if lowest is None else (lowest, highest)


def latest(
    tx: Transaction, channel: Channel, limit: int, *, clutter: bool = False
) -> list[NoiseReading]:
    """Since the last maintenance, oldest first."""
    return _readings(tx, _query(backwards=True, clutter=clutter), channel, limit)[::-1]


def earliest(tx: Transaction, channel: Channel, limit: int) -> list[NoiseReading]:
    """Since the last maintenance."""
    return _readings(tx, _query(backwards=False, clutter=False), channel, limit)


def _readings(
    tx: Transaction, query: Select[*tuple[Any, ...]], channel: Channel, limit: int
) -> list[NoiseReading]:
    rows = tx.execute(limited(query, limit), channel.parameters)
    return [NoiseReading(**dict(zip(_NAMES, row, strict=True))) for row in rows.all()]


@functools.cache
def _query(*, backwards: bool, clutter: bool) -> Select[*tuple[Any, ...]]:
    query = select(*noise_readings.c[*_NAMES]).where(
        same(noise_readings, "radar_id", "mode", "polarization"),
        noise_readings.c.collected_at > MAINTAINED_AT,
    )
    query = query if clutter else query.where(~noise_readings.c.clutter)
    order = (column.desc() if backwards else column for column in _IN_ORDER)
    return query.order_by(*order)


def levels(
    tx: Transaction, channel: Channel, since: datetime | None, until: datetime | None, limit: int
) -> Sequence[Row[*tuple[Any, ...]]]:
    """As much of the latest readings in a span as a chart needs, oldest first."""
    columns = noise_readings.c[
        "product_id", "collected_at", "ner_db", "expected_db", "geometry_db", "clutter"
    ]
    at = noise_readings.c.collected_at
    query = select(*columns).where(
        *matching(noise_readings, **vars(channel)),
        at >= (since or EARLIEST),
        at < (until or LATEST),
    )
    return tx.execute(query.order_by(at.desc()).limit(limit)).all()[::-1]
