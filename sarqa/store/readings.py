"""Noise readings, by the channel that they belong to."""

import functools
from dataclasses import dataclass, fields
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import Select, func, select

from sarqa.health import NoiseReading
from sarqa.health.indicators import IndicatorReading
from sarqa.health.noise.update import ChannelReadings
from sarqa.health.product import Channel, Product
from sarqa.store import indicators
from sarqa.store.database import Transaction, insert_or_replace, with_limit
from sarqa.store.maintenance import MAINTAINED_AT
from sarqa.store.paging import EARLIEST, LATEST, matching
from sarqa.store.series import channel_parameters, parameters_of, same, same_series
from sarqa.store.tables import noise_readings

_COLUMNS = [field.name for field in fields(NoiseReading)]
_IN_ORDER = noise_readings.c.collected_at, noise_readings.c.product_id
_OF_PRODUCT = select(*noise_readings.c[*_COLUMNS]).where(same(noise_readings, "product_id"))
# As two subqueries, each is one step in the index.
_EXTREMES = select(
    *(
        select(end(noise_readings.c.ner_db)).where(same_series(noise_readings)).scalar_subquery()
        for end in (func.min, func.max)
    )
)


class NoiseLevel(NamedTuple):
    """The figures of a reading that a chart needs."""

    product_id: str
    collected_at: datetime
    ner_db: float
    expected_db: float | None
    geometry_db: float | None
    ground: bool


@dataclass(frozen=True)
class StoredReadings(ChannelReadings):
    tx: Transaction
    channel: Channel

    def latest(self, limit: int, *, with_ground: bool = False) -> list[NoiseReading]:
        return self._read(_query(latest_first=True, with_ground=with_ground), limit)[::-1]

    def earliest(self, limit: int) -> list[NoiseReading]:
        return self._read(_query(latest_first=False, with_ground=False), limit)

    def calibrations(self, limit: int) -> list[IndicatorReading]:
        return indicators.latest(self.tx, self.channel, "calibration", limit)

    def patch_extremes_db(self, product: Product) -> tuple[float, float] | None:
        lowest, highest = self.tx.execute(_EXTREMES, parameters_of(product)).one()
        return None if lowest is None else (lowest, highest)

    def _read(self, query: Select[*tuple[Any, ...]], limit: int) -> list[NoiseReading]:
        rows = self.tx.execute(with_limit(query, limit), channel_parameters(self.channel))
        return [_reading(*row) for row in rows.all()]


def add(tx: Transaction, channel: Channel, reading: NoiseReading, *, ground: bool) -> None:
    # A product that retention has deleted may be posted again, and have left its reading behind.
    tx.execute(
        insert_or_replace(tx, noise_readings), vars(channel) | vars(reading) | {"clutter": ground}
    )


def of_product(tx: Transaction, product_id: str) -> NoiseReading | None:
    row = tx.execute(_OF_PRODUCT, {"the_product_id": product_id}).first()
    return None if row is None else NoiseReading(**row._mapping)


def any_of(tx: Transaction, channel: Channel) -> bool:
    query = select(noise_readings.c.product_id).where(*matching(noise_readings, **vars(channel)))
    return tx.scalar(query.limit(1)) is not None


def levels(
    tx: Transaction, channel: Channel, since: datetime | None, until: datetime | None, limit: int
) -> list[NoiseLevel]:
    """Return the latest readings in a span of time, oldest first."""
    columns = noise_readings.c[
        "product_id", "collected_at", "ner_db", "expected_db", "geometry_db", "clutter"
    ]
    at = noise_readings.c.collected_at
    in_span = at >= (since or EARLIEST), at < (until or LATEST)
    query = select(*columns).where(*matching(noise_readings, **vars(channel)), *in_span)
    return list(map(NoiseLevel._make, tx.execute(query.order_by(at.desc()).limit(limit))))[::-1]


@functools.lru_cache(maxsize=1024)
def _reading(*row: Any) -> NoiseReading:
    """Each job reads nearly the same rows as the one before."""
    return NoiseReading(**dict(zip(_COLUMNS, row, strict=True)))


@functools.cache
def _query(*, latest_first: bool, with_ground: bool) -> Select[*tuple[Any, ...]]:
    query = select(*noise_readings.c[*_COLUMNS]).where(
        same(noise_readings, "radar_id", "mode", "polarization"),
        noise_readings.c.collected_at > MAINTAINED_AT,
    )
    if not with_ground:
        query = query.where(~noise_readings.c.clutter)
    if latest_first:
        return query.order_by(*(column.desc() for column in _IN_ORDER))
    return query.order_by(*_IN_ORDER)
