"""How far an average of speckle strays by chance."""

from typing import Any, TypeVar, cast

import numpy as np
from scipy import special

from sarqa.numerics import Doubles, Pixels
from sarqa.products.sampling import GroundSampling

LOOKS_PER_CELL = 0.5
"""A cautious count of the independent samples in a resolution cell.

Unweighted data have 0.79, and data with a −35 dB Taylor window 0.53.
"""

_MOST_LOOKS = 1000

_Looks = TypeVar("_Looks", float, Doubles)


def upper_factor(looks: _Looks, chance: float) -> _Looks:
    """The multiple of its true value that a mean power exceeds with the given chance."""
    distinct, index = np.unique(looks, return_inverse=True) if np.ndim(looks) else (looks, ())
    factor: Any = np.asarray(special.gammainccinv(distinct, chance) / distinct)[index]
    return cast(_Looks, factor)


def lower_factor(looks: float, chance: float) -> float:
    """The multiple of its true value that a mean power falls under with the given chance."""
    return float(special.gammaincinv(looks, chance)) / looks


def looks_per_pixel(pixels: Pixels, ground: GroundSampling, *, detected: bool = False) -> float:
    """The share of an independent sample that each pixel of noise adds to a mean power.

    Each axis divides the pixel count by the sum, over all lags, of the powers' correlation. That
    is |ρ|² for a complex correlation ρ, which texture does not disturb. Zeros are left out.
    """
    # With zeros after each row, a step along either axis is a step along the flattened array.
    reaches = [
        min(int(3 * resolution / spacing) + 2, size)
        for resolution, spacing, size in zip(
            ground.resolution_m, ground.spacing_m, pixels.shape, strict=True
        )
    ]
    padded = np.zeros((pixels.shape[0], pixels.shape[1] + reaches[1]), np.complex128)
    padded[:, : pixels.shape[1]] = pixels
    samples, share = padded.ravel(), 1.0
    if detected and (counted := samples != 0).any():
        power = samples.real[counted] ** 2
        samples[counted] = power / power.mean() - 1
        share = 1 / max(float(np.var(power / power.mean())), 1 / _MOST_LOOKS)
    energy = np.vdot(samples, samples).real or 1.0
    for step, reach in zip((padded.shape[1], 1), reaches, strict=True):
        lags = range(step, reach * step, step)
        rho = np.array([np.vdot(samples[:-lag], samples[lag:]) for lag in lags]) / energy
        share /= 1 + 2 * max(np.sum(rho.real if detected else np.abs(rho) ** 2), 0)
    return float(share)
