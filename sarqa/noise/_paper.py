"""The search as Raynal and Bickel published it."""

import numpy as np

from sarqa._numerics import Mask
from sarqa.noise._kernels import distance_transform, majority
from sarqa.noise._region import Box, NoDarkRegionError, too_small
from sarqa.products import Image
from sarqa.products._sampling import GroundSampling

_STRIP_ROWS = 32


def find_box(
    image: Image, ground: GroundSampling, min_cells: int, scene_mean: float, filter_px: int
) -> Box:
    """Median-filter, threshold at the scene's mean, and take the point furthest from the bright."""
    bright = majority(_above(image, scene_mean), filter_px, filter_px)
    if not bright.any():
        raise NoDarkRegionError("The whole filtered image lies under its mean, so it has no edge.")
    distance_m = distance_transform(~bright, *ground.spacing_m)
    row, col = np.unravel_index(distance_m.argmax(), distance_m.shape)
    side_m = ground.side_m(min_cells)
    if distance_m[row, col] < side_m:
        raise too_small(float(distance_m[row, col]) ** 2 / ground.cell_area_m2, min_cells)
    return Box.around((int(row), int(col)), ground.square_px(side_m), image.shape)


def _above(image: Image, sigma0: float) -> Mask:
    rows, cols = (np.arange(size) for size in image.shape)
    above = np.empty(image.shape, dtype=np.bool_)
    for first in range(0, len(rows), _STRIP_ROWS):
        strip = slice(first, first + _STRIP_ROWS)
        scale = image.calibration.scale.on_grid(rows[strip], cols)
        above[strip] = np.square(np.abs(image.pixels[strip]), dtype=np.float64) * scale > sigma0
    return above
