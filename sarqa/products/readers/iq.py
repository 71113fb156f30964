"""Telling I and Q from two detected bands, such as VV and VH, by their values.

The phase of a radar's pixel is random. So I and Q each lie evenly around zero, have nothing in
common, and do not show the terrain. Amplitude, power and dB fail at least one of those tests.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sarqa.numerics import Doubles, Mask
from sarqa.products.readers.probe import is_varied, probe
from sarqa.products.tiles import Window

_QUICK_PROBE_PX = 12_000
_FULL_PROBE_PX = 250_000
_MIN_PX = 256
_CLIP_QUANTILE = 0.95
"""Values are clipped here, so that a bright target does not decide a test."""
_MAX_MEAN_SHARE = 0.7
"""The mean reaches this share of the mean magnitude at a bias of two thirds of the spread."""
_MAX_CORRELATION = 0.5
_MAX_TERRAIN_CORRELATION = 0.25
_TERRAIN_LAG_PX = 24
_MAX_SKEW = 0.06
"""Speckle in dB has a long tail of low values, which gives about 0.16. I and Q stay under 0.02."""
_SIGNIFICANCE = 6
"""A test also needs this many standard errors, which matters in a small image."""


def probe_pixels(read: Callable[[Window], NDArray[Any]], shape: tuple[int, int]) -> NDArray[Any]:
    """Return pixels for `reason_against_iq`. It takes more of them to refuse than to accept."""
    pixels = probe(read, shape, _QUICK_PROBE_PX)
    if reason_against_iq(pixels):
        return probe(read, shape, _FULL_PROBE_PX)
    return pixels


def is_enough(pixels: NDArray[Any]) -> bool:
    """Return whether there are enough pixels, other than fill, to judge by."""
    return bool(np.count_nonzero(is_varied(pixels)) >= _MIN_PX)


def reason_against_iq(pixels: NDArray[Any]) -> str | None:
    """Say why the real and the imaginary parts are not I and Q. None means that they may be."""
    if not is_enough(pixels):
        return None
    varied = is_varied(pixels)
    centred = []
    for part, ordinal in ((pixels.real, "first"), (pixels.imag, "second")):
        if not np.any(part[varied] < 0):
            return f"the {ordinal} is never negative"
        if _is_one_sided(part[varied]):
            return f"the {ordinal} does not lie around zero"
        centred.append(_centred(part, varied))

    first, second = centred
    chance = _SIGNIFICANCE / math.sqrt(np.count_nonzero(varied))
    if abs(_correlation(first, second)) > max(_MAX_CORRELATION, chance):
        return "they rise and fall together"
    lag = _TERRAIN_LAG_PX
    terrain = min(_correlation(part[:, lag:], part[:, :-lag]) for part in centred)
    if terrain > max(_MAX_TERRAIN_CORRELATION, chance):
        return "each shows the terrain"
    skews = (-_correlation(part * part * part, varied.astype(np.float64)) for part in centred)
    if min(skews) > max(_MAX_SKEW, chance):
        return "their values have a long tail below, as dB have"
    return None


def is_detected(read: Callable[[Window], NDArray[Any]], shape: tuple[int, ...]) -> bool:
    """Return whether a single real band lies on one side of zero, as neither I nor Q does."""
    values = probe(read, shape, _QUICK_PROBE_PX)
    return is_enough(values) and _is_one_sided(values[is_varied(values)])


def _is_one_sided(values: NDArray[Any]) -> bool:
    values = _clipped(values.astype(np.float64))
    return bool(abs(values.mean()) > _MAX_MEAN_SHARE * np.abs(values).mean())


def _centred(part: NDArray[Any], varied: Mask) -> Doubles:
    """Return the clipped values around their mean, with zero in place of fill."""
    values = part[varied].astype(np.float64)
    values = _clipped(values - np.median(values))
    centred = np.zeros(part.shape)
    centred[varied] = values - values.mean()
    return centred


def _clipped(values: Doubles) -> Doubles:
    rank = int(_CLIP_QUANTILE * values.size)
    limit = float(np.partition(np.abs(values), rank)[rank])
    return np.clip(values, -limit, limit)


def _correlation(first: Doubles, second: Doubles) -> float:
    norm = math.sqrt(np.vdot(first, first)) * math.sqrt(np.vdot(second, second))
    return float(np.vdot(first, second)) / norm if norm else 0.0
