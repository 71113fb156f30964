"""What all figures share: the heading, the grid of panels, and how maps and charts look."""

import io
import math
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from numpy.typing import NDArray

from sarqa.pictures._chart import Chart
from sarqa.products.raster import Raster
from sarqa.products.sampling import in_file_axes

# These are Okabe and Ito's colours, which can be told apart without colour vision.
BLUE = "#0072b2"
ORANGE = "#e69f00"
RED = "#d55e00"
GREY = "#555555"
NO_DATA = "#cc79a7"

_WIDTH_IN = 11.0
_ROW_IN = 4.3
_TITLE_IN = 0.45
_LINE_IN = 0.19
_LINE_LENGTH = 130
_CAPTION_LENGTH = 75
_DPI = 130
_MOST_MAP_PX = 640
_MOST_ELONGATION = 1.6


@dataclass(frozen=True)
class Heading:
    title: str
    findings: Mapping[str, str]


class _NotebookFigure(Figure):
    """A notebook shows a plain `Figure` only if pyplot is in use. This one shows itself."""

    def _repr_png_(self) -> bytes:
        content = io.BytesIO()
        self.savefig(content, format="png", dpi=90)
        return content.getvalue()


def new_figure(heading: Heading, panel_count: int) -> tuple[Figure, list[Axes]]:
    """Return a figure with its heading, and its panels in two columns.

    If the count is odd, the last panel takes both columns.
    """
    lines = []
    for name, text in heading.findings.items():
        lines += textwrap.wrap(f"{name[0].upper()}{name[1:]}: {text}", _LINE_LENGTH)
    rows = math.ceil(panel_count / 2)
    panels_in = rows * _ROW_IN
    height_in = panels_in + _TITLE_IN + _LINE_IN * (len(lines) + 1)
    figure = _NotebookFigure(figsize=(_WIDTH_IN, height_in), dpi=_DPI)
    figure.set_layout_engine(
        "constrained", rect=(0, 0, 1, panels_in / height_in), h_pad=0.1, w_pad=0.12
    )

    # A file's name may hold dollar signs, or bytes that are not text.
    title = heading.title.encode(errors="backslashreplace").decode()
    title_size = min(13, 1100 / max(len(title), 1))
    figure.text(
        0.01,
        1 - 0.12 / height_in,
        title,
        va="top",
        size=title_size,
        weight="bold",
        parse_math=False,
    )
    top = 1 - _TITLE_IN / height_in
    figure.text(0.01, top, "\n".join(lines), va="top", size=10, linespacing=1.3, parse_math=False)

    grid = figure.add_gridspec(rows, 2)
    cells = [grid[index // 2, index % 2] for index in range(panel_count)]
    if panel_count % 2:
        cells[-1] = grid[-1, :]
    return figure, [figure.add_subplot(cell) for cell in cells]


def map_shape(image: Raster) -> tuple[int, int]:
    rows, cols = image.shape
    return min(rows, _MOST_MAP_PX), min(cols, _MOST_MAP_PX)


def show_map(
    axes: Axes, image: Raster, values: NDArray[Any], corner: tuple[int, int] = (0, 0), **style: Any
) -> AxesImage:
    """Show values that cover an image. The axes count the file's pixels, from `corner`."""
    rows, cols = image.shape
    top, left = corner[0] - 0.5, corner[1] - 0.5
    if "cmap" in style:
        style["cmap"] = matplotlib.colormaps[style["cmap"]].with_extremes(bad=NO_DATA)
    shown = axes.imshow(values, extent=(left, left + cols, top + rows, top), aspect="auto", **style)
    axes.set_box_aspect(np.clip(rows / cols, 1 / _MOST_ELONGATION, _MOST_ELONGATION))
    along_rows, along_cols = in_file_axes(image.metadata, "Range", "Azimuth")
    axes.set(ylabel=f"{along_rows} (row), pixels", xlabel=f"{along_cols} (column), pixels")
    return shown


def add_colour_bar(axes: Axes, shown: AxesImage, label: str) -> None:
    axes.figure.colorbar(shown, cax=axes.inset_axes((1.03, 0, 0.04, 1)), label=label)


def finish_chart(axes: Axes, title: str, x_label: str, y_label: str) -> None:
    axes.set(title=title, xlabel=x_label, ylabel=y_label)
    axes.grid(alpha=0.3)
    axes.set_axisbelow(True)
    axes.legend(fontsize=9)


def show_chart(axes: Axes, chart: Chart) -> None:
    for curve, colour, width in zip(chart.curves, (BLUE, ORANGE), (2, 1), strict=False):
        marker = "." if np.isnan(curve.y).any() else None  # A lone point has no line.
        axes.plot(curve.x, curve.y, color=colour, lw=width, marker=marker, label=curve.label)
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, chart.y_covers[0]), max(high, chart.y_covers[1]))
    healthy = chart.healthy
    if np.isfinite(healthy.y).any():
        axes.plot(healthy.x, healthy.y, "--", color=GREY, label=healthy.label)
    finish_chart(axes, chart.title, chart.x_label, chart.y_label)
    axes.annotate(
        textwrap.fill(chart.caption, _CAPTION_LENGTH),
        (0.5, 0),
        xycoords=axes.xaxis.label,
        xytext=(0, -4),
        textcoords="offset points",
        ha="center",
        va="top",
        size=8,
        color=GREY,
    )
