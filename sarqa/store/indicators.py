"""Readings of raw echoes, reflectors and texture, and the state that each indicator is in."""

from collections.abc import Iterable
from dataclasses import fields, replace
from datetime import datetime
from typing import Any

from pydantic import TypeAdapter
from sqlalchemy import Select, bindparam, select, update

from sarqa.health.indicators import FIRST_READINGS, IndicatorReading, IndicatorState
from sarqa.processor.deviation import Indicator
from sarqa.store.database import Transaction, limited, replacing
from sarqa.store.paging import EARLIEST, LATEST, matching
from sarqa.store.patches import same, same_series, series
from sarqa.store.products import Product
from sarqa.store.readings import MAINTAINED_AT, Channel
from sarqa.store.tables import indicator_readings, indicator_states

_STATE = TypeAdapter(IndicatorState)
_NAMES = [field.name for field in fields(IndicatorReading)]
_AT = indicator_readings.c.collected_at
_IN_ORDER = indicator_readings.c["collected_at", "product_id", "name"]
_ALL = select(*indicator_readings.c[*_NAMES]).where(same(indicator_readings, "indicator"))
_FIRST = _ALL.where(
    same_series(indicator_readings),
    same(indicator_readings, "name"),
    _AT > MAINTAINED_AT,
    bindparam("the_collected_at", type_=_AT.type) > _AT,
).order_by(*_IN_ORDER)
_OF_CHANNEL = _ALL.where(same(indicator_readings, "radar_id", "mode", "polarization"))
_LATEST_FIRST = _OF_CHANNEL.order_by(*(column.desc() for column in _IN_ORDER))
_LATEST = _LATEST_FIRST.where(_AT > MAINTAINED_AT)
_STATES = (
    select(indicator_states.c.state)
    .where(same(indicator_states, "radar_id"))
    .order_by(*indicator_states.primary_key)
)


def add(tx: Transaction, channel: Channel, reading: IndicatorReading, *, first: bool) -> None:
    """Retention keeps those that are among the `first` of their reflector or patch."""
    tx.execute(replacing(tx, indicator_readings), vars(channel) | vars(reading) | {"first": first})


def first(
    tx: Transaction, product: Product, indicator: Indicator, name: str = ""
) -> list[IndicatorReading]:
    """Of a product's patch, or of a reflector in it: since the last maintenance, and before it."""
    given = series(product) | {"the_indicator": indicator, "the_name": name}
    return _readings(tx, _FIRST, given, FIRST_READINGS)


def latest(
    tx: Transaction, channel: Channel, indicator: Indicator, limit: int
) -> list[IndicatorReading]:
    """Since the last maintenance, oldest first."""
    return _readings(tx, _LATEST, channel.parameters | {"the_indicator": indicator}, limit)[::-1]


def between(
    tx: Transaction,
    channel: Channel,
    indicator: Indicator,
    since: datetime | None,
    until: datetime | None,
    limit: int,
) -> list[IndicatorReading]:
    """The latest that have a value, oldest first."""
    query = _LATEST_FIRST.where(
        (since or EARLIEST) <= _AT, (until or LATEST) > _AT, indicator_readings.c.value.is_not(None)
    )
    given = channel.parameters | {"the_indicator": indicator}
    return [IndicatorReading(**it) for it in tx.execute(query.limit(limit), given).mappings()][::-1]


def forget_values(tx: Transaction, radar_id: str, indicators: Iterable[Indicator]) -> None:
    """Of the readings since the last maintenance, which were compared with those before it."""
    since = *matching(indicator_readings, radar_id=radar_id), _AT > MAINTAINED_AT
    chosen = update(indicator_readings).where(
        *since, indicator_readings.c.indicator.in_(indicators)
    )
    tx.execute(chosen.values(value=None), {"the_radar_id": radar_id})


def states(tx: Transaction, radar_id: str) -> list[IndicatorState]:
    return list(map(_STATE.validate_python, tx.scalars(_STATES, {"the_radar_id": radar_id})))


def save_state(tx: Transaction, channel: Channel, state: IndicatorState) -> IndicatorState:
    placed = replace(state, mode=channel.mode or None, polarization=channel.polarization or None)
    row = {"indicator": state.indicator, "state": _STATE.dump_python(placed, mode="json")}
    tx.execute(replacing(tx, indicator_states), vars(channel) | row)
    return placed


def channel_of(radar_id: str, state: IndicatorState) -> Channel:
    return Channel(radar_id, state.mode or "", state.polarization or "")


def _readings(
    tx: Transaction, query: Select[*tuple[Any, ...]], given: dict[str, Any], limit: int
) -> list[IndicatorReading]:
    return [IndicatorReading(**it) for it in tx.execute(limited(query, limit), given).mappings()]
