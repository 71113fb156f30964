"""Figures of whole images: their noise, their coherence, their swath and their texture."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle
from numpy.typing import NDArray

from sarqa.ccd import CcdResult
from sarqa.ccd.pair import ImagePair
from sarqa.ccd.tiled import TiledPair
from sarqa.noise import NerResult
from sarqa.pictures._panels import PairMaps, decibels, display_span_db, pair_maps
from sarqa.pictures._profiles import azimuth_chart, level_charts, noise_charts
from sarqa.pictures._proofs import proof_charts
from sarqa.pictures._thumbnail import sigma0_thumbnail
from sarqa.pictures.figures._layout import (
    BLUE,
    GREY,
    NO_DATA,
    ORANGE,
    RED,
    Heading,
    add_colour_bar,
    finish_chart,
    map_shape,
    new_figure,
    show_chart,
    show_map,
)
from sarqa.products.raster import Raster
from sarqa.swath import SwathResult
from sarqa.swath.measure import Swath

_BINS = 80
_LEVEL_LABELS = {True: "σ0, dB", False: "Uncalibrated power, dB"}
_COHERENT_COLOUR = "#f2f2f2"


def plot_noise(heading: Heading, image: Raster, result: NerResult) -> Figure:
    """Draw the image with its noise box, and where the noise lies among the image's levels."""
    figure, (on_map, on_histogram) = new_figure(heading, 2)
    levels_db = _show_image(on_map, image, "Image")
    if box := result.box:
        corner = box.col - 0.5, box.row - 0.5
        outline = Rectangle(corner, box.cols, box.rows, fill=False, color=ORANGE, lw=2)
        outline.set_label("box in which the noise is read")
        on_map.add_patch(outline)
        on_map.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), frameon=False, fontsize=9)

    _show_histogram(on_histogram, levels_db, "image", BLUE)
    # An NER that is stated as σ0 has no place among uncalibrated levels.
    comparable = result.calibrated or result.expected_is_relative
    for label, level_db, colour, style in (
        ("NER", result.ner_db, ORANGE, "-"),
        ("upper bound on the noise", result.upper_bound_db, ORANGE, "-."),
        ("expected NER", result.expected_ner_db if comparable else None, RED, "--"),
        ("scene mean", result.scene_mean_db, GREY, ":"),
    ):
        if level_db is not None:
            label = f"{label}, {level_db:.1f} dB"
            on_histogram.axvline(level_db, color=colour, ls=style, lw=2, label=label)
    _finish_histogram(on_histogram, "Levels", _level_label(image))
    return figure


def plot_pair(
    heading: Heading,
    pair: ImagePair | TiledPair,
    repeat: Raster,
    result: CcdResult,
    required_coherence: float,
    rule_and_sign: tuple[str, str] | None,
) -> Figure:
    """Draw a pair that has been measured, and the proof of what a rule has found in a sign."""
    maps = pair_maps(pair, repeat, map_shape(repeat))
    proofs = proof_charts(*rule_and_sign, repeat, pair) if rule_and_sign else []
    has_reference = maps.reference_db is not None
    figure, all_axes = new_figure(heading, 4 + has_reference + len(proofs))
    panels = iter(all_axes)
    if maps.reference_db is not None:
        axes = next(panels)
        _show_levels(axes, repeat, maps.reference_db, maps.reference_span, result.calibrated)
        axes.set_title("Reference, on the repeat's grid")
    axes = next(panels)
    _show_levels(axes, repeat, maps.repeat_db, maps.repeat_span, repeat.calibration.calibrated)
    axes.set_title("Repeat")

    axes = next(panels)
    shown = show_map(axes, repeat, maps.coherence, cmap="gray", vmin=0, vmax=1)
    add_colour_bar(axes, shown, "Coherence")
    axes.set_title("Coherence (CCD image)")
    _show_masks(next(panels), repeat, maps, result)

    axes = next(panels)
    _show_histogram(axes, maps.coherence, "pair", BLUE)
    mean = result.mean_coherence
    axes.axvline(mean, color=ORANGE, lw=2, label=f"mean, {mean:.2f}")
    label = f"required mean, {required_coherence:.2f}"
    axes.axvline(required_coherence, color=RED, ls="--", lw=2, label=label)
    axes.set_xlim(0, 1)
    _finish_histogram(axes, "Distribution of the coherence", "Coherence")
    for chart in proofs:
        show_chart(next(panels), chart)
    return figure


def plot_swath(heading: Heading, swath: Swath, result: SwathResult) -> Figure:
    """Draw the image, and each profile that could be measured."""
    charts = noise_charts(result.noise) + level_charts(result.level)
    if result.scalloping.status == "measured":
        charts.append(azimuth_chart(swath.even_ground().along_azimuth, result.scalloping.reason))
    figure, (on_map, *panels) = new_figure(heading, 1 + len(charts))
    _show_image(on_map, swath.image, "Image")
    for axes, chart in zip(panels, charts, strict=True):
        show_chart(axes, chart)
    return figure


def plot_texture(heading: Heading, image: Raster, reference: Raster | None) -> Figure:
    """Draw the image, its reference if it has one, and the histogram of each."""
    images = {"image": image}
    if reference is not None:
        images["reference"] = reference
    figure, (*on_maps, on_histogram) = new_figure(heading, len(images) + 1)
    for axes, name, colour in zip(on_maps, images, (BLUE, ORANGE), strict=False):
        levels_db = _show_image(axes, images[name], name.capitalize())
        _show_histogram(on_histogram, levels_db, name, colour)
    _finish_histogram(on_histogram, "Levels", _level_label(image))
    return figure


def _level_label(image: Raster) -> str:
    return _LEVEL_LABELS[image.calibration.calibrated]


def _show_image(axes: Axes, image: Raster, title: str) -> NDArray[Any]:
    """Show an image, and return the levels that are shown."""
    levels_db = decibels(sigma0_thumbnail(image, map_shape(image)))
    _show_levels(axes, image, levels_db, display_span_db(levels_db), image.calibration.calibrated)
    axes.set_title(title)
    return levels_db


def _show_levels(
    axes: Axes, image: Raster, levels_db: NDArray[Any], span: tuple[int, int], calibrated: bool
) -> None:
    low, high = span
    # Without clipping, a pixel of zero power would be drawn as fill.
    shown = show_map(axes, image, levels_db.clip(low, high), cmap="gray", vmin=low, vmax=high)
    add_colour_bar(axes, shown, _LEVEL_LABELS[calibrated])


def _show_masks(axes: Axes, repeat: Raster, maps: PairMaps, result: CcdResult) -> None:
    shares = np.stack([1 - maps.dark - maps.bright, maps.dark, maps.bright], axis=-1)
    colours = shares @ np.array([to_rgb(colour) for colour in (_COHERENT_COLOUR, BLUE, ORANGE)])
    colours[np.isnan(maps.coherence)] = to_rgb(NO_DATA)
    show_map(axes, repeat, colours.clip(0, 1))
    labels = {
        BLUE: f"low SNR (dark), {result.low_snr_pct:.0f}%",
        ORANGE: f"high SNR (bright), {result.high_snr_low_ccd_pct:.0f}%",
        _COHERENT_COLOUR: "coherent",
        NO_DATA: "no data",
    }
    handles = [Patch(fc=colour, ec=GREY, label=label) for colour, label in labels.items()]
    axes.legend(
        handles=handles,
        loc="upper center",
        bbox_to_anchor=(0.5, -0.2),
        ncols=2,
        frameon=False,
        fontsize=9,
    )
    axes.set_title("Incoherent ground")


def _show_histogram(axes: Axes, values: NDArray[Any], label: str, colour: str) -> None:
    finite = values[np.isfinite(values)].astype(np.float64)
    if not finite.size:
        return
    # The longest tails would squeeze the rest into a few bins.
    low, high = np.percentile(finite, [0.05, 99.95])
    counts, edges = np.histogram(finite, _BINS, (low - 0.01, high + 0.01))
    axes.stairs(100 * counts / finite.size, edges, fill=True, color=colour, alpha=0.45, label=label)


def _finish_histogram(axes: Axes, title: str, x_label: str) -> None:
    axes.set_ylim(0, 1.35 * axes.get_ylim()[1])  # This leaves room for the legend.
    finish_chart(axes, title, x_label, "Share of the drawn pixels in each bin, %")
