"""The histories of a radar's indicators, laid out for their charts."""

from collections.abc import Sequence
from dataclasses import dataclass

from sarqa.checks.registry import GAUGES
from sarqa.features import FEATURES, Feature, Side
from sarqa.health.indicators import IndicatorReading, IndicatorState
from sarqa.store import Transaction, history
from sarqa.store.checkpoints import ChannelPast
from sarqa.store.scenes import Scope
from sarqa.store.series import Mode
from service.web import axes
from service.web.axes import Axis

_MAX_READINGS = 200
_HEADROOM = 1.2
"""A chart reaches at least this many times the tolerance."""


@dataclass(frozen=True, kw_only=True)
class IndicatorChart:
    state: IndicatorState
    feature: Feature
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
        past = ChannelPast(tx, Mode(scope.radar_id, state.mode or ""), state.polarization or "")
        readings = history.indicator_between(
            past, state.indicator, scope.since, scope.until, _MAX_READINGS
        )
        if readings:
            charts.append(_chart(state, readings))
    return charts


def _chart(state: IndicatorState, readings: Sequence[IndicatorReading]) -> IndicatorChart:
    feature = FEATURES[state.indicator]
    top = _HEADROOM * state.tolerance
    bottom = -top if feature.bad == "either" else 0
    return IndicatorChart(
        state=state,
        feature=feature,
        x=axes.timeline(readings[0].collected_at, readings[-1].collected_at),
        y=axes.vertical([*(reading.value or 0 for reading in readings), top, bottom]),
        readings=[
            (reading, feature.side(reading.value or 0, reading.uncertainty, state.tolerance))
            for reading in readings
        ],
    )
