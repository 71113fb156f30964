"""Scales and ticks for the charts, which are SVG so that they follow the theme and hold links."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime

WIDTH, HEIGHT = 920, 230
LEFT, RIGHT, TOP, BOTTOM = 52, 908, 14, 200

_TIME_STEPS_S = (1, 5, 15, 60, 300, 900, 1800, 3600, 10800, 21600, 43200, 86400)


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    start: float
    end: float
    labels: dict[float, str]

    def __call__(self, value: float) -> float:
        """Where a value lies. One beyond the axis lies at its end."""
        share = min(max((value - self.low) / (self.high - self.low), 0), 1)
        return round(self.start + share * (self.end - self.start), 1)

    @property
    def ticks(self) -> list[tuple[float, str]]:
        return [(self(value), label) for value, label in self.labels.items()]


def upright(values: Iterable[float], least_span: float = 0) -> Axis:
    return _numeric(values, least_span, BOTTOM, TOP)


def level(values: Iterable[float], least_span: float = 0) -> Axis:
    return _numeric(values, least_span, LEFT, RIGHT)


def timeline(first: datetime, last: datetime) -> Axis:
    """In seconds since 1970."""
    margin_s = max((last - first).total_seconds() / 50, 2)
    low, high = first.timestamp() - margin_s, last.timestamp() + margin_s
    wanted_s = (high - low) / 8
    step_s = next((it for it in _TIME_STEPS_S if it >= wanted_s), 86400 * _round(wanted_s / 86400))
    shown = "%F" if step_s >= 86400 else "%d %b %R" if first.date() != last.date() else "%R"
    shown = "%T" if step_s < 60 else shown
    within = _multiples(step_s, first.timestamp(), last.timestamp())
    labels = {it: datetime.fromtimestamp(it, UTC).strftime(shown) for it in within}
    return Axis(low, high, LEFT, RIGHT, labels)


def _numeric(values: Iterable[float], least_span: float, start: float, end: float) -> Axis:
    finite = [value for value in values if math.isfinite(value)] or [0]
    spare = max(least_span - (max(finite) - min(finite)), 0) / 2
    low, high = min(finite) - spare, max(finite) + spare
    step = _round((high - low) / 6 or 1)
    low, high = step * math.floor(low / step), step * math.ceil(high / step - 1e-9)
    labels = {it: f"{it + 0:g}".replace("-", "−") for it in _multiples(step, low, high)}
    return Axis(low, max(high, low + step), start, end, labels)


def _round(least: float) -> float:
    decade = 10.0 ** math.floor(math.log10(least))
    return next(decade * it for it in (1, 2, 5, 10) if decade * it >= least)


def _multiples(step: float, low: float, high: float) -> list[float]:
    counts = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
    return [step * count for count in counts]
