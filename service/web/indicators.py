"""The histories of a radar's indicators, laid out for their charts."""

from collections.abc import Sequence
from dataclasses import dataclass

from sarqa.checks.registry import GAUGES
from sarqa.health.indicators import IndicatorReading, IndicatorState
from sarqa.processor.deviation import Quantity, Side
from sarqa.store import Transaction, indicators
from sarqa.store.scenes import Scope
from service.web import axes
from service.web.axes import Axis

_MAX_READINGS = 200
_HEADROOM = 1.2
"""A chart reaches at least this many times the tolerance."""


@dataclass(frozen=True, kw_only=True)
class IndicatorChart:
    state: IndicatorState
    quantity: Quantity
    x: Axis
    y: Axis
    readings: list[tuple[IndicatorReading, Side]]


def indicator_charts(
    tx: Transaction, scope: Scope, states: Sequence[IndicatorState]
) -> list[IndicatorChart]:
    charts = []
    for state in sorted(states, key=lambda state: list(GAUGES).index(state.indicator)):
        if state.value is None and GAUGES[state.indicator].past == "reference":
            continue  # Only its levels are kept, so there is nothing to judge.
        channel = state.channel(scope.radar_id)
        readings = indicators.between(
            tx, channel, state.indicator, scope.since, scope.until, _MAX_READINGS
        )
        if readings:
            charts.append(_chart(state, readings))
    return charts


def _chart(state: IndicatorState, readings: Sequence[IndicatorReading]) -> IndicatorChart:
    quantity = GAUGES[state.indicator].quantity
    top = _HEADROOM * state.tolerance
    bottom = -top if quantity.signed else 0
    return IndicatorChart(
        state=state,
        quantity=quantity,
        x=axes.timeline(readings[0].collected_at, readings[-1].collected_at),
        y=axes.vertical([*(reading.value or 0 for reading in readings), top, bottom]),
        readings=[
            (reading, quantity.side(reading.value or 0, reading.uncertainty, state.tolerance))
            for reading in readings
        ],
    )
