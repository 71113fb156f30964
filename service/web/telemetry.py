"""A radar's telemetry, laid out for its charts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime

from sarqa.features import FEATURES, Feature
from sarqa.store import Transaction, telemetry
from sarqa.store.scenes import Scope
from sarqa.store.telemetry import Sample
from service.web import axes
from service.web.axes import Axis
from service.web.noise import NoiseChart

_MOST_CHARTS = 6
_MOST_POINTS = 280
_LEAST_SPAN, _LEAST_SPAN_SHARE = 1e-30, 1e-9
"""An axis must not be narrower than floating point can tell."""
_LONGEST_LABEL = 5


@dataclass(frozen=True, kw_only=True)
class TelemetryChart:
    feature: Feature
    x: Axis
    y: Axis
    points: list[tuple[datetime, float]]
    scale: str = ""
    """This says how to read the axis, if the values are too long to label it."""


@dataclass(frozen=True)
class TelemetryCharts:
    charts: list[TelemetryChart]
    others: list[str]
    """These features have values too, but no room."""


def telemetry_charts(
    tx: Transaction, scope: Scope, beside: Sequence[NoiseChart], first: Sequence[str]
) -> TelemetryCharts:
    """Chart the features in `first`, and then others, on the time axis of a chart of the noise."""
    if not telemetry.features(tx, scope.radar_id):
        return TelemetryCharts([], [])
    since = datetime.fromtimestamp(max(beside[0].x.low, 0), UTC) if beside else None
    samples = telemetry.latest(tx, scope.radar_id, since, scope.until, _MOST_POINTS)
    if not samples:
        return TelemetryCharts([], [])
    x = axes.timeline(samples[0].collected_at, samples[-1].collected_at)
    if beside and samples[-1].collected_at.timestamp() <= beside[0].x.high:
        x = beside[0].x  # Unless the noise has not been read lately, the two line up.
    names = {name for sample in samples for name in sample.values}
    in_order = [*dict.fromkeys([*(name for name in first if name in names), *sorted(names)])]
    charts = [_chart(name, samples, x) for name in in_order[:_MOST_CHARTS]]
    return TelemetryCharts(charts, in_order[_MOST_CHARTS:])


def _chart(name: str, samples: Sequence[Sample], x: Axis) -> TelemetryChart:
    points = [(at, values[name]) for at, values in samples if name in values]
    values = [value for _, value in points]
    low, high = min(values), max(values)
    span = max(high - low, _LEAST_SPAN_SHARE * abs(low), _LEAST_SPAN)
    y = axes.vertical(values, span if high > low else abs(low) / 2 + 2)
    labels = y.labels
    if (
        len(set(labels.values())) == len(labels)
        and max(map(len, labels.values())) <= _LONGEST_LABEL
    ):
        return TelemetryChart(feature=FEATURES[name], x=x, y=y, points=points)
    unit = 10.0 ** math.floor(math.log10(span))
    labels = {low + step * unit: str(step) for step in range(math.ceil(span / unit) + 1)}
    y = replace(y, low=low, high=low + max(len(labels) - 1, 1) * unit, labels=labels)
    scale = f"the axis counts steps of {unit:g} from {low:.10g}"
    return TelemetryChart(feature=FEATURES[name], x=x, y=y, points=points, scale=scale)
