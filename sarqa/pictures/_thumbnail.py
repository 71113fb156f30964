"""Shrinking images of any size, a tile at a time."""

import math
from typing import Any

import numpy as np
import PIL.Image
from numpy.typing import NDArray

from sarqa.numerics import Floats
from sarqa.products.metadata import GEOMETRY_KEYS
from sarqa.products.raster import Raster, block_count, blocks_of
from sarqa.products.sampling import GroundSampling
from sarqa.products.tiles import Window, shape_of

SIDE_PX = 320
_THINNEST_PX = 64

Shape = tuple[int, int]


def thumbnail_shape(raster: Raster) -> Shape:
    """In proportion on the ground, if the spacing is known."""
    known = not raster.metadata.lacks(*GEOMETRY_KEYS)
    spacing = GroundSampling.of(raster.metadata).spacing_m if known else (1, 1)
    extent = np.multiply(raster.shape, spacing)
    rows, cols = np.maximum(np.round(SIDE_PX * extent / extent.max()), _THINNEST_PX)
    return int(rows), int(cols)


def sigma0(raster: Raster, shape: Shape) -> NDArray[np.float64]:
    """The mean σ0 under each pixel of a thumbnail. NaN is fill."""
    rows, cols = (max(size // small, 1) for size, small in zip(raster.shape, shape, strict=True))
    means = np.empty(block_count(raster.shape, (rows, cols)))
    for place, blocks in blocks_of(raster, (rows, cols)):
        scale = raster.calibration.scale.on_grid(np.r_[place[0]] * rows, np.r_[place[1]] * cols)
        means[place] = blocks.power * scale / np.where(blocks.pixels > 0, blocks.pixels, np.nan)
    # Single precision has no room for every scale.
    unit = float(np.max(means, initial=0, where=np.isfinite(means))) or 1.0
    return shrunk(means / unit, shape) * np.float64(unit)


def shrunk(values: NDArray[Any], shape: Shape) -> Floats:
    """Area means that leave NaN out."""
    down, across = (max(size // (3 * it), 1) for size, it in zip(values.shape, shape, strict=True))
    sample = values[::down, ::across].astype(np.float32)
    known = np.isfinite(sample)
    total, weight = (
        np.asarray(PIL.Image.fromarray(it).resize(shape[::-1], PIL.Image.Resampling.BOX))
        for it in (np.where(known, sample, np.float32(0)), known.astype(np.float32))
    )
    return np.asarray(total / np.where(weight > 0, weight, np.nan), np.float32)


def scaled(window: Window, of: Shape, shape: Shape) -> tuple[Window, Shape]:
    """Where a window of an image lies in its thumbnail, and its shape there."""
    rows, cols = (
        slice(span.start * small // size, math.ceil(span.stop * small / size))
        for span, size, small in zip(window, of, shape, strict=True)
    )
    return (rows, cols), shape_of((rows, cols))
