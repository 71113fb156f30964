"""How far a box's mean may lie from the noise."""

import math

import numpy as np

from sarqa.noise._grid import Grid
from sarqa.noise._region import Box, Found
from sarqa.noise.speckle import looks_per_pixel, lower_factor, upper_factor
from sarqa.numerics import from_db, to_db
from sarqa.products.raster import Raster

_WEIGHTED_LEAK_DB = -36.5
"""About twice what a −35 dB Taylor window leaks from the terrain into a box of the default size."""
_UNWEIGHTED_LEAK_DB = -20.0
_REMNANT_DB = 0.2
"""What may be left of a target that was cut out."""
_SURROUNDINGS = 3.5
"""Their width, in sides of the box."""


def uncertainty_db(image: Raster, grid: Grid, found: Found, total: float) -> float:
    """Half the width of the 95% interval: speckle, sidelobes and what targets leave behind."""
    looks = max(found.sigma0.size * found.looks_per_pixel, 1.0)
    speckle_db = to_db(upper_factor(looks, 0.025) / lower_factor(looks, 0.025)) / 2
    terrain = max(from_db(found.contrast_db or 0), grid.scene_mean / total)
    leak = max(
        terrain * from_db(_WEIGHTED_LEAK_DB), _unweighted_leak(image, grid, found.box) / total
    )
    remnant_db = _REMNANT_DB if found.kept < 0.99 else 0
    return math.hypot(speckle_db, to_db(1 + leak), remnant_db)


def _unweighted_leak(image: Raster, grid: Grid, box: Box) -> float:
    """The σ0 that the shore may leak into the box if the data have little weighting, or none.

    The shore's looks give the weighting away: the flatter the spectrum, the more a cell holds.
    Pixels that are more independent than any band allows have no sidelobes to speak of.
    """
    if image.metadata.detected:  # It has no spectrum to tell by.
        return 0.0
    size = round(_SURROUNDINGS * box.rows), round(_SURROUNDINGS * box.cols)
    around = image.crop(Box.around(box.centre, size, image.shape).slices)
    pixels = around.pixels if around.valid is None else np.where(around.valid, around.pixels, 0)
    looks_per_cell = looks_per_pixel(pixels, grid.ground) / grid.ground.cells(1, 1)
    unweighted = np.interp(looks_per_cell, (0.6, 0.75, 0.87, 0.95), (0, 1, 1, 0))
    power = np.mean(np.square(np.abs(pixels), dtype=np.float64))
    sigma0 = power * image.calibration.scale.at(*box.centre)
    return float(sigma0 * unweighted * from_db(_UNWEIGHTED_LEAK_DB))
