"""The uncertainty of a box's mean as a measurement of the noise."""

import math

import numpy as np

from sarqa.noise._grid import BlockGrid
from sarqa.noise._result import Box, DarkBox
from sarqa.noise.speckle import looks_per_pixel, lower_factor, upper_factor
from sarqa.numerics import from_db, to_db
from sarqa.products.raster import Raster

_WEIGHTED_LEAK_DB = -36.5
"""This is about twice what a −35 dB Taylor window leaks from terrain into a box of default size."""
_UNWEIGHTED_LEAK_DB = -20.0
_TARGET_RESIDUE_DB = 0.2
"""A target that was cut out of the box may still raise the mean by this much."""
_SURROUNDINGS_SIDES = 3.5
"""The area whose sidelobes leak into the box is this many times as wide as the box."""


def uncertainty_db(image: Raster, grid: BlockGrid, dark_box: DarkBox, total_noise: float) -> float:
    """Return half the width of the 95% interval, from speckle, sidelobes and target residue."""
    looks = max(dark_box.sigma0.size * dark_box.looks_per_pixel, 1.0)
    speckle_db = to_db(upper_factor(looks, 0.025) / lower_factor(looks, 0.025)) / 2
    contrast = max(from_db(dark_box.contrast_db or 0), grid.scene_mean / total_noise)
    leak_share = max(
        contrast * from_db(_WEIGHTED_LEAK_DB),
        _unweighted_leak(image, grid, dark_box.box) / total_noise,
    )
    residue_db = _TARGET_RESIDUE_DB if dark_box.kept_share < 0.99 else 0
    return math.hypot(speckle_db, to_db(1 + leak_share), residue_db)


def _unweighted_leak(image: Raster, grid: BlockGrid, box: Box) -> float:
    """Return the σ0 that may leak into the box from around it, if the data have little weighting.

    The weighting is estimated from the surroundings: the flatter the spectrum, the more looks a
    resolution cell holds. Pixels that are more independent than any band allows have almost no
    sidelobes, so they leak nothing.
    """
    if image.metadata.detected:  # A detected image has no spectrum that shows its weighting.
        return 0.0
    size = round(_SURROUNDINGS_SIDES * box.rows), round(_SURROUNDINGS_SIDES * box.cols)
    surroundings = image.crop(Box.around(box.centre, size, image.shape).slices)
    pixels = surroundings.pixels
    if surroundings.valid is not None:
        pixels = np.where(surroundings.valid, pixels, 0)
    looks_per_cell = looks_per_pixel(pixels, grid.ground) / grid.ground.cells(1, 1)
    unweighted_share = np.interp(looks_per_cell, (0.6, 0.75, 0.87, 0.95), (0, 1, 1, 0))
    power = np.mean(np.square(np.abs(pixels), dtype=np.float64))
    sigma0 = power * image.calibration.scale.at(*box.centre)
    return float(sigma0 * unweighted_share * from_db(_UNWEIGHTED_LEAK_DB))
