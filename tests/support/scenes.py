"""Small scenes with known truth."""

import math
from dataclasses import replace

import numpy as np

from sarqa.products import Image, Metadata
from sarqa.simulate import Scene

SHADOW = -math.inf

# The example radar of Raynal et al., "Shadow probability of detection and false alarm", Table 2.
TABLE_2 = {
    "average_power_w": 100,
    "antenna_gain_db": 30,
    "velocity_m_per_s": 100,
    "noise_figure_db": 4,
    "wavelength_m": 0.02,
    "bandwidth_hz": 1.75e9,
    "radar_loss_db": 2,
    "atmospheric_loss_db_per_km": 0.05,
    "range_loss_db": 1,
    "azimuth_loss_db": 1,
    "range_window_factor": 1.1822,
    "azimuth_window_factor": 1.1822,
}


def speckle(shape, seed=0):
    """Independent pixels of unit power."""
    rng = np.random.default_rng(seed)
    return ((rng.normal(size=shape) + 1j * rng.normal(size=shape)) / 2**0.5).astype(np.complex64)


def shadowed(size=512):
    """Clutter at −15 dB with a shadow over rows 40 to 260 and columns 60 to 280."""
    return Scene.uniform((size, size)).painted(np.s_[40:260, 60:280], sigma0_db=SHADOW)


def altered(image, pixels=None, **metadata):
    """The image with other pixels or metadata; a key set to None is removed."""
    stated = Metadata.parse(image.metadata.stated() | metadata)
    return Image.from_array(image.pixels if pixels is None else pixels, stated)


def write_product(flight, folder, pass_number, patch_number, **metadata):
    """Write one of a flight's products, with other metadata, and return what to post."""
    product = flight.product(pass_number, patch_number)
    product = replace(product, image=altered(product.image, **metadata))
    return {"path": str(product.write(folder))}
