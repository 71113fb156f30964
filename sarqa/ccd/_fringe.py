"""The steady phase ramp that a small difference in viewing angle lays over a pair."""

import itertools

import numpy as np
from scipy import fft

from sarqa._numerics import Mask, Pixels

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
    return float(fft.fftfreq(spectrum.shape[0])[row]), float(fft.fftfreq(spectrum.shape[1])[col])


def _spans(size: int) -> list[slice]:
    length = min(size, _TILE_PX)
    count = min(size // length, _TILES_PER_AXIS)
    centres = ((2 * index + 1) * size // (2 * count) for index in range(count))
    return [slice(centre - length // 2, centre - length // 2 + length) for centre in centres]
