"""The readings of the checks' indicators, and the state that each indicator is in."""

import functools
from dataclasses import fields
from datetime import datetime
from typing import Any

from pydantic import TypeAdapter
from sqlalchemy import Select, bindparam, select

from sarqa.health.indicators import FIRST_READINGS, IndicatorReading, IndicatorState
from sarqa.health.product import Channel, Product
from sarqa.store.database import Transaction, insert_or_replace, with_limit
from sarqa.store.maintenance import (
    ACCEPTED_BEFORE_PRODUCT,
    MAINTAINED_AT,
    MAINTAINED_BEFORE_PRODUCT,
)
from sarqa.store.paging import EARLIEST, LATEST
from sarqa.store.series import channel_parameters, parameters_of, same, same_series
from sarqa.store.tables import indicator_readings, indicator_states

_STATE = TypeAdapter(IndicatorState)
_COLUMN_OF = {field.name: field.name for field in fields(IndicatorReading)}
_COLUMN_OF["confirmed"] = "witnessed"

_AT = indicator_readings.c.collected_at
_IN_ORDER = indicator_readings.c["collected_at", "product_id", "name"]
_ALL = select(*indicator_readings.c[*_COLUMN_OF.values()]).where(
    same(indicator_readings, "indicator")
)
_FIRST = _ALL.where(
    same_series(indicator_readings),
    same(indicator_readings, "name"),
    bindparam("the_collected_at", type_=_AT.type) > _AT,
).order_by(*_IN_ORDER)
_FIRST_SINCE_MAINTENANCE = _FIRST.where(_AT > MAINTAINED_BEFORE_PRODUCT)
_FIRST_SINCE_ACCEPTANCE = _FIRST.where(_AT > ACCEPTED_BEFORE_PRODUCT)
_OF_CHANNEL = _ALL.where(same(indicator_readings, "radar_id", "mode", "polarization"))
_LATEST_FIRST = _OF_CHANNEL.order_by(*(column.desc() for column in _IN_ORDER))
_SINCE_MAINTENANCE = _LATEST_FIRST.where(_AT > MAINTAINED_AT)
_LATER = select(indicator_readings.c.product_id).where(
    same_series(indicator_readings), bindparam("the_collected_at", type_=_AT.type) < _AT
)
_STATES = (
    select(indicator_states.c.state)
    .where(same(indicator_states, "radar_id"))
    .order_by(*indicator_states.primary_key)
)


def add(tx: Transaction, channel: Channel, *readings: IndicatorReading) -> None:
    rows = [
        vars(channel) | {_COLUMN_OF[name]: value for name, value in vars(reading).items()}
        for reading in readings
    ]
    if rows:
        tx.execute(insert_or_replace(tx, indicator_readings), rows)


def first(
    tx: Transaction, product: Product, indicator: str, name: str, *, across_maintenance: bool
) -> list[IndicatorReading]:
    """Return the first readings of a product's patch that come before it."""
    query = _FIRST_SINCE_ACCEPTANCE if across_maintenance else _FIRST_SINCE_MAINTENANCE
    parameters = parameters_of(product) | {"the_indicator": indicator, "the_name": name}
    return _read(tx, with_limit(query, FIRST_READINGS), parameters)


def latest(tx: Transaction, channel: Channel, indicator: str, limit: int) -> list[IndicatorReading]:
    """Return the latest readings since the last maintenance, oldest first."""
    parameters = channel_parameters(channel) | {"the_indicator": indicator}
    return _read(tx, with_limit(_SINCE_MAINTENANCE, limit), parameters)[::-1]


def between(
    tx: Transaction,
    channel: Channel,
    indicator: str,
    since: datetime | None,
    until: datetime | None,
    limit: int,
) -> list[IndicatorReading]:
    """Return the latest readings in a span of time that have a value, oldest first."""
    query = _LATEST_FIRST.where(
        (since or EARLIEST) <= _AT, (until or LATEST) > _AT, indicator_readings.c.value.is_not(None)
    )
    parameters = channel_parameters(channel) | {"the_indicator": indicator}
    return _read(tx, query.limit(limit), parameters)[::-1]


def any_later(tx: Transaction, product: Product) -> bool:
    """Whether a later product of the same series has given a reading."""
    return tx.scalar(with_limit(_LATER, 1), parameters_of(product)) is not None


def states(tx: Transaction, radar_id: str) -> list[IndicatorState]:
    return list(map(_STATE.validate_python, tx.scalars(_STATES, {"the_radar_id": radar_id})))


def save_state(tx: Transaction, channel: Channel, state: IndicatorState) -> None:
    row = {"indicator": state.indicator, "state": _STATE.dump_python(state, mode="json")}
    tx.execute(insert_or_replace(tx, indicator_states), vars(channel) | row)


def _read(
    tx: Transaction, query: Select[*tuple[Any, ...]], parameters: dict[str, Any]
) -> list[IndicatorReading]:
    return [_reading(*row) for row in tx.execute(query, parameters).all()]


@functools.lru_cache(maxsize=1024)
def _reading(*row: Any) -> IndicatorReading:
    """Each job reads nearly the same rows as the one before."""
    return IndicatorReading(**dict(zip(_COLUMN_OF, row, strict=True)))
