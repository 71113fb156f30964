"""A radar's telemetry, laid out for its charts."""

from collections.abc import Sequence
from dataclasses import dataclass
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
_LEAST_SPAN_SHARE = 1e-4
"""An axis spans this share of its values, since its labels have only six digits."""


@dataclass(frozen=True, kw_only=True)
class TelemetryChart:
    feature: Feature
    x: Axis
    y: Axis
    points: list[tuple[datetime, float]]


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
    y = axes.vertical(
        values, _LEAST_SPAN_SHARE * max(*map(abs, values), 1e-30) if any(values) else 0
    )
    return TelemetryChart(feature=FEATURES[name], x=x, y=y, points=points)
