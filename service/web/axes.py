"""Scales and ticks for the charts, which are SVG so that they follow the theme and hold links."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

# Horizontal positions are in % of a chart's width, and vertical ones in pixels. So a chart fits any
# screen, and its text and its marks keep their size.
LEFT, RIGHT = 0, 100
TOP, BOTTOM, HEIGHT = 16, 200, 228

_PLOT_WIDTHS_PX = {"narrow": 250, "medium": 500, "wide": 850}
"""These are the least widths at which the style sheet shows each set of labels."""
_CHARACTER_PX, _LABEL_GAP_PX = 7.5, 10

_DAY_S = 86400
_TIME_STEPS_S = (1, 5, 15, 60, 300, 900, 1800, 3600, 10800, 21600, 43200, _DAY_S)


@dataclass(frozen=True)
class Axis:
    """Maps the values from `low` to `high` onto the SVG coordinates from `start` to `end`."""

    low: float
    high: float
    start: float
    end: float
    labels: dict[float, str]

    def __call__(self, value: float) -> float:
        """Return a value's coordinate. A value outside the axis is placed at the nearer end."""
        fraction = min(max((value - self.low) / (self.high - self.low), 0), 1)
        return round(self.start + fraction * (self.end - self.start), 2)

    @property
    def ticks(self) -> list[tuple[float, str]]:
        return [(self(value), label) for value, label in self.labels.items()]


def vertical(values: Iterable[float], min_span: float = 0) -> Axis:
    """Return a vertical axis that covers the values and spans at least `min_span`."""
    return _numeric_axis(values, min_span, BOTTOM, TOP)


def horizontal(values: Iterable[float], min_span: float = 0) -> Axis:
    """Return a horizontal axis that covers the values and spans at least `min_span`."""
    return _numeric_axis(values, min_span, LEFT, RIGHT)


def timeline(first: datetime, last: datetime) -> Axis:
    """Return a horizontal time axis, whose values are seconds since 1970."""
    margin_s = max((last - first).total_seconds() / 50, 2)
    low, high = first.timestamp() - margin_s, last.timestamp() + margin_s
    step_s = _time_step_s((high - low) / 8)
    time_format = _time_format(step_s, same_day=first.date() == last.date())
    ticks_s = multiples_between(step_s, first.timestamp(), last.timestamp())
    labels = {tick: datetime.fromtimestamp(tick, UTC).strftime(time_format) for tick in ticks_s}
    return Axis(low, high, LEFT, RIGHT, labels)


def spaced_labels(ticks: Sequence[tuple[float, str]]) -> list[tuple[float, str, list[str]]]:
    """Add to each horizontal tick the widths of chart at which its label has room.

    The last tick always has a label. Ticks whose labels never have room are left out.
    """
    if len(ticks) < 2:
        return [(x, text, list(_PLOT_WIDTHS_PX)) for x, text in ticks]
    label_px = _CHARACTER_PX * max(len(text) for _, text in ticks) + _LABEL_GAP_PX
    step_share = (ticks[-1][0] - ticks[0][0]) / (len(ticks) - 1) / (RIGHT - LEFT)
    strides = {
        width: math.ceil(label_px / (step_share * plot_px))
        for width, plot_px in _PLOT_WIDTHS_PX.items()
    }
    labels = []
    for from_last, (x, text) in enumerate(reversed(ticks)):
        widths = [width for width, stride in strides.items() if from_last % stride == 0]
        if widths:
            labels.append((x, text, widths))
    return labels[::-1]


def _time_step_s(min_step_s: float) -> float:
    for step_s in _TIME_STEPS_S:
        if step_s >= min_step_s:
            return step_s
    return _DAY_S * round_step_up(min_step_s / _DAY_S)


def _time_format(step_s: float, *, same_day: bool) -> str:
    if step_s < 60:
        return "%T"
    if step_s >= _DAY_S:
        return "%F"
    if same_day:
        return "%R"
    return "%d %b %R"


def _numeric_axis(values: Iterable[float], min_span: float, start: float, end: float) -> Axis:
    finite = [value for value in values if math.isfinite(value)] or [0]
    padding = max(min_span - (max(finite) - min(finite)), 0) / 2
    low, high = min(finite) - padding, max(finite) + padding
    step = round_step_up((high - low) / 6 or 1)
    low, high = step * math.floor(low / step), step * math.ceil(high / step - 1e-9)
    ticks = multiples_between(step, low, high)
    # Adding 0 turns a negative zero into a plain one.
    labels = {tick: f"{tick + 0:g}".replace("-", "−") for tick in ticks}
    return Axis(low, max(high, low + step), start, end, labels)


def round_step_up(min_step: float) -> float:
    """Round up to 1, 2 or 5 times a power of ten."""
    decade = 10.0 ** math.floor(math.log10(min_step))
    return next(decade * factor for factor in (1, 2, 5, 10) if decade * factor >= min_step)


def multiples_between(step: float, low: float, high: float) -> list[float]:
    counts = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
    return [step * count for count in counts]
