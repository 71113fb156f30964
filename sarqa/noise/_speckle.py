"""How far an average of speckle strays by chance."""

import numpy as np
from scipy import special

from sarqa._numerics import Pixels, to_db

LOOKS_PER_CELL = 0.5
"""A cautious count of the independent samples in a resolution cell.

Unweighted data have 0.79, and data with a −35 dB Taylor window 0.53.
"""


def upper_factor(looks: float, chance: float) -> float:
    """The multiple of its true value that a mean power exceeds with the given chance."""
    return float(special.gammainccinv(looks, chance)) / looks


def lower_factor(looks: float, chance: float) -> float:
    """The multiple of its true value that a mean power falls under with the given chance."""
    return float(special.gammaincinv(looks, chance)) / looks


def uncertainty_db(looks: float) -> float:
    """Half the width of the 95% interval of a mean power."""
    return to_db(upper_factor(looks, 0.025) / lower_factor(looks, 0.025)) / 2


def effective_looks(pixels: Pixels, pixels_per_cell: tuple[float, float]) -> float:
    """The number of independent samples that the mean power of noise pixels is worth.

    The powers of two pixels whose complex correlation is ρ correlate by |ρ|², so each axis
    divides the pixel count by Σ|ρ(lag)|².
    """
    samples = pixels.astype(np.complex128)
    energy = np.vdot(samples, samples).real
    looks = float(samples.size)
    for lines, oversampling in zip((samples, samples.T.copy()), pixels_per_cell, strict=True):
        lags = range(1, min(int(3 * oversampling) + 2, len(lines)))
        looks /= 1 + 2 * sum(abs(np.vdot(lines[:-lag], lines[lag:]) / energy) ** 2 for lag in lags)
    return max(looks, 1.0)
