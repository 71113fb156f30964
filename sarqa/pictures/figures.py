"""Drawing with matplotlib, which only this module imports."""

import io
import math
import textwrap
from collections.abc import Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.patches import Rectangle

from sarqa.pictures.drawings import Chart, Drawing, Map, Panel
from sarqa.products.sampling import in_file_axes

# These are Okabe and Ito's colours, which can be told apart without colour vision.
_BLUE, _ORANGE, _RED, _GREY, _NO_DATA = "#0072b2", "#e69f00", "#d55e00", "#555555", "#cc79a7"
_MARK_STYLES = ((_ORANGE, "-"), (_RED, "--"), (_GREY, ":"), (_ORANGE, "-."))

_WIDTH_IN = 11.0
_ROW_IN = 4.3
_TITLE_IN = 0.45
_LINE_IN = 0.19
_LINE_LENGTH = 130
_CAPTION_LENGTH = 75
_MOST_ELONGATION = 1.6
_PANEL_IN = (6.56, 3.2)


class _NotebookFigure(Figure):
    """A notebook shows a plain `Figure` only if pyplot is in use. This one shows itself."""

    def _repr_png_(self) -> bytes:
        return _encoded(self, "png", dpi=90)


def figure_of(title: str, findings: Sequence[str], drawings: Sequence[Drawing | Panel]) -> Figure:
    """Lay drawings out in two columns under a heading. An odd last one takes both columns."""
    lines = [line for finding in findings for line in textwrap.wrap(finding, _LINE_LENGTH)]
    rows = max(math.ceil(len(drawings) / 2), 1)
    height_in = rows * _ROW_IN + _TITLE_IN + _LINE_IN * (len(lines) + 1)
    figure = _NotebookFigure(figsize=(_WIDTH_IN, height_in), dpi=130)
    below_heading = (0, 0, 1, rows * _ROW_IN / height_in)
    figure.set_layout_engine("constrained", rect=below_heading, h_pad=0.1, w_pad=0.12)

    size = min(13, 1100 / max(len(title), 1))
    plain = {"va": "top", "parse_math": False}
    figure.text(0.01, 1 - 0.12 / height_in, _drawable(title), plain, size=size, weight="bold")
    top = 1 - _TITLE_IN / height_in
    figure.text(0.01, top, _drawable("\n".join(lines)), plain, size=10, linespacing=1.3)

    grid = figure.add_gridspec(rows, 2)
    for index, drawing in enumerate(drawings):
        is_odd_last = index == len(drawings) - 1 and index % 2 == 0
        axes = figure.add_subplot(grid[-1, :] if is_odd_last else grid[index])
        if isinstance(drawing, Map):
            _show_map(axes, drawing)
        elif isinstance(drawing, Chart):
            _show_chart(axes, drawing)
        else:
            axes.imshow(np.asarray(drawing.picture()))
            axes.set(xticks=[], yticks=[], frame_on=False)
        axes.set_title(_drawable(drawing.title), parse_math=False)
        axes.annotate(
            textwrap.fill(drawing.caption, _CAPTION_LENGTH),
            (0.5, 0),
            xycoords=axes.xaxis.label,
            xytext=(0, -4),
            textcoords="offset points",
            ha="center",
            va="top",
            size=8,
            color=_GREY,
        )
    return figure


def poster(title: str, findings: Sequence[str], panels: Sequence[Panel]) -> bytes:
    """Return one PNG with a title, the findings and the panels."""
    return _encoded(figure_of(title, findings, panels), "png", dpi=100)


def chart_jpeg(chart: Chart) -> bytes:
    figure = Figure(figsize=_PANEL_IN)
    _show_chart(figure.add_axes((0.115, 0.15, 0.865, 0.82)), chart)
    return _encoded(figure, "jpeg", dpi=100)


def _show_map(axes: Axes, shown: Map) -> None:
    """The axes count the file's pixels."""
    (rows, cols), (low, high) = shown.image.shape, shown.span
    top, left = shown.corner[0] - 0.5, shown.corner[1] - 0.5
    colours = LinearSegmentedColormap.from_list("", np.array([(0, 0, 0), shown.colour]) / 255)
    picture = axes.imshow(
        shown.values.clip(low, high),  # Otherwise a pixel of zero power would be drawn as fill.
        colours.with_extremes(bad=_NO_DATA),
        vmin=low,
        vmax=high,
        extent=(left, left + cols, top + rows, top),
        aspect="auto",
    )
    axes.figure.colorbar(picture, cax=axes.inset_axes((1.03, 0, 0.04, 1)), label=shown.label)
    axes.set_box_aspect(np.clip(rows / cols, 1 / _MOST_ELONGATION, _MOST_ELONGATION))
    along_rows, along_cols = in_file_axes(shown.image.metadata, "Range", "Azimuth")
    axes.set(ylabel=f"{along_rows} (row), pixels", xlabel=f"{along_cols} (column), pixels")
    if box := shown.box:
        corner = box.col - 0.5, box.row - 0.5
        axes.add_patch(Rectangle(corner, box.cols, box.rows, fill=False, color=_ORANGE, lw=2))


def _show_chart(axes: Axes, chart: Chart) -> None:
    for curve, colour, width in zip(chart.curves, (_BLUE, _ORANGE), (2, 1), strict=False):
        marker = "." if np.isnan(curve.y).any() else None  # A lone point has no line.
        axes.plot(curve.x, curve.y, color=colour, lw=width, marker=marker, label=curve.label)
    limits = *axes.get_ylim(), *chart.y_covers
    low, high = min(limits), max(limits)
    axes.set_ylim(low, high + 0.15 * (high - low))  # This leaves room for the legend.
    if (healthy := chart.healthy) and np.isfinite(healthy.y).any():
        axes.plot(healthy.x, healthy.y, "--", color=_GREY, label=healthy.label)
    for (label, x), (colour, style) in zip(chart.marks.items(), cycle(_MARK_STYLES)):
        axes.axvline(x, color=colour, ls=style, lw=2, label=label)
    axes.set(xlabel=chart.x_label, ylabel=chart.y_label, axisbelow=True)
    axes.grid(alpha=0.3)
    if axes.lines:
        axes.legend(fontsize=9, loc="upper right", ncols=2 if chart.marks else 3)


def _drawable(text: str) -> str:
    """Spell out the characters of users' names that the font lacks, and bytes that are no text."""
    font = get_font(findfont(FontProperties()))
    return "".join(
        char if char == "\n" or font.get_char_index(ord(char)) else ascii(char)[1:-1]
        for char in text
    )


def _encoded(figure: Figure, file_format: str, dpi: int) -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format=file_format, dpi=dpi)
    return content.getvalue()
