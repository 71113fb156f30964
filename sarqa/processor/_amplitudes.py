"""An image without its phase, as texture and detection look at it."""

import numpy as np

from sarqa.numerics import Floats
from sarqa.products import Image


def amplitudes(image: Image) -> Floats:
    """NaN is fill."""
    amplitude = np.abs(image.pixels)
    if image.valid is not None:
        amplitude[~image.valid] = np.nan
    return amplitude
