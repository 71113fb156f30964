"""A line chart as a picture, with numbered axes and a legend."""

import io
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import PIL.Image
import PIL.ImageDraw
import PIL.ImageFont
from scipy import ndimage

from sarqa.numerics import Doubles
from sarqa.pictures._panels import BLUE, ORANGE, Panel

_SIZE_PX = (656, 320)
"""A chart is as wide as two square panels of a poster, with the gap between them."""
_LEFT, _RIGHT, _TOP, _BOTTOM = 52, 636, 34, 272
_FINE = 2
"""The chart is drawn this many times larger and then reduced, which smooths its lines."""
_FONT_PX = 14
_BACKGROUND = (17, 21, 27)
_GRID_COLOUR = (58, 64, 74)
_TEXT_COLOUR = (225, 229, 235)
_CURVE_STYLES = ((BLUE, 2.5), (ORANGE, 1.0))
_HEALTHY_STYLE = (_TEXT_COLOUR, 1.0)
_MOST_TICKS = 7

_Style = tuple[tuple[int, int, int], float]


@dataclass(frozen=True)
class Curve:
    label: str
    x: Doubles
    y: Doubles


@dataclass(frozen=True, kw_only=True)
class Chart:
    """One or two curves, and what a healthy radar gives. Labels must be ASCII, as the font is."""

    title: str
    caption: str
    curves: Sequence[Curve]
    healthy: Curve
    x_label: str
    y_label: str
    y_covers: tuple[float, float]
    """The vertical axis covers at least these values."""

    def panel(self) -> Panel:
        return Panel(self.title, self.caption, _as_jpeg(self))


@dataclass(frozen=True)
class _Scale:
    """Maps the values from `low` to `high` onto the pixels from `start` to `end`."""

    low: float
    high: float
    start: int
    end: int

    def __call__(self, values: Doubles) -> Doubles:
        fraction = np.clip((values - self.low) / (self.high - self.low), 0, 1)
        return np.asarray(self.start + fraction * (self.end - self.start))

    def ticks(self) -> list[tuple[float, str]]:
        step = _round_step(self.high - self.low)
        first, last = math.ceil(self.low / step - 1e-6), math.floor(self.high / step + 1e-6)
        values = step * np.arange(first, last + 1, dtype=np.float64)
        return list(zip(self(values), (f"{value:zg}" for value in values), strict=True))


def _as_jpeg(chart: Chart) -> bytes:
    curves = chart.curves
    xs = np.concatenate([curve.x for curve in curves])
    ys = np.concatenate([chart.y_covers, *(curve.y for curve in curves)])
    ys = ys[np.isfinite(ys)]
    step = _round_step(ys.max() - ys.min())
    x = _Scale(xs.min(), max(xs.max(), xs.min() + 1), _LEFT, _RIGHT)
    y = _Scale(step * math.floor(ys.min() / step), step * math.ceil(ys.max() / step), _BOTTOM, _TOP)

    canvas = _Canvas()
    for position, label in x.ticks():
        canvas.line([(position, _TOP), (position, _BOTTOM)], (_GRID_COLOUR, 1))
        canvas.text(position, _BOTTOM + 13, label, "mm")
    for position, label in y.ticks():
        canvas.line([(_LEFT, position), (_RIGHT, position)], (_GRID_COLOUR, 1))
        canvas.text(_LEFT - 7, position, label, "rm")
    canvas.text((_LEFT + _RIGHT) / 2, _BOTTOM + 33, chart.x_label, "mm")
    canvas.text(10, 15, chart.y_label, "lm")

    styled = [*zip(curves, _CURVE_STYLES, strict=False), (chart.healthy, _HEALTHY_STYLE)]
    for curve, style in styled:
        for (run,) in ndimage.find_objects(ndimage.label(np.isfinite(curve.y))[0]):
            points = list(zip(x(curve.x[run]), y(curve.y[run]), strict=True))
            if len(points) == 1:
                points = [(points[0][0] + side, points[0][1]) for side in (-2, 2)]
            canvas.line(points, style)
    right: float = _RIGHT
    for curve, style in reversed(styled):
        left = right - canvas.text(right, 15, curve.label, "rm")
        canvas.line([(left - 22, 15), (left - 5, 15)], style)
        right = left - 34
    return canvas.jpeg()


class _Canvas:
    """Takes coordinates in the pixels of the finished picture."""

    def __init__(self) -> None:
        width, height = _SIZE_PX
        self._picture = PIL.Image.new("RGB", (_FINE * width, _FINE * height), _BACKGROUND)
        self._pen = PIL.ImageDraw.Draw(self._picture)
        self._font = PIL.ImageFont.load_default(_FINE * _FONT_PX)

    def line(self, points: Sequence[tuple[float, float]], style: _Style) -> None:
        colour, width_px = style
        if len(points) > 1:
            fine = [(_FINE * x, _FINE * y) for x, y in points]
            self._pen.line(fine, colour, round(_FINE * width_px))

    def text(self, x: float, y: float, text: str, anchor: str) -> float:
        """Write a text, and return its width."""
        self._pen.text((_FINE * x, _FINE * y), text, _TEXT_COLOUR, self._font, anchor)
        return self._pen.textlength(text, self._font) / _FINE

    def jpeg(self) -> bytes:
        content = io.BytesIO()
        self._picture.reduce(_FINE).save(content, "JPEG", quality=85)
        return content.getvalue()


def _round_step(span: float) -> float:
    """Return a step between ticks that is 1, 2 or 5 times a power of ten."""
    least = span / _MOST_TICKS
    decade = 10.0 ** math.floor(math.log10(least))
    return next(decade * factor for factor in (1, 2, 5, 10) if decade * factor >= least)
