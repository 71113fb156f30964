"""An image's typical level and its dark threshold, as the gains and weights of the kernel."""

import math

import numpy as np

from sarqa.numerics import Doubles, Floats, from_db, to_db
from sarqa.products import Image
from sarqa.products.blocks import sum_blocks
from sarqa.products.derived import once_per_image

_STRIPS = 128
"""A calibration that varies down the image is evaluated in this many strips of rows."""
_SAMPLES_PER_AXIS = 64
_OVER_DARKEST_DB = 6.0
_UNDER_CLUTTER_DB = 5.0


def unit_gain(image: Image) -> float:
    """Return a gain that brings typical amplitudes near 1. As a power of two, it scales exactly."""
    return math.ldexp(1, -max(math.frexp(_median_amplitude(image))[1], -126))


def typical_sigma0_db(image: Image) -> float:
    """Return the mean σ0 of speckle with the image's median. Bright targets do not affect it."""
    scale = image.calibration.scale.at(image.shape[0] / 2, image.shape[1] / 2)
    return to_db(_median_amplitude(image) ** 2 * scale / math.log(2))


@once_per_image
def _median_amplitude(image: Image) -> float:
    sample = tuple(slice(None, None, max(size // _SAMPLES_PER_AXIS, 1)) for size in image.shape)
    amplitudes = np.abs(image.pixels[sample])
    usable = np.isfinite(amplitudes) & (amplitudes > 0)
    if image.valid is not None:
        usable &= image.valid[sample]
    if not usable.any():
        return 1.0
    middle = np.count_nonzero(usable) // 2
    return float(np.partition(amplitudes[usable], middle)[middle])


def absolute_weight(image: Image, gain: float, dark_threshold_db: float) -> Floats:
    """Return a weight for each strip and column, for a dark threshold that is given as σ0.

    A pixel's power after `gain`, times its weight, is its level in multiples of the threshold.
    """
    rows, cols = image.shape
    strips = _STRIPS if len(image.calibration.scale.coefficients) > 1 else 1
    centres = (np.arange(strips) + 0.5) * rows / strips - 0.5
    scale = image.calibration.scale.on_grid(centres, np.arange(cols))
    return _compensate_gain(scale / from_db(dark_threshold_db), gain)


def relative_weight(image: Image, gain: float, dark_power: float) -> Floats:
    """Return weights like `absolute_weight`, for a dark threshold that is given as pixel power."""
    return _compensate_gain(np.full((1, image.shape[1]), 1 / dark_power), gain)


def _compensate_gain(weight: Doubles, gain: float) -> Floats:
    return np.asarray(np.clip(weight / gain**2, 1e-20, 1e20), dtype=np.float32)


def relative_threshold(image: Image, window: tuple[int, int]) -> float:
    """Return the dark threshold of an uncalibrated image, as pixel power.

    It lies a little over the darkest ground, but well under the clutter in case nothing is dark.
    """
    blocks = sum_blocks(image.pixels, image.valid, (2 * window[0], 2 * window[1]))
    usable = (blocks.pixels >= blocks.pixels.max() / 2) & (blocks.power > 0)
    if not usable.any():
        return 1.0
    darkest, clutter = np.quantile(blocks.power[usable] / blocks.pixels[usable], [0.01, 0.8])
    return float(min(darkest * from_db(_OVER_DARKEST_DB), clutter / from_db(_UNDER_CLUTTER_DB)))
