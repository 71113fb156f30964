"""Small scenes with known truth."""

import math
from dataclasses import replace

import numpy as np

from sarqa.products import Image, Metadata
from sarqa.simulate import Scene

SHADOW = -math.inf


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
