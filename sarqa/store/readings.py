"""Noise readings, by the channel that they belong to."""

import functools
from dataclasses import dataclass, fields
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import Select, bindparam, func, literal, select, tuple_

from sarqa.health import NoiseReading
from sarqa.health.indicators import IndicatorReading
from sarqa.health.noise.learning import EARLY_READINGS
from sarqa.health.noise.step import RUN_READINGS, NoisePast
from sarqa.health.noise.update import ChannelReadings
from sarqa.health.product import Channel, Product
from sarqa.store import indicators, sign_readings
from sarqa.store.database import Transaction, insert_or_replace, with_limit
from sarqa.store.maintenance import (
    ACCEPTED_AT,
    ACCEPTED_BEFORE_PRODUCT,
    MAINTAINED_AT,
    MAINTAINED_BEFORE_PRODUCT,
)
from sarqa.store.paging import EARLIEST, LATEST, matching
from sarqa.store.series import channel_parameters, parameters_of, position, same, same_series
from sarqa.store.tables import UtcTime, noise_readings, products

_Query = Select[*tuple[Any, ...]]

_COLUMNS = [field.name for field in fields(NoiseReading)]
_IN_ORDER = noise_readings.c.collected_at, noise_readings.c.product_id
_OF_PRODUCT = select(*noise_readings.c[*_COLUMNS]).where(same(noise_readings, "product_id"))
_AT = noise_readings.c.collected_at
_LATEST_FIRST = [column.desc() for column in _IN_ORDER]
_IN_CHANNEL = same(noise_readings, "radar_id", "mode", "polarization")
_WITH_GROUND = select(*noise_readings.c[*_COLUMNS]).where(_IN_CHANNEL)
_OF_NOISE = _WITH_GROUND.where(~noise_readings.c.clutter)
_LATEST_WITH_GROUND = _WITH_GROUND.where(_AT > MAINTAINED_AT).order_by(*_LATEST_FIRST)
_LATEST = _OF_NOISE.where(_AT > MAINTAINED_AT).order_by(*_LATEST_FIRST)
_EARLIEST = _OF_NOISE.where(_AT > MAINTAINED_AT).order_by(*_IN_ORDER)
_EARLIEST_SINCE_ACCEPTANCE = _OF_NOISE.where(_AT > ACCEPTED_AT).order_by(*_IN_ORDER)

_PAST = _OF_NOISE.where(tuple_(*_IN_ORDER) < position(noise_readings))
_PAST_SINCE_ACCEPTANCE, _PAST_SINCE_MAINTENANCE = (
    with_limit(_PAST.where(since < _AT).order_by(*_IN_ORDER), EARLY_READINGS)
    for since in (ACCEPTED_BEFORE_PRODUCT, MAINTAINED_BEFORE_PRODUCT)
)
_LATEST_PAST = with_limit(
    _PAST.where(_AT > MAINTAINED_BEFORE_PRODUCT).order_by(*_LATEST_FIRST), RUN_READINGS
)
_FOLLOWING_TIMES = select(_AT).where(_IN_CHANNEL, bindparam("last_at", type_=UtcTime) < _AT)
_END_OF_FOLLOWING = _FOLLOWING_TIMES.order_by(_AT).offset(RUN_READINGS).limit(1).correlate(None)
_UNEXPLAINED = (
    select(products.c.id)
    .join_from(noise_readings, products, products.c.product_id == noise_readings.c.product_id)
    .where(
        _IN_CHANNEL,
        bindparam("first_at", type_=UtcTime) <= _AT,
        func.coalesce(_END_OF_FOLLOWING.scalar_subquery(), literal(LATEST, UtcTime)) >= _AT,
        noise_readings.c.coherent_share.is_(None),
        (products.c.ner_verdict + "").in_(["high", "unknown"]),
        products.c.status + "" == "done",  # Adding "" keeps the planner off the wider indexes.
    )
    .order_by(*_IN_ORDER)
)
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
        return self._read(_LATEST_WITH_GROUND if with_ground else _LATEST, limit)[::-1]

    def earliest(self, limit: int) -> list[NoiseReading]:
        return self._read(_EARLIEST, limit)

    def earliest_since_acceptance(self, limit: int) -> list[NoiseReading]:
        return self._read(_EARLIEST_SINCE_ACCEPTANCE, limit)

    def calibrations(self, limit: int) -> list[IndicatorReading]:
        return indicators.latest(self.tx, self.channel, "calibration", limit)

    def patch_extremes_db(self, product: Product) -> tuple[float, float] | None:
        lowest, highest = self.tx.execute(_EXTREMES, parameters_of(product)).one()
        return None if lowest is None else (lowest, highest)

    def _read(self, query: _Query, limit: int) -> list[NoiseReading]:
        return _read(self.tx, with_limit(query, limit), channel_parameters(self.channel))


@dataclass(frozen=True)
class StoredNoisePast(NoisePast):
    tx: Transaction
    product: Product

    def first_since_acceptance(self) -> list[NoiseReading]:
        return _read(self.tx, _PAST_SINCE_ACCEPTANCE, parameters_of(self.product))

    def first_since_maintenance(self) -> list[NoiseReading]:
        return _read(self.tx, _PAST_SINCE_MAINTENANCE, parameters_of(self.product))

    def latest(self) -> list[NoiseReading]:
        return _read(self.tx, _LATEST_PAST, parameters_of(self.product))[::-1]

    def last_darker(self, over_limit_db: float, since: datetime) -> tuple[datetime, str] | None:
        return sign_readings.last_darker(self.tx, self.product, over_limit_db, since)


def add(tx: Transaction, channel: Channel, reading: NoiseReading, *, ground: bool) -> None:
    # A product that retention has deleted may be posted again, and have left its reading behind.
    tx.execute(
        insert_or_replace(tx, noise_readings), vars(channel) | vars(reading) | {"clutter": ground}
    )


def of_product(tx: Transaction, product_id: str) -> NoiseReading | None:
    row = tx.execute(_OF_PRODUCT, {"the_product_id": product_id}).first()
    return None if row is None else NoiseReading(**row._mapping)


def unexplained_from(
    tx: Transaction, channel: Channel, first_at: datetime, last_at: datetime
) -> list[int]:
    """Return the judged products, in a span of time and a run's length after it, that may be high.

    Those whose pair has told noise from ground are left out.
    """
    span = {"first_at": first_at, "last_at": last_at}
    return list(tx.scalars(_UNEXPLAINED, channel_parameters(channel) | span))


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


def _read(tx: Transaction, query: _Query, parameters: dict[str, Any]) -> list[NoiseReading]:
    return [_reading(*row) for row in tx.execute(query, parameters).all()]
