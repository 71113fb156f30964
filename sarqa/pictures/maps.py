"""The maps of Raynal and Bickel's Figures 3 and 4. Images of any size are shrunk tile by tile."""

import math
from typing import Any

import numpy as np
import PIL.Image
from numpy.typing import NDArray

from sarqa.ccd.kernel import HIGH_SNR_LOW_CCD, LOW_SNR
from sarqa.ccd.measure import PreparedPair
from sarqa.noise import Box
from sarqa.numerics import Floats
from sarqa.pictures.drawings import BLUE, ORANGE, WHITE, Map, Shape, decibels, thumbnail_shape
from sarqa.products.raster import Raster, block_grid_shape, block_sums_by_tile
from sarqa.products.tiles import Window, window_shape

_MIN_SPAN_DB = 25
_FIGURE_SIDE_PX = 640


def figure_shape(image: Raster) -> Shape:
    """A figure has room for finer maps than a panel has."""
    rows, cols = image.shape
    return min(rows, _FIGURE_SIDE_PX), min(cols, _FIGURE_SIDE_PX)


def image_map(
    image: Raster, box: Box | None = None, shape: Shape | None = None, title: str = "This image"
) -> Map:
    levels_db = decibels(_mean_sigma0(image, shape or thumbnail_shape(image)))
    return _levels_map(title, image, levels_db, _span_db(levels_db), box)


def pair_maps(
    pair: PreparedPair, repeat: Raster, box: Box | None, shape: Shape | None = None
) -> list[Map]:
    """Map a pair that has been measured. The reference is registered to the repeat."""
    shape = shape or thumbnail_shape(repeat)
    reference, coherence, dark, bright = np.full((4, *shape), np.nan)
    for window, piece in pair.tile_pairs():
        area, size = _shrunk_window(window, repeat.shape, shape)
        piece_coherence = np.full(piece.aligned.repeat.shape, np.nan, np.float32)
        classes = np.zeros(piece.aligned.repeat.shape, np.uint8)
        calibrated = piece.sum_windows(coherence_out=piece_coherence, class_out=classes).calibrated
        has_reference = piece.aligned.reference is not piece.aligned.repeat
        reference[area] = _mean_sigma0(piece.aligned.reference, size)
        coherence[area] = _shrink(piece_coherence, size)
        dark[area] = _shrink(classes == LOW_SNR, size)
        bright[area] = _shrink(classes == HIGH_SNR_LOW_CCD, size)
    dark[np.isnan(coherence)] = bright[np.isnan(coherence)] = np.nan

    reference_db, repeat_db = decibels(reference), decibels(_mean_sigma0(repeat, shape))
    spans = _span_db(reference_db), _span_db(repeat_db)
    if calibrated:  # With one grey scale for both images, a loss of power is visible.
        spans = (both := _span_db(np.stack([reference_db, repeat_db])), both)
    maps = [_levels_map("Reference", repeat, reference_db, spans[0])] if has_reference else []
    maps.append(_levels_map("This image", repeat, repeat_db, spans[1], box))
    share = "Share of the pixels"
    for title, caption, values, label, colour in (
        ("Coherence", "White repeats, black does not", coherence, "Coherence", WHITE),
        ("Dark and incoherent", "Lit: shadow, water, or lost power", dark, share, BLUE),
        ("Bright but incoherent", "Lit: change, or a fault", bright, share, ORANGE),
    ):
        maps.append(
            Map(
                title=title,
                caption=caption,
                image=repeat,
                values=values,
                label=label,
                colour=colour,
            )
        )
    return maps


def _levels_map(
    title: str,
    image: Raster,
    levels_db: NDArray[Any],
    span: tuple[int, int],
    box: Box | None = None,
) -> Map:
    caption = "Black to white: {} to {} dB".format(*span)
    return Map(
        title=title,
        caption=f"{caption}; noise is read in the box" if box else caption,
        image=image,
        values=levels_db,
        label="σ0, dB" if image.calibration.calibrated else "Uncalibrated power, dB",
        span=span,
        box=box,
    )


def _span_db(levels_db: NDArray[Any]) -> tuple[int, int]:
    """Return the levels to show as black and as white."""
    finite = levels_db[np.isfinite(levels_db)]
    if not finite.size:
        return -_MIN_SPAN_DB, 0
    stride = (finite.size // 9999) | 1
    low, high = np.percentile(finite[::stride], [2, 99.5])
    return round(min(low, high - _MIN_SPAN_DB)), round(high)


def _mean_sigma0(raster: Raster, shape: Shape) -> NDArray[np.float64]:
    """Return the mean σ0 under each pixel of a thumbnail, with NaN for fill."""
    rows, cols = (max(size // small, 1) for size, small in zip(raster.shape, shape, strict=True))
    means = np.empty(block_grid_shape(raster.shape, (rows, cols)))
    for window, blocks in block_sums_by_tile(raster, (rows, cols)):
        scale = raster.calibration.scale.on_grid(np.r_[window[0]] * rows, np.r_[window[1]] * cols)
        means[window] = blocks.power * scale / np.where(blocks.pixels > 0, blocks.pixels, np.nan)
    # `_shrink` uses single precision, which cannot hold every scale, so the values are normalised.
    highest = float(np.max(means, initial=0, where=np.isfinite(means))) or 1.0
    return _shrink(means / highest, shape) * np.float64(highest)


def _shrink(values: NDArray[Any], shape: Shape) -> Floats:
    """Return the mean of the values under each pixel of `shape`, leaving out NaN."""
    row_step, col_step = (
        max(size // (2 * small), 1) for size, small in zip(values.shape, shape, strict=True)
    )
    sample = values[::row_step, ::col_step].astype(np.float32)
    finite = np.isfinite(sample)
    total, weight = (
        np.asarray(PIL.Image.fromarray(layer).resize(shape[::-1], PIL.Image.Resampling.BOX))
        for layer in (np.where(finite, sample, np.float32(0)), finite.astype(np.float32))
    )
    return np.asarray(total / np.where(weight > 0, weight, np.nan), np.float32)


def _shrunk_window(window: Window, image_shape: Shape, shape: Shape) -> tuple[Window, Shape]:
    """Return where a window of an image lies in its thumbnail, and its shape there."""
    rows, cols = (
        slice(span.start * small // size, math.ceil(span.stop * small / size))
        for span, size, small in zip(window, image_shape, shape, strict=True)
    )
    return (rows, cols), window_shape((rows, cols))
