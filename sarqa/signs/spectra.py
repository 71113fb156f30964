"""Holes that dropped pulses leave in the azimuth spectrum, and peaks of interference in range."""

import math

import numpy as np

from sarqa._arrays import median
from sarqa.numerics import Doubles, to_db
from sarqa.signs.sign import Estimate
from sarqa.signs.strips import Strips, envelope, in_band

_MIN_BINS = 12
_HOLES_ENVELOPE = 1 / 6
_PEAK_ENVELOPE = 1 / 4
_HIGHEST_RATIO = 1.6
"""Ratios are cut off here, because a glint on the ground makes a peak but never a hole."""


def measure_holes(azimuth: Strips) -> Estimate | None:
    """Return the rms unevenness that both halves show, in per cent of the mean.

    If a share p of the pulses is dropped, that is √(p / (1 − p)).
    """
    ratios = _over_envelope(azimuth, _HOLES_ENVELOPE)
    if ratios is None:
        return None
    ratios = np.minimum(ratios, _HIGHEST_RATIO)
    first, second = ratios / ratios.mean(axis=1, keepdims=True) - 1
    variance = float(np.mean(first * second))
    # Neighbouring bins are not independent if the ground is uneven, so half of them count.
    sigma = float(np.std(first - second) ** 2 / 2 / math.sqrt(len(first) / 2))
    share = Estimate.root_of(variance, sigma)
    return Estimate(100 * share.value, 100 * share.sigma)


def measure_peak(across_range: Strips) -> Estimate | None:
    """Return the height over the envelope of the highest peak that both halves show."""
    ratios = _over_envelope(across_range, _PEAK_ENVELOPE)
    if ratios is None:
        return None
    scatter = median(np.abs(ratios[0] - ratios[1]))
    return Estimate(to_db(max(float(ratios.min(axis=0).max()), 1)), to_db(1 + scatter / 2))


def _over_envelope(strips: Strips, share: float) -> Doubles | None:
    smooth = envelope(strips.power.mean(axis=0), share)
    band = in_band(smooth)
    if band.sum() < _MIN_BINS or not strips.power[:, band].any(axis=1).all():
        return None
    return np.asarray(strips.power[:, band] / smooth[band])
