"""The amplitude of an image, which is all that texture and detection use."""

import numpy as np

from sarqa.numerics import Floats
from sarqa.products import Image


def amplitudes(image: Image) -> Floats:
    """Return the amplitude of each pixel, with NaN for fill."""
    amplitude = np.abs(image.pixels)
    if image.valid is not None:
        amplitude[~image.valid] = np.nan
    return amplitude
