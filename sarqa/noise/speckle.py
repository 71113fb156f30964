"""Statistics of averaged speckle: its number of looks, and how far it varies by chance."""

import functools
from typing import TypeVar

import numpy as np
from scipy import special

from sarqa.numerics import Doubles, Pixels
from sarqa.products.sampling import GroundSampling

LOOKS_PER_CELL = 0.5
"""A cautious count of the independent samples in a resolution cell.

Unweighted data have 0.79, and data with a −35 dB Taylor window 0.53.
"""

_MAX_LOOKS = 1000

_Looks = TypeVar("_Looks", float, Doubles)


def upper_factor(looks: _Looks, chance: float) -> _Looks:
    """Return the multiple of its true value that a mean power exceeds with the given chance."""
    if not isinstance(looks, np.ndarray):
        return _upper_factor(looks, chance)
    factors = [_upper_factor(count, chance) for count in looks.ravel().tolist()]
    return np.array(factors).reshape(looks.shape)


@functools.lru_cache(maxsize=1024)
def _upper_factor(looks: float, chance: float) -> float:
    """The inverse is slow, and the same numbers of looks come up again and again."""
    return float(special.gammainccinv(looks, chance)) / looks


def lower_factor(looks: float, chance: float) -> float:
    """Return the multiple of its true value that a mean power is under with the given chance."""
    return float(special.gammaincinv(looks, chance)) / looks


def looks_per_pixel(pixels: Pixels, ground: GroundSampling, *, detected: bool = False) -> float:
    """Return the share of an independent sample that each pixel of noise adds to a mean power.

    For each axis, the share is divided by the correlation of the powers, summed over all lags.
    For complex pixels that correlation is |ρ|², where ρ is the complex correlation, which texture
    does not disturb. Zeros are left out.
    """
    # With zeros after each row, a step along either axis is a step along the flattened array.
    lag_limits = [
        min(int(3 * resolution / spacing) + 2, size)
        for resolution, spacing, size in zip(
            ground.resolution_m, ground.spacing_m, pixels.shape, strict=True
        )
    ]
    padded = np.zeros((pixels.shape[0], pixels.shape[1] + lag_limits[1]), np.complex128)
    padded[:, : pixels.shape[1]] = pixels
    samples = padded.ravel()
    share = 1.0
    if detected and samples.any():
        nonzero = samples != 0
        power = samples.real[nonzero] ** 2
        samples[nonzero] = power / power.mean() - 1
        share = 1 / max(float(np.var(power / power.mean())), 1 / _MAX_LOOKS)
    energy = np.vdot(samples, samples).real or 1.0
    for step, lag_limit in zip((padded.shape[1], 1), lag_limits, strict=True):
        lags = range(step, lag_limit * step, step)
        rho = np.array([np.vdot(samples[:-lag], samples[lag:]) for lag in lags]) / energy
        power_correlation = rho.real if detected else np.abs(rho) ** 2
        share /= 1 + 2 * max(np.sum(power_correlation), 0)
    return float(share)
