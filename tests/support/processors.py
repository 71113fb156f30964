"""Changes that a processor might make to an image of power."""

import numpy as np
from scipy import ndimage

from sarqa.products import Image, Metadata


def detected(power, **metadata):
    return Image.from_array(power, Metadata(pixel_type="power", **metadata))


def _lee_filter(power):
    """Lee's filter over 5 × 5 pixels. It takes the looks from the image itself."""
    mean = ndimage.uniform_filter(power, 5)
    variance = ndimage.uniform_filter(power**2, 5) - mean**2
    variation = variance / mean**2
    weight = (1 - np.median(variation) / variation).clip(0, 1)
    return mean + weight * (power - mean)


PROCESSORS = {
    "twice_the_looks": lambda power: (power[:, 1:] + power[:, :-1]) / 2,
    "boxcar_filter": lambda power: ndimage.uniform_filter(power, 3),
    "median_filter": lambda power: ndimage.median_filter(power, 3),
    "lee_filter": _lee_filter,
    "bilinear_resampling": lambda power: ndimage.shift(power, 0.25, order=1, mode="nearest"),
    "nearest_resampling": lambda power: ndimage.zoom(power, 1.25, order=0, mode="nearest"),
}
