"""A radar's raw echoes, reflectors and texture, laid out for their charts."""

from collections.abc import Sequence
from dataclasses import dataclass

from sarqa.health.indicators import RULES, IndicatorReading, IndicatorState
from sarqa.processor.deviation import GAUGES, Gauge, Side
from sarqa.store import Transaction, indicators
from sarqa.store.scenes import Scope
from service.web import axes
from service.web.axes import Axis

_READINGS = 200


@dataclass(frozen=True, kw_only=True)
class IndicatorChart:
    state: IndicatorState
    gauge: Gauge
    x: Axis
    y: Axis
    readings: list[tuple[IndicatorReading, Side]]


def indicator_charts(
    tx: Transaction, scope: Scope, states: Sequence[IndicatorState]
) -> list[IndicatorChart]:
    charts = []
    for state in sorted(states, key=lambda it: list(RULES).index(it.indicator)):
        channel, gauge = indicators.channel_of(scope.radar_id, state), GAUGES[state.indicator]
        found = indicators.between(
            tx, channel, state.indicator, scope.since, scope.until, _READINGS
        )
        if not found:
            continue
        values, limit = [it.value or 0 for it in found], state.tolerance
        sides = (gauge.side(it.value or 0, it.uncertainty, limit) for it in found)
        charts.append(
            IndicatorChart(
                state=state,
                gauge=gauge,
                x=axes.timeline(found[0].collected_at, found[-1].collected_at),
                y=axes.upright([*values, 1.2 * limit, -1.2 * limit * gauge.signed]),
                readings=list(zip(found, sides, strict=True)),
            )
        )
    return charts
