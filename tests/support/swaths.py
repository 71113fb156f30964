"""Images whose level and noise across the swath are known. Range runs down the rows."""

import numpy as np
from scipy import ndimage

from sarqa.products import Image, Metadata

SAMPLING = {
    "range_resolution_m": 1.2,
    "azimuth_resolution_m": 1.2,
    "range_spacing_m": 1.0,
    "azimuth_spacing_m": 1.0,
    "grazing_deg": 35.0,
    "sigma0_scale": 1.0,
}
TIMING = {"prf_hz": 400.0, "wavelength_m": 0.03, "slant_range_m": 5000.0, "velocity_m_per_s": 100.0}
GHOST_OFFSET_PX = 300
"""This is λ·R·PRF / 2v for `TIMING`."""


def speckled(level_db, seed=0):
    rng = np.random.default_rng(seed)
    parts = rng.standard_normal((*np.shape(level_db), 2), np.float32)
    return parts.view(np.complex64)[..., 0] * np.sqrt(10 ** (level_db / 10) / 2).astype(np.float32)


def across(size):
    """Return a column that runs from −½ at the near edge to ½ at the far one."""
    return ((np.arange(size) + 0.5) / size - 0.5)[:, np.newaxis]


def texture_db(shape, std_db, size_px, seed=0):
    field = ndimage.gaussian_filter(np.random.default_rng(seed + 99).normal(size=shape), size_px)
    return std_db * field / field.std()


def image_of(pixels, range_axis=0, **metadata):
    stated = Metadata.parse(SAMPLING | metadata | {"range_axis": range_axis})
    return Image.from_array(pixels.T if range_axis else pixels, stated)


def add_target(pixels, row, col, energy_db):
    """Add a point with a Gaussian response, whose σ0 sums to this energy."""
    taper = np.exp(-(np.arange(-4, 5) ** 2) / 2)
    response = np.outer(taper, taper) / np.sum(taper**2)
    pixels[row - 4 : row + 5, col - 4 : col + 5] += 10 ** (energy_db / 20) * response


def with_ghosts(ratio_db, seed=0, shape=(256, 1024), ground_db=-20.0):
    pixels = speckled(np.full(shape, ground_db), seed)
    row, col = shape[0] // 2, shape[1] // 2
    add_target(pixels, row, col, 45)
    for side in (-1, 1):
        add_target(pixels, row + 9, col + side * GHOST_OFFSET_PX, 45 + ratio_db)
    return pixels
