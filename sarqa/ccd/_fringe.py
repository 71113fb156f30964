"""The steady phase ramp that a small difference in viewing angle lays over a pair."""

import itertools
import math

import numpy as np
from scipy import fft

from sarqa._numerics import Floats, Mask, Pixels

_TILE_PX = 96
_TILES_PER_AXIS = 4
_PEAK_OVER_MEAN = 40.0
"""Oversampling piles an incoherent pair's spectrum up around zero, but not this sharply."""


def find_fringe(reference: Pixels, repeat: Pixels, valid: Mask | None) -> tuple[float, float]:
    """The fringe rate in cycles a pixel, along rows and columns; zero if none stands out.

    It is the peak of the interferogram's spectrum, summed over tiles spread across the image.
    Only phase counts, so that a bright target cannot outvote the ground.
    """
    tiles = list(itertools.product(*map(_spans, reference.shape)))
    a, b = (np.stack([pixels[tile] for tile in tiles]) for pixels in (reference, repeat))
    with np.errstate(all="ignore"):
        phasors = (a * (1 / np.abs(a))) * np.conj(b * (1 / np.abs(b)))
    phasors[~np.isfinite(phasors)] = 0
    if valid is not None:
        phasors *= np.stack([valid[tile] for tile in tiles])

    spectrum = np.square(np.abs(fft.fft2(phasors, overwrite_x=True))).sum(axis=0)
    if not spectrum.max() > _PEAK_OVER_MEAN * spectrum.mean():
        return 0.0, 0.0
    row, col = np.unravel_index(spectrum.argmax(), spectrum.shape)
    amplitude = np.sqrt(np.maximum(spectrum - 3 * spectrum.mean(), 0))
    return _peak_rate(amplitude[:, col], int(row)), _peak_rate(amplitude[row], int(col))


def _peak_rate(amplitude: Floats, peak: int) -> float:
    """A tone between two bins shares its amplitude between them by how near it is to each."""
    before, after = amplitude[peak - 1], amplitude[(peak + 1) % len(amplitude)]
    neighbour = max(before, after)
    between = 0.0
    if neighbour > 2 * min(before, after):  # Else the peak is just broad.
        between = math.copysign(neighbour / (neighbour + amplitude[peak]), after - before)
    return float(fft.fftfreq(len(amplitude))[peak] + between / len(amplitude))


def _spans(size: int) -> list[slice]:
    length = min(size, _TILE_PX)
    count = min(size // length, _TILES_PER_AXIS)
    centres = ((2 * index + 1) * size // (2 * count) for index in range(count))
    return [slice(centre - length // 2, centre - length // 2 + length) for centre in centres]
