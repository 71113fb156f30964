"""Say how bright the ground is, in multiples of the threshold under which it counts as dark."""

import numpy as np

from sarqa.numerics import Doubles, from_db
from sarqa.products import Image

_STRIPS = 128
"""A calibration that varies down the image is evaluated in this many strips of rows."""
_DARKEST_SHARE = 0.002
"""A river may be all that is dark, and cover less than a hundredth of the image."""
_OVER_DARKEST_DB = 6.0
_UNDER_CLUTTER_DB = 5.0


def absolute_weight(image: Image, dark_threshold_db: float) -> Doubles:
    """Return a weight for each strip and column, for a dark threshold that is given as σ0.

    A pixel's power times its weight is its level, in multiples of the threshold.
    """
    rows, cols = image.shape
    strips = _STRIPS if len(image.calibration.scale.coefficients) > 1 else 1
    centres = (np.arange(strips) + 0.5) * rows / strips - 0.5
    return image.calibration.scale.on_grid(centres, np.arange(cols)) / from_db(dark_threshold_db)


def relative_weight(image: Image, dark_power: float) -> Doubles:
    """Return weights like `absolute_weight`, for a dark threshold that is given as pixel power."""
    return np.full((1, image.shape[1]), 1 / dark_power)


def relative_threshold(image: Image, window: tuple[int, int]) -> float:
    """Return the dark threshold of an uncalibrated image, as pixel power.

    It lies a little over the darkest ground, but well under the clutter in case nothing is dark.
    """
    blocks = image.block_sums((2 * window[0], 2 * window[1]))
    usable = (blocks.pixels >= blocks.pixels.max() / 2) & (blocks.power > 0)
    if not usable.any():
        return 1.0
    powers = blocks.power[usable] / blocks.pixels[usable]
    darkest, clutter = np.quantile(powers, [_DARKEST_SHARE, 0.8])
    return float(min(darkest * from_db(_OVER_DARKEST_DB), clutter / from_db(_UNDER_CLUTTER_DB)))
