"""The search for a dark region as Raynal and Bickel published it."""

import numpy as np

from sarqa.noise._grid import BlockGrid, sigma0_of
from sarqa.noise._guards import refuse_zeros
from sarqa.noise._kernels import distance_transform, majority_filter
from sarqa.noise._result import Box, DarkBox, NoDarkRegionError
from sarqa.noise.speckle import looks_per_pixel
from sarqa.numerics import Mask
from sarqa.products import Image

_STRIP_ROWS = 32


def find_box(image: Image, grid: BlockGrid, min_cells: int, filter_px: int) -> DarkBox:
    """Median-filter, threshold at the scene's mean, and put the box furthest from bright pixels."""
    bright = majority_filter(_pixels_above(image, grid.scene_mean), filter_px, filter_px)
    if not bright.any():
        raise NoDarkRegionError("The whole filtered image lies under its mean, so it has no edge.")
    distance_m = distance_transform(~bright, *grid.ground.spacing_m)
    row, col = np.unravel_index(distance_m.argmax(), distance_m.shape)
    side_m = grid.ground.side_m(min_cells)
    if distance_m[row, col] < side_m:
        raise NoDarkRegionError.too_small(min_cells)

    box = Box.around((int(row), int(col)), grid.ground.square_px(side_m), image.shape)
    box_image = image.crop(box.slices)
    sigma0 = sigma0_of(box_image).ravel()
    refuse_zeros(sigma0)  # The published steps would report −∞ dB for such a box.
    looks = looks_per_pixel(box_image.pixels, grid.ground, detected=image.metadata.detected)
    return DarkBox(box=box, sigma0=sigma0, looks_per_pixel=looks)


def _pixels_above(image: Image, sigma0: float) -> Mask:
    tops = range(0, image.shape[0], _STRIP_ROWS)
    strips = (image.crop(np.s_[top : top + _STRIP_ROWS, :]) for top in tops)
    return np.concatenate([sigma0_of(strip) > sigma0 for strip in strips])
