"""Shrinking images of any size, a tile at a time."""

import math
from typing import Any

import numpy as np
import PIL.Image
from numpy.typing import NDArray

from sarqa.numerics import Floats
from sarqa.products.metadata import GEOMETRY_KEYS
from sarqa.products.raster import Raster, block_grid_shape, block_sums_by_tile
from sarqa.products.sampling import GroundSampling
from sarqa.products.tiles import Window, window_shape

SIDE_PX = 320
_MIN_SIDE_PX = 200

Shape = tuple[int, int]


def thumbnail_shape(raster: Raster) -> Shape:
    """Return a shape with the image's proportions on the ground, or else in pixels.

    A narrow image is widened, so that it can still be read.
    """
    extent = np.array(raster.shape)
    if not raster.metadata.lacks(*GEOMETRY_KEYS):
        extent = np.multiply(raster.shape, GroundSampling.of(raster.metadata).spacing_m)
    rows, cols = np.maximum(np.round(SIDE_PX * extent / extent.max()), _MIN_SIDE_PX)
    return int(rows), int(cols)


def sigma0_thumbnail(raster: Raster, shape: Shape) -> NDArray[np.float64]:
    """Return the mean σ0 under each pixel of a thumbnail, with NaN for fill."""
    rows, cols = (max(size // small, 1) for size, small in zip(raster.shape, shape, strict=True))
    means = np.empty(block_grid_shape(raster.shape, (rows, cols)))
    for window, blocks in block_sums_by_tile(raster, (rows, cols)):
        scale = raster.calibration.scale.on_grid(np.r_[window[0]] * rows, np.r_[window[1]] * cols)
        means[window] = blocks.power * scale / np.where(blocks.pixels > 0, blocks.pixels, np.nan)
    # `shrink` uses single precision, which cannot hold every scale, so the values are normalised.
    highest = float(np.max(means, initial=0, where=np.isfinite(means))) or 1.0
    return shrink(means / highest, shape) * np.float64(highest)


def shrink(values: NDArray[Any], shape: Shape) -> Floats:
    """Return the mean of the values under each pixel of `shape`, leaving out NaN."""
    row_step, col_step = (
        max(size // (3 * small), 1) for size, small in zip(values.shape, shape, strict=True)
    )
    sample = values[::row_step, ::col_step].astype(np.float32)
    finite = np.isfinite(sample)
    total, weight = (
        np.asarray(PIL.Image.fromarray(layer).resize(shape[::-1], PIL.Image.Resampling.BOX))
        for layer in (np.where(finite, sample, np.float32(0)), finite.astype(np.float32))
    )
    return np.asarray(total / np.where(weight > 0, weight, np.nan), np.float32)


def thumbnail_window(window: Window, image_shape: Shape, shape: Shape) -> tuple[Window, Shape]:
    """Return where a window of an image lies in its thumbnail, and its shape there."""
    rows, cols = (
        slice(span.start * small // size, math.ceil(span.stop * small / size))
        for span, size, small in zip(window, image_shape, shape, strict=True)
    )
    return (rows, cols), window_shape((rows, cols))
